"""Tables of positions that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import walk
from simulated_panels import long_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PRICES = walk(400)
IS_LONG = (1.0 * (PRICES.shift(10) < PRICES))[-251:-1]
RULE = ["model=momentum", "model.lookback=10"]
SCORES = ["sharpe", "sharpe_gain", "turnover", "drawdown"]
CLOSES = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, (300, 5)).cumsum(axis=0))


def assert_same(judged, tested):
    row = judged.leaderboard[judged.leaderboard["model"] != "random_walk"].iloc[0]
    assert row[SCORES].tolist() == pytest.approx(tested.scores[SCORES].iloc[0].tolist())
    assert judged.verdict["p"][0] == tested.verdict["p"][0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (IS_LONG.rename("mine").rename_axis("origin"), ["forecasts.holds=position"]),
        (IS_LONG.rename("mine"), ["forecasts.holds=position"]),
        (IS_LONG.rename("position"), []),
        (IS_LONG.rename("mine").astype(bool), ["forecasts.holds=position"]),
    ],
    ids=["origins", "dates", "by_its_label", "true_or_false"],
)
def test_a_column_of_positions_gets_the_verdict_of_the_rule_that_made_it(table, words):
    assert_same(outsample.judge(PRICES, table.to_frame(), words), outsample.backtest(PRICES, RULE))


def test_a_column_of_sides_is_taken_for_positions_with_a_note():
    with pytest.warns(UserWarning, match="are read as positions"):
        judged = outsample.judge(PRICES, (2 * IS_LONG - 1).rename("mine").to_frame())
    assert_same(judged, outsample.backtest(PRICES, [*RULE, "model.long_only=false"]))


@pytest.mark.parametrize(
    "words",
    [
        "model=momentum model.lookback=10 trading.cash=0.03",
        "model=ridge evaluation.horizon=2 trading.sizing=mean_variance",
    ],
)
def test_our_own_table_is_judged_as_it_was_tested(words):
    tested = outsample.backtest(PRICES, words.split())
    terms = [word for word in words.split() if word.startswith("trading.cash")]
    assert_same(outsample.judge(PRICES, tested.forecasts, terms), tested)


def test_a_table_of_forecasts_is_turned_into_positions_by_its_ranking():
    tested = outsample.backtest(PRICES, ["model=ridge", "evaluation.rank_by=sharpe"])
    table = outsample.backtest(PRICES, ["model=ridge"]).forecasts
    assert_same(outsample.judge(PRICES, table, ["evaluation.rank_by=sharpe"]), tested)


@pytest.mark.parametrize("shape", ["own", "long", "wide"])
def test_a_portfolios_weights_are_judged_in_any_shape(shape):
    prices = long_table(close=CLOSES)
    words = ["panel=pooled", "model=mean_variance", "evaluation.origins=40"]
    table = (tested := outsample.backtest(prices, words)).forecasts
    if shape == "long":
        table = table[["origin", "series", "position"]].rename(columns={"position": "weight"})
    if shape == "wide":
        table = table.pivot(index="origin", columns="series", values="position").reset_index()
    holds = ["forecasts.holds=position"] if shape == "wide" else []
    assert_same(outsample.judge(prices, table, holds), tested)


def test_weights_that_are_given_every_week_drift_in_between_and_are_valued_every_day():
    prices = long_table(close=CLOSES)
    words = ["panel=pooled", "model=mean_variance", "evaluation.every=5", "evaluation.origins=40"]
    tested = outsample.backtest(prices, [*words, "trading.delay=0"])
    judged = outsample.judge(prices, tested.forecasts, ["trading.delay=0"])
    row = judged.leaderboard.set_index("model").loc["mean_variance"]
    assert row["origins"] == 39 * 5 + 1
    traded = tested.scores["turnover"][0] * 40 / 52
    assert row["turnover"] * row["origins"] / 252 == pytest.approx(traded, rel=0.03)


def test_a_day_that_is_left_out_is_held_through_and_not_skipped():
    """Or dropping the worst days would make holding look like skill."""
    moves = PRICES.pct_change().shift(-2)[-251:-1]
    table = (IS_LONG * 0 + 1)[(moves > moves.quantile(0.1)) | moves.isna()].rename("position")
    judged = outsample.judge(PRICES, table.to_frame())
    assert judged.verdict["winners"][0] == 0
    assert judged.leaderboard["sharpe_gain"].abs().max() < 1e-6


@pytest.mark.parametrize("delay", [0, 1])
def test_positions_that_know_the_return_they_earn_never_win_without_a_caveat(delay):
    sides = np.sign(PRICES.pct_change().shift(-1 - delay))[-251:-2].rename("position")
    sides *= np.where(np.random.default_rng(0).random(len(sides)) < 0.1, -1, 1)
    verdict = outsample.judge(PRICES, sides.to_frame(), [f"trading.delay={delay}"]).verdict
    assert (verdict["winners"][0], "too good" in verdict["caveats"][0]) == (1, True)


def test_a_position_on_the_date_of_its_outcome_is_of_the_day_before():
    table = pd.DataFrame({"y": PRICES, "position": IS_LONG.shift(freq="B")}).dropna()
    assert_same(outsample.judge(PRICES, table), outsample.backtest(PRICES, RULE))
