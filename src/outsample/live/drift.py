"""Has a champion's skill or coverage changed? The question is asked every night.

Each test is an e-detector (Shin, Ramdas and Rinaldo, 2023): it bets against the backtest from every
night on, and adds up the winnings. If nothing changes, the sum reaches n / α within n nights with a
probability of at most α, however often it is looked at.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, row_means
from outsample.live.champion import Champion
from outsample.live.positions import RETURNS, live_returns
from outsample.live.record import Alert, watched_losses
from outsample.tasks.base import Task
from outsample.tasks.scoring.accuracy import misses

_ALARM = 250 / 0.015  # for each test, 1.5% in 250 nights
_MOST = 100 * _ALARM  # so that a warning ends soon after its cause
# By level, the shares of misses that are bet on: an interval too narrow, and one too wide.
_MISSES = {80: (0.38, 0.05), 95: (0.2,)}
_STAKES = np.array([0.08, 0.16, 0.3])  # of a shortfall that is at most `_LARGEST` in size
_LARGEST, _WARM_UP, _DECAY = 3, 20, 0.97
LUCK = 3  # standard errors, by which the best of many trials may have flattered itself
_SHOWN_ORIGINS = 120


def backtest_floor(task: Task[Any], grid: Grid) -> float:
    """Return the least skill that a backtest's first steps are good evidence of."""
    _, own, rival = watched_losses(task, grid)
    if len(own) < 2 or not (unit := rival.mean() if task.is_skill_a_ratio else 1):
        return math.nan
    gain = float((rival - own).mean() / unit)
    errors = _shortfalls(task, own, rival, gain) / unit
    return gain - LUCK * float(errors.std(ddof=1)) / math.sqrt(len(own))


def drift_alerts(champion: Champion, rows: pd.DataFrame) -> Iterator[Alert]:
    """Test the skill and the coverage of a champion's rows, on outcomes that do not overlap."""
    if champion.trades:
        yield from _sharpe_alerts(champion, live_returns(rows))
        return
    grid = champion.layout.grid.of_issued(rows, champion.gives)
    if not len(grid.origins):
        return
    yield from _skill_alerts(champion, grid)
    for level, rates in _MISSES.items():
        is_miss, promised = misses(grid, str(level)), 1 - level / 100
        # The series of one date miss together, so a date is one bet, shared out among them.
        shares = (shares := row_means(is_miss))[~np.isnan(shares)]
        bets = (shares * p / promised + (1 - shares) * (1 - p) / (1 - promised) for p in rates)
        if any(_winnings(bet) >= _ALARM for bet in bets):
            latest = is_miss[-_SHOWN_ORIGINS:]
            yield Alert(
                "coverage",
                champion.series,
                f"Coverage has drifted: the {level}% interval held {np.sum(latest == 0):,} of the "
                f"last {np.sum(latest >= 0):,} outcomes.",
            )


def _skill_alerts(champion: Champion, grid: Grid) -> Iterator[Alert]:
    backtest, task, promised = champion.backtest, champion.task, champion.promised
    # A champion that was stored without its floor gets the usual error of such a skill.
    error = 2 * math.sqrt(max(abs(promised), 0.01) / backtest.get("origins", 250))
    floor = backtest.get(f"least_{champion.watched_score}", promised - LUCK * error)
    _, own, rival = watched_losses(task, grid)
    if not _falls_short(_shortfalls(task, own, rival, floor)):
        return
    own, rival = own[-_SHOWN_ORIGINS:], rival[-_SHOWN_ORIGINS:]
    name, style, live = f"The {task.skill_words}", "+.3f", (rival - own).mean()
    if task.is_skill_a_ratio:
        name, style, live = "Skill", "+.1%", live / rival.mean()
    yield Alert(
        "skill",
        champion.series,
        f"{name} has drifted: {live:{style}} over the last {len(own)} origins, against "
        f"{promised:{style}} in the backtest.",
    )


def _sharpe_alerts(champion: Champion, ended: pd.DataFrame) -> Iterator[Alert]:
    """Hold the returns, each over its backtest's volatility, to the least gain that was shown."""
    backtest, (own, naive, cash) = champion.backtest, ended[list(RETURNS)].to_numpy().T
    own_size, naive_size = (backtest.get(f"{whose}_volatility") for whose in ("yearly", "naive"))
    if not (own_size and naive_size and "least_sharpe_gain" in backtest):
        return
    gains = ((own - cash) / own_size - (naive - cash) / naive_size) * backtest["periods_per_year"]
    if _falls_short(backtest["least_sharpe_gain"] - gains):
        latest = gains[-_SHOWN_ORIGINS:]
        yield Alert(
            "skill",
            champion.series,
            f"The Sharpe gain has drifted: {latest.mean():+.2f} over the last {len(latest)} "
            f"origins, against {champion.promised:+.2f} in the backtest.",
        )


def _falls_short(shortfalls: Floats) -> bool:
    sizes = np.sqrt(pd.Series(shortfalls**2).ewm(alpha=1 - _DECAY).mean().to_numpy())
    known = sizes[_WARM_UP - 1 : -1]  # before each outcome
    scores = np.clip(
        shortfalls[_WARM_UP:] / np.where(known > 0, known, np.inf), -_LARGEST, _LARGEST
    )
    return bool(np.mean([_winnings(1 + stake * scores) for stake in _STAKES]) >= _ALARM)


def _shortfalls(task: Task[Any], own: Floats, rival: Floats, gain: float) -> Floats:
    """Return values whose mean is zero if the champion has that gain."""
    return own - rival + gain * (rival if task.is_skill_a_ratio else 1)


def _winnings(factors: Floats) -> float:
    total = 0.0
    for factor in factors.tolist():
        total = min((total + 1) * factor, _MOST)
    return total
