"""Pooled and separate fits: each a function of the past, and equal to a plainer version."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, brief_training, own_rows
from outsample.backtesting.audit import find_leaks, placebo_scores
from outsample.backtesting.plan import plan_sweep
from outsample.config.sweep import expand
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*are missing")

PRICES = ragged_panel(3, 15, 160)
DATES = np.sort(PRICES["date"].unique())
WALK = ["evaluation.origins=30", "evaluation.horizon=3", "evaluation.refit=12"]
INPUTS = [
    "features.lags=2",
    "features.indicators=[rsi_5]",
    "features.cross_section=[return_10_2,volatility_10,high_10,market_2]",
]
CASES = {
    "ridge": ["panel=pooled", "model=ridge"],
    "tuned": ["panel=pooled", "model=ridge", "tuning.grid.alpha=[1,1e5]", "evaluation.window=90"],
    "zscores": ["panel=pooled", "model=ridge", "panel.inputs=zscore", "features.pca=3"],
    "lightgbm": ["panel=pooled", "model=lightgbm", "panel.target=none"],
    "forest": ["panel=pooled", "model=random_forest_classifier"],
    "lstm": ["panel=pooled", "model=lstm", "model.sequence=3"],
    "signal": ["panel=pooled", "model=signal", "model.input=rsi_5"],
    "separate": ["panel=separate", "model=ridge"],
    "drift": ["panel=separate", "model=drift"],
}
KNOWN = ["series", "origin", "last", "point", "score", "status", "tuned", "fitted_on"]
KNOWN += ["reversal", "mean_return", "universe_return", "ewma_sigma", "sigma_so_far"]


def run(case, prices):
    brief = brief_training(CASES[case][1].removeprefix("model="))
    return outsample.backtest(prices, [*CASES[case], *INPUTS, *WALK, *brief]).forecasts


@cache
def reference(case):
    table = run(case, PRICES)
    assert (table["status"] == "ok").mean() > 0.85
    assert table["score"].nunique() > 20
    return table


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=pytest.mark.xdist_group("p")) for c in CASES]
)
def test_no_later_price_listing_or_delisting_moves_a_forecast_nor_does_the_order(case):
    date, rng = DATES[-20], np.random.default_rng(0)
    later = PRICES["date"] > date
    spoiled = PRICES.assign(
        close=PRICES["close"] * np.where(later, rng.uniform(0.8, 1.2, len(later)), 1)
    )
    spoiled = spoiled[~(later & (spoiled["series"] == "S0004"))]
    listed = spoiled[(spoiled["date"] > date) & (spoiled["series"] == "S0000")].assign(series="A")
    backwards = pd.concat([spoiled, listed]).sort_values("series", ascending=False, kind="stable")
    expected, found = (
        t.loc[t["origin"] <= date, KNOWN] for t in (reference(case), run(case, backwards))
    )
    assert len(expected) > 100
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10, atol=1e-12)


def test_ridge_from_moments_is_scikit_learns_on_the_stacked_rows():
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    raw = ["panel.inputs=none", "panel.target=none", "features.lags=2", "model.alpha=300"]
    table = outsample.backtest(
        PRICES, [*CASES["ridge"], *raw, *WALK, "evaluation.window=70"]
    ).forecasts
    wide = PRICES.pivot(index="date", columns="series", values="close")
    moves = np.log(wide).diff()
    columns = {"a": moves, "b": moves.shift(), "y": wide.shift(-3) / wide - 1}
    rows = pd.DataFrame({name: values.stack() for name, values in columns.items()})
    for fitted_on, served in table.dropna(subset="score").groupby("fitted_on"):
        origin = wide.index.get_loc(fitted_on)
        known = rows.loc[wide.index[origin - 69] : wide.index[origin - 3]].dropna()
        model = make_pipeline(StandardScaler(), Ridge(300)).fit(known[["a", "b"]], known["y"])
        expected = model.predict(rows.loc[served.set_index(["origin", "series"]).index, ["a", "b"]])
        np.testing.assert_allclose(served["point"] / served["last"] - 1, expected, atol=1e-11)


def test_any_estimator_is_pooled_as_the_built_in_ridge_is():
    own = ["model._target_=sklearn.linear_model.Ridge"]
    found = outsample.backtest(PRICES, [*CASES["ridge"], *own, *INPUTS, *WALK]).forecasts
    np.testing.assert_allclose(found["score"], reference("ridge")["score"], atol=1e-8)


def test_a_separate_fit_is_the_series_own_backtest():
    prices = ragged_panel(0, 4, 160, is_ragged=False)
    model = ["model=ridge", "features.indicators=[rsi_5]", "tuning.grid.alpha=[1,1e3]", *WALK]
    found = outsample.backtest(prices, ["panel=separate", *model]).forecasts
    alone = own_rows(outsample.backtest(prices, model).forecasts).query("step == 3")
    columns = ["series", "origin", "date", "last", "actual", "point", "tuned", "fitted_on"]
    expected = alone.sort_values(["origin", "series"])[columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found[columns], expected, rtol=1e-12)


def test_tuning_shrinks_noise_and_keeps_a_signal():
    grid = ["panel=pooled", "model=ridge", "features.lags=20", "tuning.grid.alpha=[1,1e7]"]
    for reversal, alpha in ((0, "10000000.0"), (0.4, "1")):
        prices = ragged_panel(0, 30, 160, reversal)
        (tuned,) = set(
            outsample.backtest(prices, [*grid, "evaluation.origins=5"]).forecasts["tuned"]
        )
        assert tuned == f'{{"alpha": {alpha}}}'


def test_the_forecast_from_the_last_date_is_a_backtests_with_a_fit_on_that_date():
    model = [*CASES["ridge"], *INPUTS, "evaluation.horizon=3"]
    found = outsample.forecast(PRICES[PRICES["date"] <= DATES[-4]], model)
    expected = outsample.backtest(PRICES, [*model, "evaluation.origins=1"]).forecasts
    pd.testing.assert_frame_equal(found[[*KNOWN, "date"]], expected[[*KNOWN, "date"]])


@pytest.mark.parametrize("mode", ["pooled", "separate"])
def test_the_audit_catches_a_rank_over_all_dates_and_passes_one_within_each(mode):
    PRICES.to_csv("p.csv", index=False)
    leaky = "own_features.ranked_over_all_dates"
    axes = [f"panel={mode}", "model=ridge", *INPUTS, f"features.indicators=[rsi_5],[{leaky}]"]
    sound, cheat, _ = plan_sweep(expand(["data.path=p.csv", *axes, *WALK], OWN_CONFIGS)).jobs
    leaks = find_leaks(sound.trial, 140, is_refit=False)
    assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")
    leaks = find_leaks(cheat.trial, 140, is_refit=True)
    assert (leaks.features, "score" in leaks.forecasts) == ([leaky], True)
    real, placebo = (placebo_scores(sound.trial, n)["rank_ic"] for n in (None, 0))
    assert real != placebo
