"""The account, against a loop that counts shares and money, and against vectorbt."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import outsample
from helpers import own_rows, walk
from outsample.tasks.scoring.account import Account, Costs
from outsample.tasks.scoring.performance import break_even
from outsample.verdict.sharpe import sharpe
from simulated_panels import long_table

RULE = ["model=moving_average", "model.fast=2", "model.slow=10"]
BY_VECTORBT = """
import pandas, vectorbt
prices = pandas.read_pickle("prices.pickle")
is_long = vectorbt.MA.run(prices, 2).ma_above(vectorbt.MA.run(prices, 10))[-251:]
is_long.iloc[-1] = is_long.iloc[-2]
for fees in (0, 0.001):
    portfolio = vectorbt.Portfolio.from_signals(prices[-251:], is_long, ~is_long, fees=fees)
    print(1 + portfolio.total_return())
"""


def by_loop(weights, prices, costs, cash):
    """Return the capital after each period. Costs are paid at its end, by all holdings alike."""
    shares, capital, capitals = np.zeros(prices.shape[1]), 1.0, [1.0]
    for wanted, now, then, rate in zip(weights, prices, prices[1:], cash, strict=False):
        bought = capital * wanted / now - shares
        shares, money = shares + bought, capital * (1 - wanted.sum())
        fees = costs.borrowing * max(-money, 0) + costs.shorting * np.maximum(-shares, 0) @ now
        worth = shares @ then + money * (1 + rate) - fees
        after = worth - costs.trade * np.abs(bought) @ now
        if capital == 0 or after <= 0:
            return np.array(capitals + [0] * (len(cash) + 1 - len(capitals)))
        shares, capital = shares * after / worth, after
        capitals.append(capital)
    return np.array(capitals)


@given(
    seed=st.integers(0, 10_000),
    assets=st.integers(1, 4),
    size=st.sampled_from([0.3, 1, 3, 12]),
    costs=st.tuples(*[st.sampled_from([0, 0.0005, 0.01])] * 3),
)
def test_the_account_agrees_with_a_plain_loop(seed, assets, size, costs):
    rng = np.random.default_rng(seed)
    prices, cash = (
        np.exp(rng.normal(0, 0.05, (41, assets)).cumsum(axis=0)),
        rng.uniform(0, 0.01, 40),
    )
    weights = size * rng.normal(size=(40, assets)) * (rng.random((40, assets)) < 0.7)
    returns, costs = prices[1:] / prices[:-1] - 1, Costs(*costs)
    arrays = (weights, returns) if assets > 1 else (weights[:, 0], returns[:, 0])
    found = Account(*arrays, costs, cash).statement().wealth
    np.testing.assert_allclose(found, by_loop(weights, prices, costs, cash), rtol=1e-9)


@pytest.mark.parametrize(("delay", "every"), [(0, 1), (1, 1), (3, 1), (0, 5), (2, 5)])
def test_a_backtest_trades_each_position_after_the_delay_and_pays_every_fee(delay, every):
    prices = walk(400)
    terms = f"delay={delay} cost=20 cash=0.04 borrow_fee=0.0252 short_fee=0.0504".split()
    settings = [f"evaluation.every={every}", "evaluation.origins=60", "model.long_only=false"]
    result = outsample.backtest(prices, [*RULE, *settings, *(f"trading.{t}" for t in terms)])
    rows, scores = own_rows(result.forecasts), result.scores.iloc[0]
    trades = prices.index.get_indexer(rows["origin"])
    trades = (trades := np.append(trades, trades[-1] + every) + delay)[trades < len(prices)]
    years = (prices.index[trades] - prices.index[0]).days.to_numpy() / 365.25
    per_year = 252 if every == 1 else 52
    costs, cash = Costs(0.002, 0.0252 / per_year, 0.0504 / per_year), 1.04 ** np.diff(years) - 1
    weights, traded_at = rows[["position"]].to_numpy(), prices.to_numpy()[trades, None]
    capital = by_loop(weights, traded_at, costs, cash)
    assert scores["yearly_return"] == pytest.approx(capital[-1] ** (per_year / len(cash)) - 1)
    excess = capital[1:] / capital[:-1] - 1 - cash
    assert scores["sharpe"] == pytest.approx(excess.mean() / excess.std(ddof=1) * per_year**0.5)


def test_a_long_or_flat_rule_ends_with_vectorbts_wealth():
    """vectorbt takes a fee before the period's return, and we after it."""
    (prices := walk(300)).to_pickle("prices.pickle")
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # or it would compile for a minute
    theirs = subprocess.check_output([sys.executable, "-c", BY_VECTORBT], env=environment).split()
    for cost, tolerance, expected in zip((0, 10), (1e-9, 2e-4), theirs, strict=True):
        result = outsample.backtest(prices, [*RULE, "trading.delay=0", f"trading.cost={cost}"])
        wealth = (1 + result.scores["yearly_return"][0]) ** (250 / 252)
        assert wealth == pytest.approx(float(expected), rel=tolerance)


def test_at_the_break_even_cost_the_two_sharpe_ratios_are_equal():
    rng = np.random.default_rng(0)
    returns = rng.normal(0.0005, 0.01, 500)
    both = 1.0 * (returns + rng.normal(0, 0.04, 500) > 0), np.ones(500)
    cost = break_even(*(Account(held, returns).statement() for held in both))
    own, naive = (sharpe(Account(held, returns, Costs(cost)).statement().excess) for held in both)
    assert (cost > 0, own) == (True, pytest.approx(naive, abs=1e-6))


def test_a_delisted_series_is_left_at_its_last_price_and_its_share_goes_to_the_rest():
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, (120, 4)).cumsum(axis=0))
    closes[70:, 0] = np.nan
    words = ["panel=pooled", "model=equal_weight", "evaluation.origins=80", "trading.delay=0"]
    result = outsample.backtest(long_table(close=closes), [*words, "trading.cost=10"])
    weights = ~np.isnan(closes[39:-1]) / (~np.isnan(closes[39:-1])).sum(axis=1, keepdims=True)
    prices = pd.DataFrame(closes[39:]).ffill().to_numpy()
    capital = by_loop(weights, prices, Costs(0.001), np.zeros(80))
    assert result.scores["yearly_return"][0] == pytest.approx(capital[-1] ** (252 / 80) - 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_account_that_is_wiped_out_stays_so_and_cannot_win():
    moves = np.random.default_rng(0).normal(0, 0.01, 400)
    moves[200] = -0.09
    prices = pd.Series(100 * np.cumprod(1 + moves), walk(400).index)
    sides = pd.Series(np.sign(moves), prices.index).shift(-1)
    sides.iloc[199] = 1
    table = pd.DataFrame({"origin": prices.index, "a": sides * 12})[100:-1].reset_index(drop=True)
    table["a"] *= np.where(np.random.default_rng(1).random(len(table)) < 0.25, -1, 1)
    table.loc[99, "a"] = 12
    words = ["forecasts.holds=position", "trading.delay=0"]
    ruined, capped = (
        outsample.judge(prices, table, w) for w in (words, [*words, "trading.leverage=1"])
    )
    assert (ruined.verdict["winners"][0], capped.verdict["winners"][0]) == (0, 1)
    assert ruined.leaderboard.set_index("model")["drawdown"]["a"] == 1
    assert "was wiped out" in " ".join(str(ruined).split())
