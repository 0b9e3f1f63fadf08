"""Positions from the sweep to the night, through the commands."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import artifact, bars, logged_runs, only_trial, own_rows, run_jobs, walk
from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.rule_batches import scored_rules
from outsample.config.sweep import expand, single_trial
from outsample.live.champion import Champion
from outsample.live.drift import drift_alerts
from outsample.tracking.ledger import Ledger
from outsample.workspace import Workspace
from processes import succeed
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*are missing")

SWEEP = ["sweep", "data.path=p.csv", "runner=inline"]
ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
MANY = ["model=moving_average", "model.fast=range(1,12)", "model.slow=range(12,42,3)"]


def ledger(name):
    with Ledger.opened(Workspace.current()) as opened:
        return opened.positions(name)


@pytest.mark.parametrize(
    "terms",
    [
        "",
        "evaluation.every=5 evaluation.origins=40 trading.cash=0.02",
        "evaluation.horizon=2 trading.leverage=0.5",
    ],
)
def test_a_batched_rule_has_the_table_and_the_scores_of_an_ordinary_one(terms):
    bars(600).to_csv("p.csv")
    words = ["model=momentum,breakout,filter,threshold", "model.hold=0,3", "model.long_only=false"]
    jobs = plan_sweep(expand(["data.path=p.csv", *words, *terms.split()])).jobs[:-1]
    for (_, batched), ordinary in zip(scored_rules(jobs), run_jobs(jobs), strict=True):
        scores = {k: v for k, v in ordinary.scores.items() if not k.startswith("seconds")}
        assert batched.scored.scores == pytest.approx(scores, nan_ok=True)
        names = ["model", "origin", "step", "position", "actual", "point", "gives"]
        pd.testing.assert_frame_equal(batched.scored.load()[names], ordinary.load()[names])


def test_a_large_sweep_has_few_runs_and_is_reported_compared_and_remembered_whole():
    walk(400, name="=<b>").to_csv("p.csv")
    out = " ".join(succeed(*SWEEP, *MANY).split())
    assert ("allowing for all 110" in out, "The other 85 are in the verdict" in out) == (True, True)
    _, runs = logged_runs(Path.cwd())
    assert len(runs) == 25 + 2
    loaded = outsample.load_sweep()
    board = loaded.leaderboard.set_index("trial")
    assert set(board.index[board["model"] != "random_walk"][:25]) <= set(runs)
    worst = board.index[-1]
    words = ["model=moving_average", *(f"model.{word}" for word in worst.split()[1:])]
    expected = outsample.backtest(outsample.read_prices("p.csv"), words)
    assert board["sharpe"][worst] == pytest.approx(expected.scores["sharpe"][0])
    assert loaded.forecasts(worst)["position"].equals(expected.forecasts["position"])

    assert loaded.verdict["verdict"][0] in " ".join(succeed("report").split())
    page = Path("report.html").read_text()
    titles = ("Wealth beside holding", "Drawdown of", "Exposure of", "Turnover of", "by year")
    assert [title in page for title in (*titles, "fast and", "<b>")] == [True] * 6 + [False]
    assert "Reused 1 trial" in succeed(*shlex.split(runs[board.index[1]].data.tags["repeat"])[1:])
    other = succeed(*SWEEP, "model=momentum", "model.lookback=7").split("Run id:")[1].split()[0]
    assert outsample.load_sweep(other).verdict["earlier_trials"][0] > 100
    assert "all 111" in " ".join(succeed("compare", loaded.run_id, other).split())


def test_a_sweep_of_forecasts_is_ranked_again_by_its_positions():
    walk(400).to_csv("p.csv")
    succeed(*SWEEP, "model=ridge,drift")
    again = " ".join(succeed("report", "--rank-by", "sharpe_gain").split())
    words = ["model=ridge,drift", "evaluation.rank_by=sharpe_gain", "runner=inline"]
    verdict = outsample.sweep(walk(400), words).verdict["verdict"][0]
    assert verdict[: verdict.index("both)")] in again


@pytest.mark.parametrize(
    "words", ["model=volatility_target", "model=ridge trading.sizing=mean_variance"]
)
def test_nights_give_the_backtests_positions_and_returns(words):
    prices, words = bars(340), [*words.split(), "trading.cash=0.03", "evaluation.refit=1"]
    prices[:300].to_csv("p.csv")
    succeed(*SWEEP, *words, "evaluation.origins=40")
    assert "Positions from 2016-02-24" in succeed("promote", "--no-baseline")
    succeed(*ONCE)
    for rows in (301, 339):
        prices[:rows].to_csv("p.csv")
        assert "Positions from" in succeed(*ONCE)
    assert "0 new origins" in succeed(*ONCE)
    held, tested = ledger("p"), outsample.backtest(prices, [*words, "evaluation.origins=40"])
    np.testing.assert_allclose(held["position"], own_rows(tested.forecasts)["position"], atol=1e-9)
    assert held["trade"][0] == held["position"][0]
    tested = outsample.backtest(prices[:339], [*words, "evaluation.origins=39"]).scores
    live = held[["account_return", "naive_return"]].dropna()
    np.testing.assert_allclose((1 + live).prod() ** (252 / 38) - 1, tested["yearly_return"])
    assert "Live wealth" in Path(".outsample/nightly.html").read_text()
    succeed("forecast", "-o", "next.csv")
    assert pd.read_csv("next.csv")["position"][0] == pytest.approx(held["position"].iloc[-1])


def test_a_portfolio_trades_at_month_ends_from_its_drifted_weights():
    prices = ragged_panel(0, 5, 400, is_ragged=False).replace({"series": {"S0000": "=<b>"}})
    words = ["panel=pooled", "model=risk_parity", "evaluation.every=month", "trading.delay=0"]

    def grow_to(day):
        prices[prices["date"] <= day].to_csv("p.csv", index=False)

    grow_to("2011-04-13")
    succeed(*SWEEP, *words, "evaluation.origins=6")
    _, runs = logged_runs(Path.cwd())
    assert "share of the capital" in artifact(only_trial(runs), "forecasts.svg").read_text()
    assert "=<b>" in succeed("promote", "--no-baseline")
    for day in ("2011-04-13", "2011-04-20", "2011-04-29", "2011-06-02"):
        grow_to(day)
        succeed(*ONCE)
    held = ledger("universe")
    weights, trades = (held.pivot_table(name, "origin", "series") for name in ("position", "trade"))
    assert [str(day.date()) for day in weights.index] == ["2011-04-13", "2011-04-29", "2011-05-31"]
    tested = outsample.backtest(prices, [*words, "evaluation.start=2011-04"]).forecasts
    expected = tested.pivot_table("position", "origin", "series")[:2]
    np.testing.assert_allclose(weights[1:], expected, atol=1e-6)
    closes = prices.pivot_table("close", "date", "series").loc[weights.index]
    worth = weights.shift() * closes / closes.shift()
    np.testing.assert_allclose(
        trades[1:], (weights - worth.div(worth.sum(axis=1), axis=0))[1:], atol=1e-6
    )
    earned = worth.sum(axis=1).shift(-1) - 1 - 5e-4 * trades.abs().sum(axis=1)
    np.testing.assert_allclose(
        held.groupby("origin")["account_return"].first()[:2], earned[:2], atol=1e-6
    )
    page = Path(".outsample/nightly.html").read_text()
    assert ("=&lt;b&gt;" in page, "<b>" in page, "at the month" in page) == (True, False, True)


@pytest.mark.parametrize(("gain", "alerts"), [(1, []), (-5, ["skill"])])
def test_a_live_sharpe_gain_far_below_the_backtests_is_warned_of(gain, alerts):
    naive, own = np.random.default_rng(0).normal(0, 0.01, (2, 500))
    returns = {
        "account_return": own + gain / 252**0.5 / 100,
        "naive_return": naive,
        "cash_return": 0,
    }
    backtest = dict.fromkeys(["yearly_volatility", "naive_volatility"], 0.16)
    backtest |= {"sharpe_gain": 1, "least_sharpe_gain": 0, "periods_per_year": 252}
    settings = single_trial(["model=momentum", "trading.sizing=own"])
    rows = pd.DataFrame(returns).assign(origin=range(500))
    assert [
        a.kind for a in drift_alerts(Champion("s", "", settings, backtest=backtest), rows)
    ] == alerts
