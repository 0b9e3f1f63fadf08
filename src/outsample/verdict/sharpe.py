"""The deflated Sharpe ratio of Bailey and López de Prado (2014)."""

import math

import numpy as np
from scipy import special

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins


def sharpe(returns: Floats) -> float:
    """Return the Sharpe ratio per period."""
    spread = returns.std(ddof=1) if len(returns) > 1 else 0
    return float(returns.mean() / spread) if spread else np.nan


def deflated_sharpe(returns: Floats, trials: int, spread: float) -> float:
    """Return the chance that the true Sharpe ratio is above what the best trial gets by luck.

    `spread` is that of the trials' Sharpe ratios, per period.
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
