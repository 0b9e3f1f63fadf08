import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import walk


def test_the_baseline_is_the_last_raw_price_pushed_through_the_smoother():
    prices = walk(50)
    table = outsample.forecast(
        prices, ["model=random_walk", "target.smooth=5", "evaluation.horizon=4"]
    )
    held = pd.Series([*prices, *[prices.iloc[-1]] * 4])
    np.testing.assert_allclose(table["point"], held.ewm(span=5, adjust=False).mean().tail(4))


@pytest.mark.parametrize("smooth", ["null", 5])
def test_the_baselines_intervals_cover_a_random_walk(smooth):
    overrides = ["model=random_walk", f"target.smooth={smooth}", "evaluation.origins=5000"]
    overrides += ["evaluation.horizon=3", "intervals.method=model"]
    table = outsample.backtest(walk(5300), overrides).forecasts
    for level in (80, 95):
        inside = table["actual"].between(table[f"lo_{level}"], table[f"hi_{level}"])
        np.testing.assert_allclose(inside.groupby(table["step"]).mean(), level / 100, atol=0.02)


@pytest.mark.parametrize("transform", ["none", "diff"])
def test_drift_extends_the_line_from_the_first_price_to_the_last(transform):
    overrides = ["model=drift", f"target.transform={transform}", "evaluation.horizon=2"]
    table = outsample.forecast(pd.Series([10.0, 13, 11, 16]), overrides)
    assert table["point"].tolist() == [18, 20]
    np.testing.assert_allclose(table["sigma"] * 16, np.sqrt([13, 26]))


def test_yesterdays_direction_has_okkels_hit_rate_and_so_has_the_baseline(nasdaq):
    overrides = ["model=last_direction", "target=smoothed", "evaluation.origins=98"]
    scores = outsample.backtest(nasdaq["2010":"2013"], overrides).scores
    assert scores["hit_rate"].round(4).tolist() == [0.7551, 0.7551]
    assert scores["brier"][1] < scores["brier"][0]


def test_a_coin_depends_on_the_seed_and_the_date_alone(nasdaq):
    def flips(prices, *overrides):
        table = outsample.backtest(prices, ["model=coin_flip", *overrides]).forecasts
        return table["p_up"][:250].to_numpy()

    usual = flips(nasdaq)
    assert set(usual) == {0, 1}
    assert 0.4 < usual.mean() < 0.6
    assert (usual == flips(nasdaq[-400:], "evaluation.window=9", "evaluation.refit=7")).all()
    assert 0.4 < (usual == flips(nasdaq, "seed=1")).mean() < 0.6
