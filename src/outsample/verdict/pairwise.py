"""Tests of one trial against the baseline. They make no allowance for other trials.

statsmodels has them too, and is their oracle in the tests, but takes over a second to import.
"""

import math

import numpy as np
from scipy import special

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.dependence import long_run_variance

_UNDEFINED = (math.nan, math.nan)


def diebold_mariano(gain: Floats, overlap: int) -> tuple[float, float]:
    """Test whether the mean gain is above zero, with the correction of Harvey and others (1997).

    Bartlett's weights discount the lags, so they reach twice as far as the outcomes overlap.
    """
    if len(gain) < least_origins(overlap) or not np.isfinite(gain).all() or not np.ptp(gain):
        return _UNDEFINED
    size, long_run = len(gain), long_run_variance(gain, 2 * (overlap - 1))
    correction = (size + 1 - 2 * overlap + overlap * (overlap - 1) / size) / size
    statistic = gain.mean() * np.sqrt(correction * size / long_run)
    return float(statistic), float(special.stdtr(size - 1, -statistic))


def pesaran_timmermann(called: Floats, moved: Floats) -> tuple[float, float]:
    """Test whether calls of the direction beat chance. NaN if they, or the moves, go one way."""
    is_counted = (called != 0) & (moved != 0)
    called, moved = called[is_counted], moved[is_counted]
    if len(called) < least_origins(1) or not (np.ptp(called) and np.ptp(moved)):
        return _UNDEFINED
    size, rises, rise_calls = len(called), np.mean(moved > 0), np.mean(called > 0)
    by_chance = rises * rise_calls + (1 - rises) * (1 - rise_calls)
    # The variance of the hit rate, less that of its estimate under independence.
    variance = 4 * rises * (1 - rises) * rise_calls * (1 - rise_calls) / size
    statistic = (np.mean(called == moved) - by_chance) / np.sqrt(variance)
    return float(statistic), float(special.ndtr(-statistic))
