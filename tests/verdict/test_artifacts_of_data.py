"""What real data does to a verdict. benchmarks/calibration.py has these rows in full."""

import artifact_rows as rows
import calibration
import numpy as np
import pandas as pd
import pytest
import simulated
from hypothesis import given, settings
from hypothesis import strategies as st

import outsample
from helpers import scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.boards.periods import gains_by_period
from outsample.boards.sentences import verdict
from outsample.data.payouts import payout_period
from outsample.features.volatility import usual_variance
from simulated_panels import long_table, ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

POOLED = ["panel=pooled", "evaluation.refit=0", "evaluation.origins=100"]


def caveats_of(prices, *overrides):
    return outsample.backtest(prices, [*POOLED, "model=signal", *overrides]).verdict["caveats"][0]


@pytest.mark.parametrize("name", ["sma_5", "macd", "mom", "rsi", "roc", "traded_value_5"])
def test_a_later_split_or_dividend_moves_no_input_of_a_universe(name):
    close = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, (160, 5)).cumsum(axis=0))

    def scores(factors):
        table = long_table(close=close, adj_close=close * factors, volume=1e6 / close**0.5)
        words = [*POOLED, "model=signal", f"model.input={name}"]
        return outsample.backtest(table, words).forecasts["score"].to_numpy()

    assert scores(np.array([1, 0.5, 0.1, 0.97, 4])) == pytest.approx(scores(1), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", ["traded_value_5", "volume"])
def test_volumes_count_alike_whether_or_not_the_file_adjusts_them_for_splits(name):
    rng, splits = np.random.default_rng(0), np.ones((160, 5))
    splits[100:, :2] = [2, 7]
    value, shares = (
        50 * np.exp(rng.normal(0, 0.02, (160, 5)).cumsum(0)),
        rng.uniform(1, 2, (160, 5)),
    )
    closes = {"close": value / splits, "adj_close": value / splits[-1]}
    words = [*POOLED, "model=signal", f"model.input={name}"]
    as_traded, adjusted = (
        outsample.backtest(long_table(**closes, volume=shares * factors), words).forecasts["score"]
        for factors in (splits, splits[-1])
    )
    assert adjusted.to_numpy() == pytest.approx(as_traded)


def test_a_win_by_the_adjusted_level_goes_with_the_quoted_close_and_has_a_caveat_without():
    assert not rows.by_adjusted_level(True, 0)["win"]
    board = rows.ranked_by("sma_2", 350, rows.splitting_stocks(False, 0))
    assert (board.main.test.over_all.winners, board.caveats(board.task)) == ([0], ["levels"])


def test_a_given_ranking_by_the_adjusted_level_has_the_caveat_beside_the_quoted_close_too():
    prices = rows.splitting_stocks(True, 0)
    scores = prices[["series", "date"]].assign(cheap=-prices["adj_close"])
    table = scores.rename(columns={"date": "origin"})[scores["date"] > "2010-03"]
    found = outsample.judge(prices, table, ["forecasts.holds=score"]).verdict.iloc[0]
    assert (found["skilled"], found["caveats"]) == (1, "levels")


@pytest.mark.parametrize(("ending", "expected"), [(0, "survivors"), (1, "survivors"), (8, "")])
def test_survivors_are_told_by_the_rate_at_which_series_end(ending, expected):
    prices = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, (500, 100)).cumsum(axis=0))
    for number in range(ending):
        prices[-6 - 30 * number :, number] = np.nan
    assert caveats_of(long_table(close=prices)) == expected


@pytest.mark.parametrize(("absent", "expected"), [(0, ""), (9, "survivors")])
def test_members_that_leave_count_unless_most_of_them_lack_prices(absent, expected):
    names = [f"S{number:04}" for number in range(20 + absent)]
    ends = ["2010-09-01" if number < 3 or number >= 20 else "" for number in range(len(names))]
    pd.DataFrame({"ticker": names, "start": "2009-01-01", "end": ends}).to_csv("m.csv", index=False)
    prices = ragged_panel(0, 20, 250, is_ragged=False)
    assert caveats_of(prices, "panel.members=m.csv") == expected


