from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers import series_of, walk
from outsample.api import _prepare
from outsample.config.sweep import single_trial
from outsample.forecasts.grid import SeriesGrid
from outsample.live.champion import Champion
from outsample.live.drift import backtest_floor, drift_alerts
from outsample.live.issuing import closed_bars, issue
from outsample.live.outcomes import outcomes
from outsample.live.record import stale_alerts
from outsample.live.screening import Screen
from outsample.models.base import Gives
from outsample.tasks.base import task_named

SETTINGS = single_trial([])


def live_rows(share_explained, width=1, nights=250, seed=0):
    """The forecast knows that share of the move's variance."""
    known, unknown = np.random.default_rng(seed).normal(size=(2, nights))
    point, spread = 100 + known * share_explained**0.5, (1 - share_explained) ** 0.5
    rows = pd.DataFrame({"step": 1, "last": 100.0, "actual": point + spread * unknown})
    rows["origin"] = np.arange(nights)
    bounds = {
        f"{side}_{level}": point + sign * z * spread * width
        for level, z in ((80, 1.28), (95, 1.96))
        for side, sign in (("lo", -1), ("hi", 1))
    }
    return rows.assign(point=point, baseline=100.0, **bounds)


def alerts(rows, **backtest):
    champion = Champion("s", "", SETTINGS, backtest=backtest)
    return [alert.kind for alert in drift_alerts(champion, rows)]


def test_drift_is_a_record_that_the_backtest_cannot_explain():
    assert alerts(live_rows(0.1), first_step_skill=0.15) == []
    assert alerts(live_rows(0.1), first_step_skill=0.8) == ["skill"]
    assert alerts(live_rows(0.1, width=0.5), first_step_skill=0.15) == ["coverage", "coverage"]
    assert alerts(live_rows(0.1, width=3)) == ["coverage"]
    recovered = pd.concat([live_rows(0.1, width=0.5), live_rows(0.1, nights=150)])
    assert alerts(recovered) == []


def test_a_lucky_backtest_and_a_nightly_look_raise_few_warnings():
    years = []
    for seed in range(25):
        backtests = (
            SeriesGrid.of_issued(live_rows(0.02, seed=[seed, trial]), Gives.POINT)
            for trial in range(20)
        )
        floor = max(backtest_floor(task_named("price"), grid) for grid in backtests)
        rows = live_rows(0.02, seed=seed)
        years.append(any(alerts(rows[:n], least_skill=floor) for n in range(10, 251, 10)))
    assert sum(years) <= 2


@pytest.mark.parametrize(
    ("latest", "held"),
    [
        ([4.41], [4.41]),
        ([44_100], [44_100]),
        ([44.1], [44.1]),
        ([4.41, 441], [4.41]),
        ([4.41, 441, 4.42], [4.41, 4.42]),
        ([4.41, 4.45], []),
        ([88], []),
        ([20], []),
        ([900], []),
    ],
)
def test_only_an_unconfirmed_error_of_units_is_held_back(latest, held):
    series, screen = series_of(pd.Series([440.0, 439.0] * 20 + [439.94, *latest])), Screen()
    assert len(screen.without_held(series)) == len(series) - len(held)
    assert [bar.value for bar in screen.held] == held
    assert (
        Screen(accepted=[bar.key for bar in screen.held]).without_held(series).price[41]
        == latest[0]
    )


@pytest.mark.parametrize(
    ("issued", "source", "expected"),
    [
        ((10, 11, 12), [10, 11, 12], []),
        ((10, 11, 12), [5, 5.5, 6], []),
        ((10, 11, 12), [10, 11, 12.00001], []),
        ((10, 11.5, 12), [5, 5.5, 6], []),
        ((10, 11, 0.12), [10, 11, 12], [12]),
        ((10, 11, 0.12), [5, 5.5, 6], [12]),
        ((10, 0.11, 12), [10, 11, 12], [np.nan]),
        ((0.1, 11, 12), [5, 5.5, 6], []),
    ],
)
def test_an_outcome_is_superseded_only_if_the_source_has_mended_it(issued, source, expected):
    row = dict(zip(["before", "last", "actual"], map(float, issued), strict=True))
    rows = pd.DataFrame([{"series": "s", "origin": 1, "step": 1, "is_scored": True, **row}])
    series = series_of(pd.Series(source, dtype=float))
    found = outcomes(rows, series, None)
    np.testing.assert_allclose(found["actual"], expected)
    assert found["is_correction"].all()
    assert not expected or outcomes(rows.assign(actual=expected), series, None).empty


def test_data_is_stale_once_a_session_is_days_overdue():
    series = series_of(walk()[:"2015-06-05"])
    assert not list(stale_alerts(series, pd.Timestamp("2015-06-12", tz="UTC"), 4))
    (alert,) = stale_alerts(series, pd.Timestamp("2015-06-13", tz="UTC"), 4)
    assert alert.message.endswith("ends on 2015-06-05, without 2015-06-08.")


@pytest.mark.parametrize("model", ["drift", "ridge"])
def test_a_late_forecast_is_what_its_own_night_would_have_issued(model):
    (trial,), _ = _prepare(walk(), [f"model={model}", "evaluation.horizon=2"], None)
    champion, trial = Champion("walk", model, trial.settings), replace(trial, max_horizon=0)
    nights = pd.concat(issue(champion, trial.until(rows)) for rows in (298, 299, 300))
    late = issue(champion, trial, [297, 298, 299])
    pd.testing.assert_frame_equal(
        late.drop(columns="actual"), nights.drop(columns="actual").reset_index(drop=True)
    )


def test_a_bar_that_has_not_closed_is_no_origin():
    series = series_of(walk()[:"2015-06-05"])
    assert len(closed_bars(series, pd.Timestamp("2015-06-05 12:00", tz="UTC"))) == len(series) - 1
    assert len(closed_bars(series, pd.Timestamp("2015-06-06 12:00", tz="UTC"))) == len(series)


@pytest.mark.parametrize(
    ("revised", "expected"),
    [([10.0, 11, 12], 12), ([5.0, 5.5, 6], 12), ([10.0, 11.5, 12], 12), ([10.0, 11], None)],
    ids=["as_it_was", "split", "corrected_close", "not_yet"],
)
def test_an_outcome_is_on_the_scale_that_its_forecast_was_made_on(revised, expected):
    pending = pd.DataFrame([{"series": "s", "origin": 1, "step": 1, "before": 10.0, "last": 11.0}])
    found = outcomes(pending, series_of(pd.Series(revised)), None)
    assert found["actual"].tolist() == [expected] * (expected is not None)
