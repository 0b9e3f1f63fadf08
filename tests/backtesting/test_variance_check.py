"""Risk figures stay sound where a model's variance, or the data, would make them absurd."""

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500

import outsample
from helpers import own_rows, walk

RISK = ["sigma", "lo_95", "hi_95", "var", "es"]


@pytest.mark.parametrize("method", ["auto", "model"])
def test_a_runaway_egarch_keeps_its_point_and_gets_the_ewmas_range(method):
    settings = ["model.variance=egarch", "evaluation.window=105", f"intervals.method={method}"]
    result = outsample.backtest(
        sp500.load(), ["model=arma_garch", *settings, "evaluation.origins=600"]
    )
    table = own_rows(result.forecasts)
    bad = table[table["status"] == "bad_variance"]
    assert 0 < len(bad) == result.scores["bad_variances"][0] < len(table) / 2
    assert bad["note"].str.contains("5 times off every naive estimate").any()
    assert (bad["point"] != bad["last"]).all()
    assert (set(bad["sigma_from"]), set(bad["intervals"])) == ({"ewma"}, {"conformal"})
    assert np.isfinite(table[RISK]).all(axis=None)
    assert (table["sigma"] / table["ewma_sigma"]).between(1 / 10, 10).all()


@pytest.mark.parametrize("flat_share", [0.4, 0.7])
@pytest.mark.parametrize("law", ["t", "ged"])
def test_tails_that_are_stuck_on_their_bound_are_not_believed(flat_share, law):
    rng = np.random.default_rng(1)
    returns = rng.standard_t(4, 700) * 0.014 * (rng.random(700) > flat_share)
    prices = pd.Series(50 * np.exp(returns.cumsum()))
    row = outsample.forecast(prices, ["model=arma_garch", f"model.distribution={law}"]).iloc[0]
    assert (row["status"], "at or near its bound" in row["note"]) == ("bad_variance", True)
    assert 0.5 < row["sigma"] / returns.std() < 2


def test_a_variance_that_the_models_own_errors_bear_out_stands():
    noise = np.random.default_rng(0).normal(0, 0.001, 600)
    wave = pd.Series(100 + 5 * np.sin(np.arange(600) / 5) + noise)
    for prices, model, ratio in ((wave, "model=best_linear", 0.1), (walk(2000), "model=trend", 10)):
        table = own_rows(outsample.backtest(prices, [model]).forecasts)
        assert set(table["status"]) == {"ok"}
        assert np.log((table["sigma"] / table["sigma_so_far"]).median()) / np.log(ratio) > 0.8


@pytest.mark.parametrize("model", ["ridge", "random_walk", "arima"])
@pytest.mark.parametrize(("first", "stop"), [(700, 800), (500, 750)])
def test_a_halt_in_the_past_leaves_todays_risk_as_it_would_be(model, first, stop):
    usual = walk(900)
    halted = usual.copy()
    halted.iloc[first:stop] = usual.iloc[first - 1]
    found, expected = (outsample.forecast(p, [f"model={model}"]).iloc[0] for p in (halted, usual))
    assert found[["var", "es"]].tolist() == pytest.approx(expected[["var", "es"]].tolist(), rel=0.3)
    assert found["sigma"] < 2 * expected["sigma"]


def test_during_a_halt_the_range_does_not_shrink_to_nothing():
    prices = walk(900)
    prices.iloc[600:] = prices.iloc[599]
    row = outsample.forecast(prices, ["model=random_walk"]).iloc[0]
    assert row["status"] == "bad_variance"
    assert 0.01 < row["var"] < 0.03


def test_one_bad_tick_does_not_spoil_the_shortfall_for_years():
    prices = walk(1200)
    prices.iloc[800] /= 100
    assert outsample.forecast(prices, ["model=random_walk"])["es"].item() < 0.05
