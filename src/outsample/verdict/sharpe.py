"""Sharpe ratios: their differences, and what the luck of a sweep adds to the best."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins

_BLOCKS, _LEAST_IN_A_BLOCK = 16, 4
_RATIOS_AT_ONCE = 200_000


def sharpe(returns: Floats) -> float:
    """Return the Sharpe ratio per period."""
    spread = returns.std(ddof=1) if len(returns) > 1 else 0
    return float(returns.mean() / spread) if spread else np.nan


def deflated_sharpe(returns: Floats, trials: int, spread: float) -> float:
    """Return the chance that the true Sharpe ratio is above what the best trial gets by luck.

    `spread` is that of the trials' Sharpe ratios, per period (Bailey and López de Prado, 2014).
    """
    if len(returns) < least_origins(1) or not returns.std():
        return math.nan
    scores = (returns - returns.mean()) / returns.std()
    ratio = sharpe(returns)
    variance = 1 - np.mean(scores**3) * ratio + (np.mean(scores**4) - 1) / 4 * ratio**2
    margin = ratio - spread * expected_maximum(trials)
    return float(special.ndtr(margin * math.sqrt((len(returns) - 1) / max(variance, 1e-12))))


def expected_maximum(count: int) -> float:
    """Approximate the mean of the largest of so many standard normal values."""
    if count < 2:
        return 0.0
    near, far = special.ndtri([1 - 1 / count, 1 - 1 / (count * math.e)])
    return float((1 - np.euler_gamma) * near + np.euler_gamma * far)


def sharpe_or_zero(returns: Floats) -> float:
    """Return the Sharpe ratio per period, which is zero for staying in cash."""
    return 0.0 if math.isnan(ratio := sharpe(returns)) else ratio


def sharpe_by_period(returns: Floats, null: float | None = None) -> Floats:
    """Split a Sharpe ratio into a value per period, whose mean is the ratio.

    Each is the ratio plus that period's influence on it. So the long-run variance of the difference
    of two such series is the delta method's of Ledoit and Wolf (2008).

    `null` is the ratio that it is tested against, at which the influence is then taken. At its own
    ratio, a few lucky periods in an account that mostly holds cash would look certain.
    """
    if len(returns) < 2 or not (deviation := returns.std()):
        return np.zeros(len(returns))
    scores, ratio = (returns - returns.mean()) / deviation, sharpe(returns)
    return np.asarray(ratio + scores - (ratio if null is None else null) / 2 * (scores**2 - 1))


def overfitting_probability(returns: Sequence[NDArray[np.floating]]) -> float:
    """Return how often the best trial on half of the periods is below the median on the rest.

    The halves are all choices of 8 among 16 blocks (Bailey, Borwein, López de Prado and Zhu, 2017).
    """
    periods = min(map(len, returns), default=0)
    if periods < _BLOCKS * _LEAST_IN_A_BLOCK:
        return math.nan
    edges = np.linspace(0, periods, _BLOCKS + 1).astype(np.intp)
    wide = (own[:periods].astype(np.float64) for own in returns)
    moments = np.array([np.add.reduceat([own, own**2], edges[:-1], axis=1) for own in wide])
    sums, squares = np.unique(moments, axis=0).transpose(1, 2, 0)  # a copy would be no new choice
    if (trials := sums.shape[1]) < 2:
        return math.nan
    # Each of these halves holds the first block, and stands for its complement too.
    chosen = [(0, *others) for others in combinations(range(1, _BLOCKS), _BLOCKS // 2 - 1)]
    halves = np.zeros((len(chosen), _BLOCKS))
    np.put_along_axis(halves, np.array(chosen), 1, axis=1)

    def ratios(blocks: Floats) -> Floats:
        """Return the mean over the root mean square, which has the Sharpe ratio's order."""
        size = np.sqrt((blocks @ squares) * (blocks @ np.diff(edges))[:, None])
        return np.asarray(blocks @ sums / np.where(size > 0, size, np.inf))

    overfitted = 0.0
    for some in np.array_split(halves, 1 + len(halves) * trials // _RATIOS_AT_ONCE):
        pair = ratios(some), ratios(1 - some)
        for inside, outside in (pair, pair[::-1]):
            best = np.take_along_axis(outside, inside.argmax(axis=1)[:, None], axis=1)
            lead = (outside < best).sum(axis=1) - (outside > best).sum(axis=1)
            overfitted += np.sum(lead < 0) + np.sum(lead == 0) / 2
    return float(overfitted / (2 * len(halves)))
