"""Has a champion's skill or coverage changed? The question is asked every night.

Each test is an e-detector (Shin, Ramdas and Rinaldo, 2023): it bets against the backtest from every
night on, and adds up the winnings. If nothing changes, the sum reaches n / α within n nights with a
probability of at most α, however often it is looked at.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import qlike_losses
from outsample.features.transforms import Floats
from outsample.live.champion import Champion
from outsample.live.record import Alert, as_grid, losses

_ALARM = 250 / 0.015  # for each test, 1.5% in 250 nights
_MOST = 100 * _ALARM  # so that a warning ends soon after its cause
# By level, the shares of misses that are bet on: an interval too narrow, and one too wide.
_MISSES = {80: (0.38, 0.05), 95: (0.2,)}
_STAKES = np.array([0.08, 0.16, 0.3])  # of a shortfall that is at most `_LARGEST` in size
_LARGEST, _WARM_UP, _DECAY = 3, 20, 0.97
_LUCK = 3  # standard errors, by which the best of many trials may have flattered itself
_SHOWN_ORIGINS = 120


def backtest_floor(grid: ForecastGrid, is_of_variance: bool) -> float:
    """The least skill, or QLIKE gain, that a backtest's first steps are good evidence of."""
    own, rival = _losses(grid, is_of_variance)
    if len(own) < 2 or not (unit := 1 if is_of_variance else rival.mean()):
        return math.nan
    gain = float((rival - own).mean() / unit)
    errors = _shortfalls(own, rival, gain, is_of_variance) / unit
    return gain - _LUCK * float(errors.std(ddof=1)) / math.sqrt(len(own))


def drift_alerts(champion: Champion, rows: pd.DataFrame) -> Iterator[Alert]:
    """On the first steps, whose outcomes do not overlap."""
    grid = as_grid(rows[rows["step"] == 1])
    if not (count := min(grid.shape[0], _SHOWN_ORIGINS)):
        return
    yield from _skill_alerts(champion, grid)
    for level, rates in () if grid.is_classifier else _MISSES.items():
        actual, promised = grid["actual"].ravel(), 1 - level / 100
        is_miss = (actual < grid[f"lo_{level}"].ravel()) | (actual > grid[f"hi_{level}"].ravel())
        bets = (np.where(is_miss, p / promised, (1 - p) / (1 - promised)) for p in rates)
        if any(_winnings(bet) >= _ALARM for bet in bets):
            yield Alert(
                "coverage",
                champion.series,
                f"Coverage has drifted: the {level}% interval held "
                f"{count - is_miss[-count:].sum()} of the last {count} outcomes.",
            )


def _skill_alerts(champion: Champion, grid: ForecastGrid) -> Iterator[Alert]:
    backtest = champion.backtest
    is_of_variance = "least_qlike_gain" in backtest
    promised = backtest.get("first_step_qlike_gain" if is_of_variance else "first_step_skill", 0)
    # For a champion that was stored without its floor, the usual error of such a skill.
    error = 2 * math.sqrt(max(abs(promised), 0.01) / backtest.get("origins", 250))
    floor = backtest.get("least_qlike_gain", backtest.get("least_skill", promised - _LUCK * error))
    own, rival = _losses(grid, is_of_variance)
    shortfalls = _shortfalls(own, rival, floor, is_of_variance)
    sizes = np.sqrt(pd.Series(shortfalls**2).ewm(alpha=1 - _DECAY).mean().to_numpy())
    known = sizes[_WARM_UP - 1 : -1]  # before each outcome
    scores = np.clip(
        shortfalls[_WARM_UP:] / np.where(known > 0, known, np.inf), -_LARGEST, _LARGEST
    )
    if np.mean([_winnings(1 + stake * scores) for stake in _STAKES]) < _ALARM:
        return
    own, rival = own[-_SHOWN_ORIGINS:], rival[-_SHOWN_ORIGINS:]
    name, style, live = "Skill", "+.1%", 1 - own.sum() / rival.sum()
    if is_of_variance:
        name, style, live = "The QLIKE gain", "+.3f", (rival - own).mean()
    yield Alert(
        "skill",
        champion.series,
        f"{name} has drifted: {live:{style}} over the last {len(own)} origins, against "
        f"{promised:{style}} in the backtest.",
    )


def _losses(grid: ForecastGrid, is_of_variance: bool) -> Floats:
    """The champion's, and those of the random walk or the EWMA."""
    if not is_of_variance:
        return losses(grid)
    if grid.is_variance:
        grid = grid.with_columns(proxy=grid["actual"])
    found = qlike_losses(grid, "ewma_sigma")[:, :, 0]
    return found[:, np.isfinite(found).all(axis=0)]


def _shortfalls(own: Floats, rival: Floats, gain: float, is_of_variance: bool) -> Floats:
    """Their mean is zero if the champion has that gain."""
    return own - rival + gain * (1 if is_of_variance else rival)


def _winnings(factors: Floats) -> float:
    total = 0.0
    for factor in factors.tolist():
        total = min((total + 1) * factor, _MOST)
    return total
