"""Tests of one trial against the baseline. They make no allowance for other trials.

statsmodels has them too, and is their oracle in the tests, but takes over a second to import.
"""

import math

import numpy as np
from scipy import special

from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.tasks import Losses
from outsample.features.transforms import Floats, direction
from outsample.verdict.bootstrap import least_origins

_UNDEFINED = (math.nan, math.nan)


def pairwise_tests(grid: ForecastGrid, losses: Losses) -> dict[str, float]:
    """Each statistic is positive, and its one-sided p-value small, where the trial is better."""
    has_outcome, horizon = ~np.isnan(losses.gap), grid.shape[1]
    gain, gap = (losses.tested[1] - losses.tested[0])[has_outcome], losses.gap[has_outcome]
    moved = direction(grid["last"], grid["actual"])
    tests = {
        "dm": diebold_mariano(gain, horizon),
        "cw": diebold_mariano(gain + gap, horizon),  # Clark and West's (2007) adjustment
        "pt": pesaran_timmermann(grid.calls[:, 0], moved[:, 0]),
    }
    return {
        f"{name}_{part}": value
        for name, pair in tests.items()
        for part, value in zip(("stat", "p"), pair, strict=True)
    }


def diebold_mariano(gain: Floats, horizon: int) -> tuple[float, float]:
    """With the correction of Harvey, Leybourne and Newbold (1997).

    Bartlett's weights discount the lags, so they reach twice as far as the outcomes overlap.
    """
    if len(gain) < least_origins(horizon) or not np.isfinite(gain).all() or not np.ptp(gain):
        return _UNDEFINED
    size, lags, centred = len(gain), 2 * (horizon - 1), gain - gain.mean()
    products = np.array([centred[lag:] @ centred[: size - lag] for lag in range(lags + 1)])
    long_run = (2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]) / size
    correction = (size + 1 - 2 * horizon + horizon * (horizon - 1) / size) / size
    statistic = gain.mean() * np.sqrt(correction * size / long_run)
    return float(statistic), float(special.stdtr(size - 1, -statistic))


def pesaran_timmermann(called: Floats, moved: Floats) -> tuple[float, float]:
    """Undefined where the calls, or the moves, all go one way."""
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
