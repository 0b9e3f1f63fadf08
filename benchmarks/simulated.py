"""Simulated prices in the forms that users bring, and a sweep on them without any server.

Each form takes a number of rows and a random generator, and gives log prices.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from outsample.backtesting.plan import unscored
from outsample.backtesting.trial import Trial
from outsample.backtesting.trial_result import evaluate
from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.config.sweep import expand
from outsample.data.series import whole_series
from outsample.data.table import VALUE_COLUMNS
from outsample.models.effective import effective

TRAINING_ROWS = 500

_BURN_IN = 200


def garch_returns(rows, rng, weights=(0.02, 0.08, 0.90)):
    """GARCH(1,1) with a daily deviation of 1%, and Student's t errors with 5 degrees of freedom."""
    returns, variance = [], 1.0
    for draw in rng.standard_t(5, rows + _BURN_IN) * np.sqrt(3 / 5):
        returns.append(shock := np.sqrt(variance) * draw)
        variance = weights[0] + weights[1] * shock**2 + weights[2] * variance
    return np.array(returns[_BURN_IN:]) / 100


def garch(rows, rng):
    return garch_returns(rows, rng).cumsum()


def lively(rows, rng):
    """Volatility that moves faster than the EWMA can follow."""
    return garch_returns(rows, rng, (0.1, 0.2, 0.7)).cumsum()


def autoregression(phi, rows, rng):
    return lfilter([1], [1, -phi], garch_returns(rows, rng)).cumsum()


def drifting(yearly, rows, rng):
    return garch(rows, rng) + np.log1p(yearly) / 252 * np.arange(rows)


def flat_days(rows, rng):
    return np.cumsum(garch_returns(rows, rng) * (rng.random(rows) > 0.2))


def filled_weekends(rows, rng):
    returns, is_weekday = np.zeros(rows), np.arange(rows) % 7 < 5
    returns[is_weekday] = garch_returns(is_weekday.sum(), rng)
    return returns.cumsum()


def jumpy(rows, rng):
    """A fall of 4% on one day in 50, on average, which small daily gains make up for."""
    falls = rng.exponential(0.04, rows) * (rng.random(rows) < 0.02)
    return np.cumsum(0.7 * garch_returns(rows, rng) - falls + 0.04 * 0.02)


def shuffled_nasdaq(rows, rng):
    return rng.permutation(_nasdaq_returns())[:rows].cumsum()


@cache
def _nasdaq_returns():
    from arch.data import nasdaq

    return np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))


def averaged(days, rows, rng):
    return np.log(np.exp(garch(days * rows, rng)).reshape(rows, days).mean(axis=1))


def bouncing(rows, rng):
    """Each close is at the bid or the ask, which are 1% apart."""
    return garch(rows, rng) + 0.005 * rng.choice([-1, 1], rows)


def sweep(form, sweeps, origins, seed, shared="", rank_by="skill") -> list[Leaderboard]:
    """A leaderboard for each of `sweeps`, which are tuples of lines of overrides, on one series."""
    evaluation = trials("model=random_walk", shared)[0].evaluation
    rows = TRAINING_ROWS + origins * evaluation.every + evaluation.horizon + 1
    logs = form(rows, np.random.default_rng(seed))
    each = (scored(logs, lines, origins, evaluation.horizon, shared) for lines in sweeps)
    return [board for runs in each for board in judge_runs(runs, rank_by)]


def scored(logs, lines, origins, horizon, shared):
    """Return the scored trials of these lines of overrides, and their baseline."""
    bars = pd.DataFrame({"date": np.arange(len(logs)), "close": 100 * np.exp(logs)})
    series = whole_series("simulated", bars.reindex(columns=["date", *VALUE_COLUMNS]))
    every = [settings for line in lines for settings in trials(line, shared)]
    tried, runs = [Trial(series, settings, origins, horizon) for settings in every], []
    for trial in (*tried, tried[0].baseline()):
        table = evaluate(trial, trial.history()).forecasts
        run = unscored(trial.settings, tried[0].task, "", "", trial.settings.model.name)
        runs.append(replace(run, load=table.copy).with_scores(table, {}))
    return runs


@cache
def trials(line, shared):
    return [effective(settings) for settings in expand([*shared.split(), *line.split()]).trials]
