"""Markets in which no rule has skill, or one has, and a verdict on many rules in this process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import simulated

from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.rule_batches import scored_rules
from outsample.backtesting.trial import Trial
from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.config.sweep import expand
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame
from outsample.data.series import whole_series
from outsample.data.table import VALUE_COLUMNS
from outsample.tasks.position_batch import PositionBatch

WARM_UP = 260  # rows
HUNDRED_RULES = (
    "model=moving_average model.fast=1,5,20 model.slow=25,50,100,150,200,250",
    "model=moving_average model.fast=2,10 model.slow=50,100,200 model.band=0.01 model.hold=0,10",
    "model=momentum,breakout model.lookback=5,10,20,50,100,150,200,250",
    "model=filter model.size=0.01,0.02,0.05,0.1",
)
PLANTED_LOOKBACK = 20


def with_drift(returns, yearly):
    """Return log prices whose simple returns are these, and a constant."""
    return np.log1p(np.maximum(returns + yearly / 252, -0.9)).cumsum()


def drift(rows, rng):
    return with_drift(rng.normal(0, 0.01, rows), 0.15)


def leverage(rows, rng):
    """GJR-GARCH-t, whose falls raise the volatility, so that following the trend times that."""
    returns, variance = [], 1.0
    for draw in rng.standard_t(5, rows) * np.sqrt(3 / 5):
        returns.append(shock := np.sqrt(variance) * draw)
        variance = 0.02 + (0.01 + 0.16 * (shock < 0)) * shock**2 + 0.89 * variance
    return with_drift(np.array(returns) / 100, 0.1)


def jumps(rows, rng):
    return with_drift(np.diff(simulated.jumpy(rows + 1, rng)), 0.08)


def falling(rows, rng):
    return with_drift(simulated.garch_returns(rows, rng), -0.2)


def trending(size, rows, rng):
    """The mean is `size` deviations up or down, by the momentum as it is traded a row late."""
    logs = [0.0] * (PLANTED_LOOKBACK + 2)
    for shock in simulated.garch_returns(rows, rng).tolist():
        side = 1 if logs[-2] > logs[-2 - PLANTED_LOOKBACK] else -1
        logs.append(logs[-1] + np.log1p(max(shock + 0.06 / 252 + side * size / 100, -0.9)))
    return np.array(logs[-rows:])


def led(size, rows, rng):
    """The same, but by the momentum of another series, which is returned too."""
    other = pd.Series(trending(0, rows, rng))
    sides = np.sign(other.diff(PLANTED_LOOKBACK).shift(2)).fillna(0).to_numpy()
    return with_drift(simulated.garch_returns(rows, rng) + sides * size / 100, 0.06), other


def like_assets(seed, assets=10, dates=1000):
    """Return the prices of assets that have one mean and one variance, and a common factor."""
    rng = np.random.default_rng(seed)
    own = rng.standard_t(5, (dates, assets)) * np.sqrt(3 / 5) * 0.015
    returns = 0.08 / 252 + simulated.garch_returns(dates, rng)[:, None] + own
    index = pd.bdate_range("2010-01-04", periods=dates, name="date")
    prices = pd.DataFrame(100 * np.cumprod(1 + np.maximum(returns, -0.9), axis=0), index)
    return (
        prices.add_prefix("S").rename_axis(columns="series").stack().rename("close").reset_index()
    )


def judged_rules(
    form, origins: int, seed: int, lines: Sequence[str] = HUNDRED_RULES, shared: str = ""
) -> Leaderboard:
    """Judge each line's rules, both long or flat and long and short unless `shared` says which.

    If the form gives two series, the rules watch the second and trade the first.
    """
    logs = np.atleast_2d(form(WARM_UP + origins, np.random.default_rng(seed)))
    traded, watched = _series(logs[0]), _series(logs[-1])
    *jobs, naive = _jobs(tuple(lines), shared, origins)
    holding = Trial(traded, naive.trial.settings, origins, 1)
    table = holding.backtest(holding.history())
    runs = [replace(naive.unscored(), load=table.copy).with_scores(table, {})]
    batch = PositionBatch(table, runs[0].terms)
    jobs = [replace(job, trial=Trial(watched, job.trial.settings, origins, 1)) for job in jobs]
    runs += [batch.scored(job.unscored(), own.changes) for job, own in scored_rules(jobs)]
    return judge_runs(runs, "sharpe_gain")[0]


def _series(logs):
    bars = pd.DataFrame({"date": np.arange(len(logs)), "close": 100 * np.exp(logs)})
    return whole_series("simulated", bars.reindex(columns=["date", *VALUE_COLUMNS]))


@cache
def _jobs(lines: tuple[str, ...], shared: str, origins: int) -> tuple:
    sides = "" if "long_only" in shared else "model.long_only=true,false"
    words = f"{shared} {sides} evaluation.origins={origins} data.symbols=[]".split()
    sweeps = [expand([*line.split(), *words]) for line in lines]
    whole = replace(sweeps[0], trials=tuple(trial for one in sweeps for trial in one.trials))
    prices = pd.Series(100 * np.exp(drift(WARM_UP + origins, np.random.default_rng(0))))
    given = Ingestion("the prices", read_frame(prices, whole.trials[0].data))
    return plan_sweep(whole, given).jobs
