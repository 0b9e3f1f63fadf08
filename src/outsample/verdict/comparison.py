"""Many trials against one baseline, by the stationary bootstrap."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import (
    DRAWS,
    Studentised,
    block_length,
    resamples,
    step_down,
)
from outsample.verdict.losses import least_origins

LEVEL = 0.05


class Obstacle(Enum):
    NO_TRIALS = auto()
    TOO_FEW_ORIGINS = auto()
    ALL_AS_BASELINE = auto()


@dataclass(frozen=True)
class Comparison:
    """`pvalue` allows for every trial and board. `winners` are positions, the clearest first."""

    trials: int
    obstacle: Obstacle | None = None
    distinct: int = 0  # trials that differ from one another and from the baseline
    pvalue: float = math.nan
    winners: list[int] = field(default_factory=list)
    is_first_step_only: bool = False


def compare(
    gains: Floats, horizon: int, boards: int = 1, first_step: Floats | None = None
) -> Comparison:
    """Hansen's (2005) test for superior predictive ability, and Romano and Wolf's (2005) StepM.

    `gains` is origins by trials: the baseline's loss less each trial's. Later steps can drown real
    skill at the first, so that step's gains are tested too, as so many more trials. Each of the
    `boards` leaderboards of a sweep gets an equal share of the level.
    """
    origins, trials = gains.shape
    if not trials:
        return Comparison(trials, Obstacle.NO_TRIALS)
    if origins < least_origins(horizon):
        return Comparison(trials, Obstacle.TOO_FEW_ORIGINS)
    columns, groups = distinct_columns(
        gains if first_step is None else np.hstack([gains, first_step])
    )
    moves = np.flatnonzero(np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0))
    if not len(moves):
        return Comparison(trials, Obstacle.ALL_AS_BASELINE)
    pvalue, superior = _superior(columns[:, moves], block_length(origins, horizon), boards)
    won = [int(n) for group in moves[superior] for n in np.flatnonzero(groups == group)]
    overall, distinct = [n for n in won if n < trials], len(np.intersect1d(groups[:trials], moves))
    winners = overall or [n - trials for n in won]
    return Comparison(trials, None, distinct, pvalue, winners, bool(won and not overall))


def _superior(gains: Floats, block: int, boards: int) -> tuple[float, NDArray[np.intp]]:
    """The p-value, and the columns that gain beyond luck, the clearest first."""
    columns = Studentised(gains, block)
    # A share of the level needs finer p-values, but only where the first draws come near it.
    for draws in dict.fromkeys([DRAWS, max(DRAWS, 100 * boards - 1)]):
        pvalues, _ = step_down(columns, resamples(len(gains), block, draws))
        if pvalues.min() > 11 / (DRAWS + 1):
            break
    superior = np.flatnonzero(boards * pvalues <= LEVEL)
    clearest = np.argsort(-columns.statistics[superior], kind="stable")
    return min(1.0, boards * float(pvalues.min())), superior[clearest]


def distinct_columns(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The columns that differ by more than rounding, and which of them each column equals."""
    seen: dict[bytes, tuple[int, int]] = {}
    with np.errstate(over="ignore"):
        keys = [(column.astype(np.float32) + 0).tobytes() for column in values.T]
    groups = [seen.setdefault(key, (len(seen), number))[0] for number, key in enumerate(keys)]
    return values[:, [number for _, number in seen.values()]], np.array(groups)
