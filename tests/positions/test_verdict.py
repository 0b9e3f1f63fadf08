"""The test of Sharpe ratios: its formulas, its rivals, and data that could fool it."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import simulated
import simulated_positions as markets
from simulated_positions import judged_rules

import outsample
from helpers import OWN_CONFIGS, from_returns, walk
from outsample.verdict.comparison import compare
from outsample.verdict.sharpe import overfitting_probability, sharpe, sharpe_by_period

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FEW = ("model=moving_average model.fast=1,5 model.slow=20,50,200",)
FREE = "trading.cost=0"


def test_the_split_by_period_has_the_variance_of_ledoit_and_wolfs_delta_method():
    rng = np.random.default_rng(0)
    pair = 0.3 + rng.standard_t(6, (5000, 2)) @ [[1, 0.6], [0, 0.8]]
    (a, b), (c, d) = pair.mean(axis=0), (pair**2).mean(axis=0)
    first, second = (c - a**2) ** 1.5, (d - b**2) ** 1.5
    gradient = np.array([c / first, -d / second, -a / first / 2, b / second / 2])
    expected = gradient @ np.cov(np.column_stack([pair, pair**2]).T, ddof=0) @ gradient
    differences = sharpe_by_period(pair[:, 0]) - sharpe_by_period(pair[:, 1])
    assert differences.var() == pytest.approx(expected, rel=1e-3)
    assert differences.mean() == pytest.approx(sharpe(pair[:, 0]) - sharpe(pair[:, 1]))


def test_the_probability_of_overfitting_is_that_of_a_loop_over_the_halves():
    returns = np.random.default_rng(0).normal(0.05, 1, (6, 160))
    blocks, below = np.arange(160).reshape(16, 10), []
    for half in combinations(range(16), 8):
        is_in = np.isin(np.arange(160), blocks[list(half)])
        inside, outside = (v.mean(1) / v.std(1) for v in (returns[:, is_in], returns[:, ~is_in]))
        below.append(outside[inside.argmax()] < np.median(outside))
    assert overfitting_probability(list(returns)) == pytest.approx(np.mean(below))
    assert overfitting_probability([*returns, returns[0] + 1]) == 0


def test_summing_origins_into_bins_keeps_the_p_value():
    gains = np.random.default_rng(0).normal(0, 1, (10, 1, 1, 4000))
    gains[0] += 2.4 / 4000**0.5 - gains[0].mean()
    plain, binned = (compare(gains, 1, bins=n).over_all.pvalue for n in (0, 256))
    assert (0.02 < plain < 0.2, binned) == (True, pytest.approx(plain, abs=0.04))


@pytest.mark.parametrize("cash", [0, 0.03])
def test_scaling_every_position_moves_no_p_value_when_trading_is_free(cash):
    prices = pd.Series(
        np.exp(markets.trending(0.1, 900, np.random.default_rng(0))), walk(900).index
    )
    words = ["model=above_mean", FREE, f"trading.cash={cash}", "evaluation.origins=800"]
    first, *others = (
        outsample.backtest(prices, [*words, f"model.size={size}"], config_dir=OWN_CONFIGS).verdict
        for size in (1, 0.001, 0.37, 5)
    )
    names = ["p", "skilled_p", "detectable_skill"]
    assert 0.001 < first["p"][0] < 0.5
    for other in others:
        assert other[names].equals(first[names])


def test_holding_at_another_size_is_no_different_from_holding():
    table = pd.DataFrame({"origin": walk().index[50:-1], "half": 0.5})
    verdict = outsample.judge(walk(), table, ["forecasts.holds=position", FREE]).verdict
    assert "does the same as holding" in verdict["verdict"][0]


@pytest.mark.parametrize("form", [markets.drift, markets.leverage, markets.jumps, markets.falling])
def test_rules_are_seldom_skilled_on_noise(form):
    boards = [judged_rules(form, 600, seed, FEW, FREE) for seed in range(20)]
    assert sum(bool(board.main.test.over_all.winners) for board in boards) <= 2


@pytest.mark.parametrize("days", [1, 3, 12])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_few_lucky_days_in_or_out_of_the_market_never_win(days, usual):
    prices = walk(400) * np.exp(-0.002 * np.arange(400))
    earned = prices.pct_change().shift(-2)[100:-1]
    lucky = (earned.nsmallest if usual else earned.nlargest)(days).index
    table = pd.DataFrame(
        {"position": np.where(earned.index.isin(lucky), 1 - usual, usual)}, earned.index
    )
    verdict = outsample.judge(prices, table, [FREE]).verdict.iloc[0]
    assert (verdict["winners"], "too few origins" in verdict["verdict"]) == (0, True)


def test_against_cash_the_test_is_that_of_the_mean_return():
    returns = np.append(np.zeros(247), [0.01, 0.012, 0.009])
    values = sharpe_by_period(returns, null=0)
    assert values.mean() / values.std() == pytest.approx(returns.mean() / returns.std(), rel=0.01)


def test_following_the_prices_own_trend_takes_a_larger_gain_to_be_found():
    rule = ("model=momentum model.lookback=20",)
    own, led = (
        judged_rules(partial(form, 0), 2000, 0, rule, "model.long_only=true").power.detectable
        for form in (markets.trending, markets.led)
    )
    assert 1.25 < own / led < 2


def test_a_planted_trend_is_found_with_no_caveat():
    board = judged_rules(partial(markets.trending, 0.25), 2000, 0, FEW)
    assert (bool(board.main.test.over_all.winners), board.caveats(board.task)) == (True, [])


@pytest.mark.parametrize("terms", ["", "model.window=60 trading.cost=50"])
def test_a_win_by_volatility_timing_is_named_as_that(terms):
    sizes = np.tile(np.repeat([0.003, 0.03], 250), 8)
    prices = from_returns(0.0008 + np.random.default_rng(0).normal(0, sizes) - sizes**2 / 2)
    words = ["model=volatility_target", "evaluation.origins=3900", *terms.split()]
    result = outsample.backtest(prices, words)
    verdict = result.verdict.iloc[0]
    assert (verdict["winners"], verdict["skilled"], verdict["caveats"]) == (
        1,
        0,
        "volatility timing",
    )
    assert "may be only volatility timing" in verdict["verdict"]


def test_a_win_by_staying_short_in_a_falling_market_is_named_as_that():
    prices = from_returns(np.random.default_rng(0).normal(-0.002, 0.01, 1200))
    words = ["model=momentum", "model.long_only=false", "evaluation.origins=900"]
    verdict = outsample.backtest(prices, words).verdict.iloc[0]
    assert (verdict["winners"], verdict["skilled"], verdict["caveats"]) == (1, 0, "falling market")


@pytest.mark.parametrize(
    ("form", "words", "caveat"),
    [
        (partial(simulated.averaged, 21), "model=momentum model.lookback=1", "averaged"),
        (
            simulated.bouncing,
            "model=threshold model.input=roc_1 model.buy=-1e-9 model.sell=1e-9",
            "bounce",
        ),
    ],
)
def test_a_win_on_prices_that_nobody_can_trade_at_has_its_caveat(form, words, caveat):
    prices = pd.Series(100 * np.exp(form(2100, np.random.default_rng(0))))
    words = [*words.split(), "model.long_only=false", "trading.delay=0", "evaluation.origins=2000"]
    verdict = outsample.backtest(prices, [*words, FREE]).verdict.iloc[0]
    assert (verdict["skilled"], caveat in verdict["caveats"]) == (1, True)


def test_following_the_leader_uses_only_returns_that_have_arrived():
    rng = np.random.default_rng(0)
    prices, sides = walk(700), rng.choice([-1.0, 1], (600, 40))
    table = pd.DataFrame(sides, prices.index[99:-1].rename("origin")).add_prefix("m")
    words = ["forecasts.holds=position", FREE]
    for delay in (0, 2):
        verdict = outsample.judge(prices, table, [*words, f"trading.delay={delay}"]).verdict
        assert abs(verdict["leader_sharpe"][0]) < 1.5