@settings(max_examples=5)
@given(seed=st.integers(0, 100), bars=st.sampled_from(["B", "W-FRI", "BME"]))
def test_padding_before_a_listing_or_after_a_delisting_changes_no_score(seed, bars):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2000-01-01", periods=150, freq=bars, name="date")
    cut = pd.DataFrame(50 * np.exp(rng.normal(0, 0.03, (150, 8)).cumsum(axis=0)), dates)
    cut = cut.add_prefix("S")
    cut.iloc[rng.integers(60, 140) :, 0] = cut.iloc[: rng.integers(10, 90), 1] = np.nan
    words = [*POOLED, "model=ridge"]
    with pytest.warns(UserWarning, match="taken to have been delisted: S0"):
        padded = outsample.backtest(cut.ffill().bfill(), words)
    pd.testing.assert_frame_equal(padded.scores, outsample.backtest(cut, words).scores)


def test_a_price_that_stands_still_for_a_time_is_not_ranked():
    prices = 50 * np.exp(np.random.default_rng(0).normal(0.01, 0.02, (200, 12)).cumsum(axis=0))
    prices[60:195, :4] = prices[59, :4]
    words = [*POOLED, "model=signal", "model.input=high_12", "model.sign=-1"]
    result = outsample.backtest(long_table(close=prices), words)
    table = result.forecasts.query("not is_halted").eval("outcome = actual / last")
    by_date = table.groupby("origin")[["score", "outcome"]].corr("spearman")["score"][:, "outcome"]
    assert result.forecasts["is_halted"].mean() > 0.3
    assert result.scores["rank_ic"][0] == pytest.approx(by_date.fillna(0).mean())


def test_a_win_is_told_whether_it_stands_if_the_lost_outcomes_were_bad():
    failing = rows.ranked_by("high_100", 290, rows.failing_stocks(1.0, 0))
    assert "delistings" in failing.caveats(failing.task)
    real = rows.ranked_by("return_1", 250, ragged_panel(0, 40, 300, reversal=0.1))
    assert "The win stands if each outcome lost to a delisting" in verdict(real, [real])
    assert not rows.NEW_CAVEATS & set(real.caveats(real.task))


@pytest.mark.parametrize("falls", [[-0.3], [2.3, -2.3], [0.05, -0.05] * 10, [0] * 100])
def test_an_old_crash_bad_tick_or_halt_leaves_the_usual_variance_alone(falls):
    squares = np.diff(rows.with_old_falls(falls, 1000, np.random.default_rng(0))) ** 2
    origins = np.array([600, 998])
    assert usual_variance(squares[:, None], origins) == pytest.approx(1e-4, rel=0.1)
    assert (
        usual_variance(squares[:601, None], origins[:1])[0]
        == usual_variance(squares[:, None], origins)[0]
    )


@pytest.mark.parametrize("form", ["series", "variance", "universe"])
def test_a_constant_variance_is_not_forecast_after_an_old_crash(form):
    words = ["model=har", "evaluation.window=400", "evaluation.origins=500", "evaluation.refit=0"]
    words += {"variance": ["data.kind=variance"], "universe": ["panel=pooled"]}.get(form, [])
    wins = 0
    for seed in range(4):
        returns = np.random.default_rng(seed).normal(0, 0.01, (1000, 3))
        returns[20] = -0.3
        values = returns**2 if form == "variance" else 100 * np.exp(returns.cumsum(axis=0))
        prices = pd.DataFrame(values, walk(1000).index, list("abc"))
        result = outsample.backtest(prices if form == "universe" else prices["a"], words)
        wins += result.verdict["volatility_skilled"][0]
    assert wins <= 1


@pytest.mark.parametrize("period", ["W", "M", "Q"])
@pytest.mark.parametrize("jitter", [0, 1])
def test_regular_falls_are_taken_for_payouts(period, jitter):
    rng, dates = np.random.default_rng(0), walk(1000).index
    days = np.flatnonzero(np.diff(dates.to_period(period).asi8)) + 1
    changes = rng.normal(0, 0.001, 1000)
    changes[days[:-1] + rng.integers(jitter + 1, size=len(days) - 1)] -= 0.005
    assert payout_period(np.exp(changes.cumsum()), dates.to_numpy())


def test_neither_noise_nor_regular_news_is_taken_for_payouts():
    dates = walk(1500).index.to_numpy()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        changes = np.diff(simulated.jumpy(1501, rng))
        changes[::63] *= 8 if seed % 2 else 1
        assert not payout_period(np.exp(changes.cumsum()), dates)


def test_a_win_on_payouts_has_a_caveat_and_a_warning():
    logs = rows.accruing(21, 0.0001, 700, np.random.default_rng(0))
    prices = pd.Series(90 * np.exp(logs), walk(700).index)
    with pytest.warns(UserWarning, match="not adjusted for its dividends"):
        found = outsample.backtest(prices, ["model=ridge", "features.lags=25"]).verdict.iloc[0]
    assert (found["skilled"], found["caveats"].split(",")[0]) == (1, "payouts")


