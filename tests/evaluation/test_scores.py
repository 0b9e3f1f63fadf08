import numpy as np
import pandas as pd
import pytest

from outsample.evaluation.scores import overall_scores, step_scores


def table(last, actual, point, steps=1):
    shared = {
        "series": "s",
        "origin": np.arange(len(last)) // steps,
        "last": last,
        "actual": actual,
    }
    shared |= {"step": np.arange(len(last)) % steps + 1, "status": "ok", "scale": 4.0}
    parts = [
        shared | {"model": "m", "point": point},
        shared | {"model": "random_walk", "point": last},
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def test_scores_match_values_worked_by_hand():
    scores = overall_scores(table([100, 200], [110, 160], [105, 210])).set_index("model").loc["m"]
    expected = {
        "mse": (25 + 2500) / 2,
        "rmse": 1262.5**0.5,
        "mae": 27.5,
        "me": -22.5,
        "mpe": 50 * (5 / 110 - 50 / 160),
        "mape": 50 * (5 / 110 + 50 / 160),
        "smape": 100 * (5 / 215 + 50 / 370),
        "mase": 27.5 / 4,
        "hit_rate": 0.5,
        "skill": 1 - (0.05**2 + 0.25**2) / (0.1**2 + 0.2**2),
    }
    assert scores[list(expected)].to_dict() == pytest.approx(expected)


def test_a_no_change_forecast_has_no_hit_rate_and_no_skill():
    baseline = overall_scores(table([1, 2], [2, 1], [3, 3])).iloc[1]
    assert np.isnan(baseline["hit_rate"])
    assert baseline["skill"] == 0


def test_the_hit_rate_counts_rows_where_both_forecast_and_price_moved():
    scores = overall_scores(table([5, 5, 5, 5], [6, 5, 6, 4], [7, 7, 5, 3]))
    assert scores["hit_rate"][0] == 1


def test_steps_are_scored_apart():
    scores = step_scores(table([10] * 4, [11, 13, 11, 13], [11, 11, 11, 11], steps=2))
    own = scores[scores["model"] == "m"]
    assert own[["step", "mae", "origins"]].to_numpy().tolist() == [[1, 0, 2], [2, 2, 2]]


def test_a_ratio_to_zero_is_undefined_not_infinite():
    scores = overall_scores(table([0, 1], [1, 0], [0.5, 0.5])).iloc[0]
    assert scores[["mape", "mpe", "skill"]].isna().all()
    assert scores["rmse"] == 0.5
