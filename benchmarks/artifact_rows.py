"""Rows of calibration.py: artifacts of real data that can make a winner, and real wins beside them.

Each function takes a seed last, and says what the verdict on one simulation was.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import simulated
from scipy.signal import lfilter

from outsample.boards.judging import judge_runs
from outsample.tracking.tried import Tried
from outsample.verdict.contest import Contest
from outsample.workspace import Workspace
from simulated_panels import judged, long_table, ragged_panel

NEW_CAVEATS = {"levels", "survivors", "delistings", "payouts", "few days"}
SIGNAL = ["panel=pooled", "model=signal", "evaluation.refit=0"]


def outcome(board):
    return {"win": bool(board.lead.test.over_all.winners), "with no caveat": board.has_clean_win}


def ranked_by(name, origins, prices, *overrides, sign=-1):
    line = [*SIGNAL, f"model.input={name}", f"model.sign={sign}", f"evaluation.origins={origins}"]
    with warnings.catch_warnings(action="ignore"):
        return judged(prices, [[*line, *overrides]])


def with_deaths(prices, rng, share=0.2):
    for number in range(int(share * prices.shape[1])):
        prices[rng.integers(len(prices) // 4, len(prices) - 20) :, number] = np.nan
    return prices


def splitting_stocks(has_closes, seed, rows=400, size=80):
    """Martingales that split two for one at 100."""
    rng = np.random.default_rng(seed)
    adjusted = rng.uniform(50, 100, size) * np.cumprod(1 + 0.03 * rng.normal(size=(rows, size)), 0)
    splits = 2 ** np.maximum(np.floor(np.log2(np.maximum.accumulate(adjusted) / 50)), 0)
    adjusted = with_deaths(adjusted, rng)
    if has_closes:
        return long_table(close=adjusted / splits, adj_close=adjusted / splits[-1])
    return long_table(close=adjusted / splits[-1])


def by_adjusted_level(has_closes, seed):
    return outcome(ranked_by("sma_2", 350, splitting_stocks(has_closes, seed)))


def among_survivors(seed, rows=400):
    """The 80 of 800 martingales that end highest. One's download stops six days early."""
    rng = np.random.default_rng(seed)
    prices = 100 * np.cumprod(1 + 0.03 * rng.normal(size=(rows, 800)), axis=0)
    prices = prices[:, prices[-1] > np.quantile(prices[-1], 0.9)]
    prices[-6:, 0] = np.nan
    return outcome(ranked_by("return_100", 280, long_table(close=prices)))


def padded_stocks(seed):
    rng = np.random.default_rng(seed)
    prices = with_deaths(50 * np.exp(rng.normal(0.005, 0.02, (300, 60)).cumsum(axis=0)), rng, 1 / 3)
    return long_table(close=pd.DataFrame(prices).ffill().to_numpy())


def among_padded(seed):
    return outcome(ranked_by("high_12", 250, padded_stocks(seed)))


def failing_stocks(loss, seed, rows=400, size=120):
    """Martingales, of which one that is a quarter off its high may fail, by a fall that is lost."""
    rng, prices = np.random.default_rng(seed), np.full((rows, size), 100.0)
    for row in range(1, rows):
        highs = np.nan_to_num(prices[max(0, row - 100) : row]).max(axis=0)
        hazard = 0.004 * (prices[row - 1] < 0.75 * highs)
        growth = 1 + 0.025 * rng.normal(size=size) + loss * hazard / (1 - hazard)
        prices[row] = np.where(rng.random(size) < hazard, np.nan, prices[row - 1] * growth)
    return long_table(close=prices)


def before_delisting(loss, seed):
    return outcome(ranked_by("high_100", 290, failing_stocks(loss, seed)))


def with_old_falls(falls, rows, rng):
    returns = 0.01 * rng.normal(size=rows)
    returns[20 : 20 + len(falls)] = falls
    return returns.cumsum()


def after_a_crash(falls, seed):
    lines = ["model=har", "model=arma_garch model.order=[0,0,0]"]
    shared = "evaluation.window=400 evaluation.refit=0 intervals.method=model"
    form = partial(with_old_falls, falls)
    return outcome(simulated.sweep(form, [lines], 500, seed, shared, rank_by="qlike_gain")[0])


def accruing(period, noise, rows, rng):
    """A fund that earns 5% a year, and pays that out every so many rows."""
    return 0.05 / 252 * (np.arange(rows) % period) + noise * rng.normal(size=rows).cumsum()


def on_payouts(period, noise, seed):
    line = f"model=ridge features.lags={period + 4} evaluation.refit=0"
    return outcome(simulated.sweep(partial(accruing, period, noise), [[line]], 400, seed)[0])


def one_sweep_a_day(seed, days=5):
    """Each day brings one more row, and a sweep of one more trial. Only the last day counts."""
    returns, boards = 0.01 * np.random.default_rng(seed).normal(size=760 + days), []
    with tempfile.TemporaryDirectory() as folder:
        for day in range(days):
            line = f"model=ridge features.lags=[{day + 1}] model.alpha=1000 evaluation.refit=0"
            runs = simulated.scored(returns[: 760 + day].cumsum(), [line], 250, 1, "")
            boards += judge_runs(runs, "skill", Tried(Workspace(Path(folder))))
    return outcome(boards[-1]) | {
        "all earlier trials known": boards[-1].main.earlier_trials == days - 1
    }


def of_gains(draw, trials, origins, seed):
    gains = draw((trials, 1, 1, origins), np.random.default_rng(seed))
    contest = Contest.of(gains, 1, 1)
    has_won = bool(contest.test.over_all.winners)
    return {"win": has_won, "with no caveat": has_won and not contest.deciding_days}


