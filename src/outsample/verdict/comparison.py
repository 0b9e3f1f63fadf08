"""Many trials against the naive rivals. It takes gains by origin, and knows no task."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import (
    DRAWS,
    Studentised,
    least_origins,
    resamples,
    step_down,
)
from outsample.verdict.dependence import block_and_discounts, least_block

LEVEL = 0.05

_NEAR_THE_LEVEL = 0.011  # a p-value so small that it rests on ten draws or fewer


class Obstacle(Enum):
    NO_TRIALS = auto()
    TOO_FEW_ORIGINS = auto()
    ALL_AS_BASELINE = auto()


@dataclass(frozen=True)
class Wins:
    """`pvalue` allows for every trial and board. `winners` are positions, the clearest first."""

    pvalue: float = math.nan
    winners: list[int] = field(default_factory=list)
    is_first_step_only: bool = False


@dataclass(frozen=True)
class Comparison:
    trials: int
    obstacle: Obstacle | None = None
    origins: int = 0  # that have an outcome
    distinct: int = 0  # trials that differ from one another and from the baseline
    over_baseline: Wins = Wins()
    over_all: Wins = Wins()  # undefined if the forecasts were stored without their rivals'
    critical_value: float = math.nan  # of the t statistic, for a win if this were the only board


class _Tested(NamedTuple):
    """Against one rival. The arrays are trials by what is tested of each."""

    pvalues: Floats
    statistics: Floats
    distinct: int
    critical_value: float


def compare(
    gains: Floats, overlap: int, boards: int = 1, others: Sequence[Floats] = (), bins: int = 0
) -> Comparison:
    """Test gains by trial, part, rival and origin, allowing for the trials in `others` too.

    `overlap` is the number of successive origins whose outcomes share a row.

    With over twice as many origins as `bins`, the bootstrap draws from the sums over that many
    runs of successive origins. Those have the same mean, and make thousands of trials quick.

    Later steps can drown real skill at the first, so where that step has gains of its own, they
    count as so many more trials. Each of a sweep's `boards` gets an equal share of the level.

    To beat all rivals, a trial must beat each. That needs no further allowance: a trial without
    skill fails to beat the best rival, and the test against that one has the right level.
    """
    trials, is_scored = len(gains), np.isfinite(gains[:, 0, 0]).any(axis=0)
    if (origins := int(is_scored.sum())) < least_origins(overlap):
        return Comparison(trials, Obstacle.TOO_FEW_ORIGINS, origins)
    # A trial that lacks a forecast where another has one gains nothing there.
    if 0 < 2 * bins < origins:
        edges = np.linspace(0, origins, bins + 1).astype(np.intp)[:-1]
        own = (np.nan_to_num(one[..., is_scored], copy=False) for one in (*gains, *others))
        every = np.array([np.add.reduceat(one, edges, -1, np.float64) for one in own])
    else:
        every = np.nan_to_num(np.array([*gains, *others], dtype=np.float64)[..., is_scored])
    least = max(2, round(least_block(origins, overlap) * every.shape[-1] / origins))
    test = partial(_test, overlap=overlap, boards=boards, least=least)
    known = [rival for rival in range(gains.shape[2]) if np.isfinite(gains[:, :, rival]).any()]
    first = test(every[:, :, known[0]])
    is_open = first.pvalues.min() < 1  # and otherwise no further rival can change a p-value
    tests = [first, *(test(every[:, :, rival]) for rival in known[1:] if is_open)]
    if not first.distinct:
        return Comparison(trials, Obstacle.ALL_AS_BASELINE, origins)
    over_baseline = _wins([first], trials)
    over_all = _wins(tests, trials) if len(known) == gains.shape[2] else Wins()
    # Winners over all steps hide those of the first alone, so they do among the skilled too.
    named = set(over_baseline.winners)
    if shown := [number for number in over_all.winners if number in named]:
        over_all = replace(over_all, winners=shown)
    return Comparison(
        trials, None, origins, first.distinct, over_baseline, over_all, first.critical_value
    )


def _test(gains: Floats, overlap: int, boards: int, least: int) -> _Tested:
    trials, parts, origins = gains.shape
    columns, groups = distinct_columns(gains.reshape(-1, origins).T)
    groups = groups.reshape(trials, parts)
    moves = np.flatnonzero(np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0))
    pvalues, statistics = np.ones(columns.shape[1]), np.zeros(columns.shape[1])
    if not len(moves):
        return _Tested(pvalues[groups], statistics[groups], 0, math.nan)
    block, discounts = block_and_discounts(columns[:, moves], overlap, least)
    studentised = Studentised(columns[:, moves], block, discounts)
    # A share of the level needs finer p-values, but only where the first draws come near it.
    for draws in dict.fromkeys([DRAWS, max(DRAWS, 100 * boards - 1)]):
        found, maxima = step_down(studentised, resamples(origins, block, draws))
        if found.min() > _NEAR_THE_LEVEL:
            break
    pvalues[moves], statistics[moves] = np.minimum(1, boards * found), studentised.statistics
    distinct, critical = len(np.intersect1d(groups[:, 0], moves)), np.quantile(maxima, 1 - LEVEL)
    return _Tested(pvalues[groups], statistics[groups], distinct, float(critical))


def _wins(tests: Sequence[_Tested], trials: int) -> Wins:
    """Find which of the first so many trials beat the rival of every one of these tests."""
    pvalues = np.max([test.pvalues[:trials] for test in tests], axis=0)
    statistics = np.min([test.statistics[:trials] for test in tests], axis=0)
    part = int((pvalues <= LEVEL).any(axis=0).argmax())
    winners = np.flatnonzero(pvalues[:, part] <= LEVEL)
    clearest = np.argsort(-statistics[winners, part], kind="stable")
    return Wins(float(pvalues.min()), winners[clearest].tolist(), part > 0)


def fingerprint(values: Floats) -> bytes:
    """Return bytes that are the same for values that differ by rounding alone."""
    with np.errstate(over="ignore"):
        content = (np.nan_to_num(values).astype(np.float32) + 0).tobytes()
    return hashlib.blake2b(content, digest_size=16).digest()


def distinct_columns(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return the columns that differ by more than rounding, and which of them each one equals."""
    seen: dict[bytes, tuple[int, int]] = {}
    keys = map(fingerprint, values.T)
    groups = [seen.setdefault(key, (len(seen), number))[0] for number, key in enumerate(keys)]
    return values[:, [number for _, number in seen.values()]], np.array(groups)