@pytest.mark.parametrize("draw", [rows.lognormal_losses, rows.squared_t_losses, rows.persistent])
def test_skewed_or_persistent_gains_seldom_win(draw):
    assert np.mean([rows.of_gains(draw, 1, 250, seed)["win"] for seed in range(200)]) <= 0.08


def test_a_gain_from_a_handful_of_days_has_a_caveat_and_a_steady_one_has_none():
    prices = walk(400)
    moves = prices.pct_change()
    is_lucky = moves.abs().rank(ascending=False) <= 9
    table = (prices.shift() * (1 + moves * is_lucky + 1e-4))[1:].rename("lucky").reset_index()
    assert "few days" in outsample.judge(prices, table).verdict["caveats"][0]
    assert rows.real_price_win(0) == {"win": True, "of those, a caveat": False}


def test_among_few_series_an_effect_of_the_detectable_size_is_mostly_found():
    found = pd.DataFrame(rows.at_the_detectable_rank_ic(3, seed, 100) for seed in range(20))
    assert 13 <= found["found"].sum() < 20
    assert found["skilled on noise"].sum() <= 2


def test_quieter_trials_do_not_lower_what_a_noisy_one_is_said_to_need():
    def board(*overrides):
        words = ["model=ridge", "features.lags=30", "evaluation.refit=0", *overrides]
        return judge_runs(scored_trials(walk(800), *words), "skill")[0]

    alone, beside = board(), board("model=ridge,drift,no_change", "model.alpha=1,1e4")
    assert alone.power.detectable <= beside.power.detectable < 1.2 * alone.power.detectable
    assert min(beside.power.by_trial) < 0.8 * alone.power.detectable
    assert "depending on the trial" in beside.power.sentence


def test_a_weak_signal_is_informative_at_any_scale_and_is_no_skill():
    rng = np.random.default_rng(1)
    signal, shocks = rng.normal(size=(2, 1500))
    prices = pd.Series(100 * np.exp(np.cumsum(0.001 * signal + 0.01 * shocks)), walk(1500).index)

    def judged(scale):
        table = (prices.shift() * (1 + scale * signal))[1:].rename("weak").reset_index()
        return outsample.judge(prices, table).verdict.iloc[0]

    tiny, large = judged(1e-6), judged(0.005)
    assert tiny["informative_p"] == pytest.approx(large["informative_p"])
    assert large["informative_p"] < 0.01
    assert (large["skilled"], judged(-0.005)["informative_p"]) == (0, 1)
    assert "too weak to pay for its estimation" in large["verdict"]


def test_drift_is_not_informative():
    form = calibration.NULLS["50% yearly drift"]["form"]
    lines = [["model=drift", "model=ridge"]]
    boards = (
        simulated.sweep(form, lines, 300, seed, "evaluation.refit=0")[0] for seed in range(15)
    )
    assert sum(bool(board.main.informative.winners) for board in boards) <= 2


def test_an_interval_above_zero_beside_no_win_is_explained():
    logs = simulated.drifting(1.0, 1000, np.random.default_rng(0))
    prices = pd.Series(100 * np.exp(logs), walk(1000).index)
    result = outsample.backtest(prices, ["model=drift", "evaluation.origins=700"])
    assert result.tests["skill_lo"].max() > 0
    assert "is above zero, but it is against the random walk alone" in result.verdict["verdict"][0]


def test_the_parts_of_the_period_have_the_skill_of_their_own_rows():
    runs = scored_trials(walk(700), "model=ridge", "evaluation.origins=500")
    (board,) = judge_runs(runs, "skill")
    table, parts = board.trials[0].load()[:500], gains_by_period(board, board.trials[0].grid())
    parts = parts.set_index("period")
    for name, own in (
        ("2016", table[table["origin"].dt.year == 2016]),
        ("second half", table[250:]),
        ("wild markets", table.query("ewma_sigma > sigma_so_far")),
    ):
        errors = [
            ((own["actual"] - own[column]) / own["last"]) ** 2 for column in ("point", "last")
        ]
        assert parts["gain"][name] == pytest.approx(1 - errors[0].sum() / errors[1].sum())
        assert parts["gain_lo"][name] < parts["gain"][name] < parts["gain_hi"][name]
    assert parts["origins"].sum() == 3 * 500
