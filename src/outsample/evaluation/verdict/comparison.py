"""Many trials against one baseline, by the stationary bootstrap."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.evaluation.verdict.losses import least_origins
from outsample.features.transforms import Floats

LEVEL = 0.05
CONFIDENCE_SET_LEVEL = 0.10
MOST_FOR_CONFIDENCE_SET = 600  # its cost grows with the square of the number of trials

_DRAWS = 999
_MOST_FOR_RANGE_STATISTIC = 40  # which is the sharper, but holds every pair of every draw
_SEED = 0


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


def block_length(origins: int, horizon: int) -> int:
    """Long enough for outcomes that overlap, and growing with the sample as theory asks."""
    return max(2 * horizon, round(origins ** (1 / 3)))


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
    columns, groups = _distinct(gains if first_step is None else np.hstack([gains, first_step]))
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
    from arch.bootstrap import StepM

    # A share of the level needs finer p-values, but only where the first draws come near it.
    for draws in dict.fromkeys([_DRAWS, max(_DRAWS, 100 * boards - 1)]):
        stepm = StepM(np.zeros(len(gains)), -gains, LEVEL / boards, block, draws, seed=_SEED)
        stepm.spa.compute()
        beyond = round(stepm.spa.pvalues["consistent"] * draws)
        if beyond > 10:
            break
    pvalue = min(1.0, boards * (beyond + 1) / (draws + 1))
    if pvalue > LEVEL:
        return pvalue, np.zeros(0, dtype=np.intp)
    stepm.compute()
    superior = np.array(stepm.superior_models, dtype=np.intp)
    clearness = gains.mean(axis=0) / gains.std(axis=0)
    return pvalue, superior[np.argsort(-clearness[superior], kind="stable")]


def confidence_set(losses: Floats, horizon: int) -> NDArray[np.bool_] | None:
    """Per column, whether it is among those that cannot be told from the best.

    Hansen, Lunde and Nason (2011). None if there are too few origins, or too many trials.
    """
    from arch.bootstrap import MCS

    columns, groups = _distinct(losses)
    origins, count = columns.shape
    if origins < least_origins(horizon) or count > MOST_FOR_CONFIDENCE_SET:
        return None
    if count == 1:
        return np.ones(len(groups), dtype=bool)
    method: Literal["r", "max"] = "r" if count <= _MOST_FOR_RANGE_STATISTIC else "max"
    block = block_length(origins, horizon)
    test = MCS(columns, CONFIDENCE_SET_LEVEL, _DRAWS, block, method, seed=_SEED)
    try:
        with np.errstate(all="ignore"):
            test.compute()
    except RuntimeError:  # two trials differ by a constant, which has no variance
        return None
    return np.isin(groups, np.array(test.included))


def _distinct(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The columns that differ by more than rounding, and which of them each column equals."""
    seen: dict[bytes, tuple[int, int]] = {}
    with np.errstate(over="ignore"):
        keys = [(column.astype(np.float32) + 0).tobytes() for column in values.T]
    groups = [seen.setdefault(key, (len(seen), number))[0] for number, key in enumerate(keys)]
    return values[:, [number for _, number in seen.values()]], np.array(groups)


def skill_intervals(losses: Floats, baseline: Floats, horizon: int) -> Floats:
    """The 95% percentile interval of each column's skill, as two rows."""
    from arch.bootstrap import StationaryBootstrap

    origins = len(baseline)
    if origins < least_origins(horizon):
        return np.full((2, losses.shape[1]), np.nan)
    bootstrap = StationaryBootstrap(block_length(origins, horizon), baseline, seed=_SEED)
    draws = (np.asarray(bootstrap.update_indices()) for _ in range(_DRAWS))
    counts = np.array([np.bincount(rows, minlength=origins) for rows in draws], dtype=np.float64)
    with np.errstate(all="ignore"):
        skills = 1 - counts @ losses / (counts @ baseline)[:, None]
        return np.asarray(np.quantile(skills, [0.025, 0.975], axis=0))


def deflated_sharpe(returns: Floats, trials: int, spread: float) -> float:
    """The probability that the true Sharpe ratio is above what the best of `trials` gets by luck.

    Bailey and López de Prado (2014). `spread` is that of the trials' Sharpe ratios, per period.
    """
    if len(returns) < least_origins(1) or not returns.std():
        return math.nan
    scores = (returns - returns.mean()) / returns.std()
    sharpe = returns.mean() / returns.std(ddof=1)
    variance = 1 - np.mean(scores**3) * sharpe + (np.mean(scores**4) - 1) / 4 * sharpe**2
    margin = sharpe - spread * expected_maximum(trials)
    return float(special.ndtr(margin * math.sqrt((len(returns) - 1) / max(variance, 1e-12))))


def expected_maximum(count: int) -> float:
    """Of so many standard normal values, approximately."""
    if count < 2:
        return 0.0
    near, far = special.ndtri([1 - 1 / count, 1 - 1 / (count * math.e)])
    return float((1 - np.euler_gamma) * near + np.euler_gamma * far)