def lognormal_losses(shape, rng):
    return np.exp(0.5) - rng.lognormal(size=shape)


def squared_t_losses(shape, rng):
    return 1 - 0.6 * rng.standard_t(5, shape) ** 2


def persistent(shape, rng):
    return lfilter([1], [1, -0.97], rng.normal(size=(*shape[:-1], shape[-1] + 300)))[..., 300:]


def eight_lucky_days(shape, rng):
    gains = rng.normal(size=shape)
    gains[..., rng.choice(shape[-1], 8, replace=False)] = 15
    return gains


def wrong_caveats(board):
    """It is left out of the mean if there is no win."""
    if not board.lead.test.over_all.winners:
        return {"win": False}
    return {
        "win": True,
        "of those, a caveat": bool(NEW_CAVEATS & set(board.caveats(board.lead_task))),
    }


def real_price_win(seed):
    form, line = partial(simulated.autoregression, 0.25), "model=ridge evaluation.refit=0"
    return wrong_caveats(simulated.sweep(form, [[line]], 1000, seed)[0])


def real_volatility_win(origins, seed):
    line = "model=arma_garch model.order=[0,0,0] model.distribution=t evaluation.refit=500"
    boards = simulated.sweep(simulated.lively, [[line]], origins, seed, rank_by="qlike_gain")
    return wrong_caveats(boards[0])


def real_ranking_win(seed):
    prices = ragged_panel(seed, 80, 400, reversal=0.025)
    return wrong_caveats(ranked_by("return_1", 350, prices))


def planted_signal(size, correlation, origins, seed):
    rng = np.random.default_rng(seed)
    signal, returns = rng.normal(size=(2, origins + 50, size))
    returns[1:] = correlation * signal[:-1] + np.sqrt(1 - correlation**2) * returns[1:]
    prices = long_table(close=100 * np.exp(0.01 * returns.cumsum(axis=0)), alpha=50 + signal)
    return ranked_by("alpha", origins, prices, "model.delay=0", sign=1)


def correlation_for(rank_ic, size):
    """Invert the expected Spearman correlation of so many normal pairs (Moran, 1948)."""
    rho = np.linspace(0, 1, 10_001)
    expected = 6 / np.pi / (size + 1) * (np.arcsin(rho) + (size - 2) * np.arcsin(rho / 2))
    return float(np.interp(rank_ic, expected, rho))


def at_the_detectable_rank_ic(size, seed, origins=250):
    on_noise = planted_signal(size, 0, origins, seed)
    rank_ic = on_noise.power.detectable
    board = planted_signal(size, correlation_for(rank_ic, size), origins, [seed, 1])
    return {
        "skilled on noise": bool(on_noise.main.test.over_all.winners),
        "planted rank IC": rank_ic,
        "found": bool(board.main.test.over_all.winners),
    }


def with_steady_traits(size, seed):
    """Few stocks that differ for good in drift and volatility, which four signals can tell."""
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.002, size) + rng.uniform(0.01, 0.04, size) * rng.normal(
        size=(600, size)
    )
    line = [*SIGNAL, "model.input=return_100,volatility_21", "model.sign=1,-1"]
    board = judged(
        long_table(close=np.cumprod(1 + moves, axis=0)), [[*line, "evaluation.origins=450"]]
    )
    test = board.main.test
    return {"skilled": bool(test.over_all.winners), "over chance": bool(test.over_baseline.winners)}


ARTIFACTS = {
    "splits, with the quoted close": partial(by_adjusted_level, True),
    "splits, adjusted prices alone": partial(by_adjusted_level, False),
    "survivors, one of which ends six days early": among_survivors,
    "dead stocks padded to the end": among_padded,
    "delistings that lack a fall of 55%": partial(before_delisting, 0.55),
    "delistings that lack a total loss": partial(before_delisting, 1.0),
    "one old fall of 26%": partial(after_a_crash, [-0.3]),
    "one old wild month": partial(after_a_crash, [0.05, -0.05] * 10),
    "a payout every 21 rows": partial(on_payouts, 21, 0.0001),
    "the same, with ten times the noise": partial(on_payouts, 21, 0.001),
    "a new trial on each of five days": one_sweep_a_day,
    "lognormal losses, one trial": partial(of_gains, lognormal_losses, 1, 250),
    "lognormal losses, ten trials": partial(of_gains, lognormal_losses, 10, 250),
    "squared t losses, one trial": partial(of_gains, squared_t_losses, 1, 250),
    "squared t losses, ten trials": partial(of_gains, squared_t_losses, 10, 250),
    "autocorrelation 0.97, one trial": partial(of_gains, persistent, 1, 250),
    "autocorrelation 0.97, ten trials": partial(of_gains, persistent, 10, 250),
    "autocorrelation 0.97, one trial, 1,000 origins": partial(of_gains, persistent, 1, 1000),
    "eight lucky days": partial(of_gains, eight_lucky_days, 1, 250),
}
REAL_WINS = {
    "AR(0.25), 1,000 origins": real_price_win,
    "GARCH, 500 origins": partial(real_volatility_win, 500),
    "GARCH, 1,500 origins": partial(real_volatility_win, 1500),
    "a reversal among 80 stocks": real_ranking_win,
}
FEW_SERIES = {f"{n} series": partial(at_the_detectable_rank_ic, n) for n in (3, 6, 100)} | {
    f"{n} series with steady traits": partial(with_steady_traits, n) for n in (4, 20)
}
