"""Portfolios of a universe, the top of a ranking, and fixed weights as one series."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import outsample
from helpers import OWN_CONFIGS, own_rows, position_models, walk
from outsample.api import _prepare
from outsample.backtesting.audit import find_leaks
from outsample.config.trading import TradingSettings
from outsample.tasks.scoring.risk import ZONES, basel_zone
from outsample.tasks.scoring.sizing import top_of
from simulated_panels import long_table, ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*are missing")

RNG = np.random.default_rng(0)
RETURNS = RNG.normal(0, 0.01, (300, 1)) + RNG.normal(0, 0.01, (300, 5)) * np.arange(1, 6)
CLOSES = 100 * np.cumprod(1 + RETURNS, axis=0)
POOLED = ["panel=pooled", "evaluation.every=20", "evaluation.origins=4"]


def backtest(prices, *words):
    return outsample.backtest(prices, [*POOLED, *words], config_dir=OWN_CONFIGS)


def last_weights(*words):
    """Return the weights of the last origin, and the 100 returns that they are from."""
    rows = backtest(long_table(close=CLOSES), "evaluation.window=100", *words).forecasts
    assert set(rows["status"]) == {"ok"}
    stop = len(pd.bdate_range("2010-01-04", rows["origin"].max()))
    return rows["position"].to_numpy()[-5:], RETURNS[stop - 100 : stop]


@pytest.mark.parametrize("model", [*position_models("portfolios"), "inverse_volatility"])
def test_a_portfolio_of_a_ragged_universe_is_invested_sees_no_later_row_and_is_the_nights(model):
    prices = ragged_panel(1, 9, 400)
    rows = backtest(prices, f"model={model}").forecasts
    assert set(rows["status"]) == {"ok"}
    np.testing.assert_allclose(rows.groupby("origin")["position"].sum().abs(), 1, atol=1e-6)
    origin = rows["origin"].unique()[1]
    words = ["panel=pooled", f"model={model}"]
    tonight = outsample.forecast(prices[prices["date"] <= origin], words, config_dir=OWN_CONFIGS)
    np.testing.assert_allclose(tonight["position"], rows["position"][rows["origin"] == origin])
    (trial,), _ = _prepare(prices, [*POOLED, f"model={model}"], OWN_CONFIGS)
    leaks = find_leaks(trial, trial.origins(len(trial.series))[1], is_refit=True)
    assert (leaks.features, leaks.forecasts, leaks.failure) == ([], [], "")


@pytest.mark.parametrize("covariance", ["sample", "shrunk"])
def test_the_least_variance_has_its_closed_form(covariance):
    from sklearn.covariance import ledoit_wolf

    words = ["model=min_variance", "model.long_only=false", f"model.covariance={covariance}"]
    weights, returns = last_weights(*words)
    matrix = np.cov(returns.T) if covariance == "sample" else ledoit_wolf(returns)[0]
    expected = np.linalg.solve(matrix, np.ones(5))
    np.testing.assert_allclose(weights, expected / expected.sum(), atol=1e-4)


def test_an_ewma_covariance_forgets_by_its_half_life():
    slow, quick = (
        last_weights("model=min_variance", "model.covariance=ewma", f"model.half_life={rows}")[0]
        for rows in (100_000, 5)
    )
    sample = last_weights("model=min_variance")[0]
    assert np.abs(slow - sample).max() < 0.02 < np.abs(quick - sample).max()


def test_under_risk_parity_each_series_adds_the_same_variance():
    weights, returns = last_weights("model=risk_parity")
    shares = weights * (np.cov(returns.T) @ weights)
    np.testing.assert_allclose(shares / shares.sum(), 0.2, atol=1e-3)


def test_any_optimiser_of_skfolio_takes_its_options():
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    words = ["model=skfolio", "model.optimiser=MeanRisk", "+model.options.risk_measure=cvar"]
    weights, returns = last_weights(*words)
    expected = MeanRisk(risk_measure=RiskMeasure.CVAR).fit(returns).weights_
    np.testing.assert_allclose(weights, expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The model failed")
def test_a_covariance_with_too_few_rows_falls_back_to_equal_weights_and_says_why():
    rows = backtest(
        ragged_panel(0, 40, 200, is_ragged=False), "model=min_variance", "evaluation.window=30"
    ).forecasts
    assert (set(rows["status"]), set(rows["position"])) == ({"failed"}, {1 / 40})
    assert "model.covariance=shrunk" in rows["note"][0]


@given(st.lists(st.sampled_from([0, 1, 2, 3.5, np.nan]), min_size=2, max_size=9), st.integers(1, 9))
def test_the_top_is_fully_invested_in_the_best_and_ties_share_alike(scores, top):
    scores = np.array([[*scores, 1, 2]])
    (long,), (both,) = (
        top_of(scores, TradingSettings(top=top, long_only=n)) for n in (True, False)
    )
    assert (long.sum(), both.sum()) == pytest.approx((1, 0))
    for weights in (long, both):
        by_score = pd.Series(weights).groupby(scores[0])
        assert (by_score.nunique().max(), by_score.first().is_monotonic_increasing) == (1, True)
        assert not weights[np.isnan(scores[0])].any()


@pytest.mark.parametrize(
    "words",
    ["model=ridge +tuning.grid.alpha=[1,1e6]", "model=signal", "model=drift panel=separate"],
)
def test_the_top_of_any_ranking_is_held(words):
    prices, words = ragged_panel(0, 12, 400), [*words.split(), "trading.top=3"]
    settings = [*POOLED[words[1] == "panel=separate" :], *words, "trading.long_only=false"]
    rows = outsample.backtest(prices, settings).forecasts
    for _, own in rows.dropna(subset="score").sort_values("score").groupby("origin"):
        assert own["position"].tolist() == [-1 / 3] * 3 + [0] * (len(own) - 6) + [1 / 3] * 3


def test_a_spread_on_monthly_bars_says_that_its_delay_is_a_month():
    prices = ragged_panel(0, 20, 150, reversal=0.5, is_ragged=False)
    months = pd.date_range("2000", periods=150, freq="ME")
    words = ["panel=pooled", "model=signal", "model.input=reversal_1", "evaluation.origins=100"]
    page = outsample.sweep(
        prices.assign(date=np.tile(months, 20)), [*words, "runner=inline"]
    ).report.html
    assert re.search(r"at once, and \S+ as traded. On monthly bars, .* waits 1 whole month", page)


def test_a_rule_across_a_universe_gives_each_series_a_like_share():
    words = ["model=momentum", "model.lookback=10", "evaluation.origins=30"]
    rows = outsample.backtest(long_table(close=CLOSES), [*words, "panel=separate"]).forecasts
    assert rows["position"].tolist() == ((CLOSES[269:-1] > CLOSES[259:-11]) / 5).ravel().tolist()


def test_the_verdict_says_whether_the_variance_is_lower():
    prices = long_table(close=CLOSES)
    words = ["panel=pooled", "evaluation.every=5", "evaluation.origins=50"]
    low, plain = (
        outsample.backtest(prices, [*words, f"model={m}"]) for m in ("min_variance", "equal_weight")
    )
    assert [one.verdict["variance_winners"][0] for one in (low, plain)] == [1, 0]
    ratio = (low.scores["yearly_volatility"][0] / low.scores["yearly_volatility"][1]) ** 2
    assert low.scores["variance_change"][0] == pytest.approx(ratio - 1, abs=1e-5)
    assert "survivors" in low.verdict["caveats"][0]


def test_fixed_weights_are_one_series_with_a_risk_at_each_level():
    both = pd.concat({"a": walk(600), "b": walk(600, seed=1)}, names=["series"]).rename("close")
    words = ["data.symbols=[a,b]", "data.weights=[0.6,-0.4]", "model=har"]
    result = outsample.backtest(both.reset_index(), [*words, "intervals.risk_levels=[95,99]"])
    rows, moves = own_rows(result.forecasts), both.unstack("series").pct_change() @ [0.6, -0.4]
    assert set(rows["series"]) == {"0.6 a - 0.4 b"}
    np.testing.assert_allclose(rows["actual"] / rows["last"] - 1, moves[-250:], atol=1e-12)
    alone = outsample.backtest(both.reset_index(), [*words, "intervals.risk_level=99"])
    np.testing.assert_allclose(rows[["var_99", "es_99"]], own_rows(alone.forecasts)[["var", "es"]])
    assert ((rows["var_95"] < rows["var"]) & (rows["var"] < rows["var_99"])).all()
    for name in ("var_breaches", "kupiec_p", "basel_zone"):
        assert result.scores[f"{name}_99"][0] == alone.scores[name][0]


def test_basels_zones_turn_at_five_and_at_ten_breaches_of_250():
    zones = [ZONES[int(basel_zone(np.arange(250) < count, 0.01))] for count in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    first = int(stats.binom.ppf(0.95, 250, 0.025))
    assert [basel_zone(np.arange(250) < n, 0.025) for n in (first - 1, first)] == [0, 1]
