"""The stationary bootstrap of Politis and Romano (1994), on many columns and draws at once."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from outsample.features.transforms import Floats
from outsample.verdict.dependence import NORMAL_QUANTILE

Rows = NDArray[np.int32]  # draws by origins: the row that each place of a resample takes

DRAWS = 999

_BATCH = 111
_SEED = 0
_VALUES_AT_ONCE = 60_000  # few enough to stay in the processor's cache
_WILD_LOSSES, _WILD_SHARE = 3, 0.9  # so many losses that make up so much of a column's variance
_NO_VARIANCE = 1e-10  # of the column's own: what single precision leaves of a constant


def least_origins(overlap: int) -> int:
    """Return the fewest origins that have enough separate outcomes for a test."""
    return max(30, 10 * overlap)


def resamples(origins: int, block: int, draws: int = DRAWS) -> Iterator[Rows]:
    """Yield at least `draws` resamples in batches, which are the same in every call."""
    return (_batch(origins, block, number) for number in range(math.ceil(draws / _BATCH)))


@lru_cache(maxsize=3 * DRAWS // _BATCH)
def _batch(origins: int, block: int, number: int) -> Rows:
    rng, places = np.random.default_rng([_SEED, number]), np.arange(origins)
    jumps = rng.integers(origins, size=(_BATCH, origins))
    block_starts = np.maximum.accumulate((rng.random(jumps.shape) < 1 / block) * places, axis=1)
    rows = np.take_along_axis(jumps, block_starts, axis=1) + places - block_starts
    return np.asarray(rows % origins, dtype=np.int32)


def resampled_means(values: Floats, batches: Iterator[Rows]) -> Floats:
    """Return a row per resample, with the mean of each column. The values' rows are origins."""
    origins, means = len(values), []
    for rows in batches:
        places = rows + origins * np.arange(len(rows))[:, None]
        counts = np.bincount(places.ravel(), minlength=rows.size).reshape(rows.shape)
        means.append(counts.astype(np.float64) @ values / origins)
    return np.vstack(means)


class Studentised:
    """The t statistics of the means of columns, and their draws if no mean were above zero.

    A resample is divided by its own standard error, which corrects for the skew of losses.
    """

    def __init__(self, values: Floats, block: int, discount: Floats | float = 1) -> None:
        origins, means = len(values), values.mean(axis=0)
        self._weights = _spectral_weights(origins, block)
        errors = np.sqrt(np.abs(fft.rfft((values - means).T)) ** 2 @ self._weights)
        self.statistics: Floats = discount * means / errors
        self._centred = np.ascontiguousarray(((values - means) / errors).T, dtype=np.float32)
        # As Hansen (2005) has it, a column that is clearly below zero keeps its mean in the draws.
        is_clearly_below = self.statistics < -math.sqrt(2 * math.log(math.log(origins)))
        self._null_means = np.where(is_clearly_below, self.statistics, 0)
        worst = np.minimum(np.partition(self._centred, _WILD_LOSSES)[:, :_WILD_LOSSES], 0)
        self.is_wild = (worst**2).sum(axis=1) > _WILD_SHARE * (self._centred**2).sum(axis=1)

    def draws(self, rows: Rows) -> Floats:
        """Return a row per resample, with the t statistic of each column."""
        size, places = max(1, _VALUES_AT_ONCE // rows.size), rows.astype(np.intp)
        weights = self._weights.astype(np.float32).repeat(2)  # for the real and imaginary parts
        means, variances = np.empty((2, len(self._centred), len(rows)))
        for first in range(0, len(self._centred), size):
            part = slice(first, first + size)
            # The places are in range, and wrapping is quicker than checking that.
            spectrum = fft.rfft(self._centred[part].take(places, 1, mode="wrap")).view(np.float32)
            means[part] = spectrum[..., 0] / rows.shape[1]
            variances[part] = np.square(spectrum, out=spectrum) @ weights
        errors = np.sqrt(np.where(variances > _NO_VARIANCE, variances, 1))
        return np.asarray((means.T + self._null_means) / errors.T)


def _spectral_weights(origins: int, block: int) -> Floats:
    """Weigh a column's squared Fourier coefficients so that they sum to its mean's variance.

    That is the variance over all resamples, which has a closed form in the autocovariances.
    """
    lags, stay = np.arange(origins), 1 - 1 / block
    kernel = (1 - lags / origins) * stay**lags + lags / origins * stay ** (origins - lags)
    weights = 2 * fft.rfft(kernel).real / origins**3
    weights[0] = 0  # the mean itself
    weights[-1] /= 1 if origins % 2 else 2  # the highest frequency has no mirror image
    return np.asarray(weights)


def step_down(columns: Studentised, batches: Iterator[Rows]) -> tuple[Floats, Floats]:
    """Return each column's p-value that its mean is above zero, and each draw's largest statistic.

    Each p-value allows for the other columns (Romano and Wolf, 2005), and the least is that of
    Hansen's (2005) test for superior predictive ability.
    """
    draws = np.vstack([columns.draws(rows) for rows in batches])
    # A resample that misses a column's wild losses has a huge statistic, which would bury every
    # other column's. Such a column is shrunk, with its draws, to the size of a normal law.
    sizes, is_wild = np.ones(draws.shape[1]), columns.is_wild
    sizes[is_wild] = np.maximum(np.quantile(draws[:, is_wild], 0.95, axis=0) / NORMAL_QUANTILE, 1)
    order = np.argsort(statistics := columns.statistics / sizes, kind="stable")
    best_so_far = np.maximum.accumulate((draws / sizes)[:, order], axis=1)
    # The floor of zero matters: among hopeless columns, the least bad would win without it.
    beyond = (np.maximum(best_so_far, 0) >= statistics[order]).sum(axis=0)
    pvalues = np.empty(len(order))
    pvalues[order[::-1]] = np.maximum.accumulate(beyond[::-1] + 1) / (len(draws) + 1)
    return pvalues, best_so_far[:, -1]
