"""How far gains depend on those before them, and how much that and their shape discount a t."""

import math

import numpy as np
from scipy import fft

from outsample.features.transforms import Floats

NORMAL_QUANTILE = 1.645  # at 95%

_PERSISTENT = 0.5  # the correlation of gains whose outcomes do not overlap
_SKEW_WEIGHT = 1.5
_HANDFUL, _OF_THE_SQUARES = 10, 0.6


def least_block(origins: int, overlap: int) -> int:
    """Return a mean block that spans overlapping outcomes, and grows with the sample."""
    return max(2 * overlap, round(origins ** (1 / 3)))


def small_sample_discount(origins: int, block: Floats | int) -> Floats:
    """Return the factor that shrinks a t statistic in short samples.

    With few blocks the draws vary too little, and a trial as good as its rival would win up to 11%
    of the time. The power is set by simulation, and a test holds the level at the fewest origins.
    """
    return np.asarray((1 - block / origins) ** 1.5)


def politis_white(covariances: Floats, origins: int) -> Floats:
    """Return each column's best mean block for the stationary bootstrap, from its autocovariances.

    Politis and White (2004), as corrected by Patton, Politis and White (2009). It is zero for a
    column whose dependence is negative, which no short block flatters.
    """
    run = max(5, int(math.log10(origins)))
    most = min(math.ceil(math.sqrt(origins)) + run, origins - 1)
    limit = 2 * math.sqrt(math.log10(origins) / origins)
    is_small = np.abs(covariances[:most]) < limit * covariances[0]
    is_quiet = np.asarray(np.lib.stride_tricks.sliding_window_view(is_small, run, 0).all(axis=-1))
    widths = np.minimum(np.where(is_quiet.any(axis=0), 2 * is_quiet.argmax(axis=0), most), most)
    lags = np.arange(1, most + 1)[:, None]
    terms = 2 * np.clip(2 - 2 * lags / widths, 0, 1) * covariances[1 : most + 1]
    ratios = np.maximum((lags * terms).sum(axis=0), 0) / (covariances[0] + terms.sum(axis=0))
    return np.asarray(np.minimum(np.cbrt(origins * ratios**2), 3 * math.sqrt(origins)))


def autocovariances(columns: Floats) -> Floats:
    """Return lags by columns."""
    size = fft.next_fast_len(2 * len(columns), real=True)
    spectrum = np.abs(fft.rfft((columns - columns.mean(axis=0)).T, size)) ** 2
    return np.asarray(fft.irfft(spectrum, size).T[: len(columns)] / len(columns))


def block_and_discounts(columns: Floats, overlap: int, least: int = 0) -> tuple[int, Floats]:
    """Return the mean block of a test of these gains, and the factor of each t statistic.

    Only the columns that gain can lengthen the block, since a hopeless trial's losses persist.
    """
    origins, covariances = len(columns), autocovariances(columns)
    least, longest = least or least_block(origins, overlap), origins / 3
    # Politis and White look at too few lags for gains that decay slowly, so those count as AR(1).
    correlations = covariances[overlap] / covariances[0]
    decay = np.where(correlations > _PERSISTENT, np.abs(correlations) ** (1 / overlap), 0)
    # The estimate is too low by Kendall's bias, and in a winner by up to two standard errors more.
    margin = (1 + 3 * decay) / origins + 2 * np.sqrt((1 - decay**2) / origins)
    decay = np.minimum(decay + (decay > 0) * margin, 0.999)
    of_decay = np.cbrt(origins * (2 * decay / (1 - decay**2)) ** 2)
    blocks = np.maximum(
        np.minimum(np.fmax(politis_white(covariances, origins), of_decay), longest), least
    )
    wanted = blocks.max(where=columns.mean(axis=0) > 0, initial=least)
    # A few lengths let the resamples be drawn once for many tests.
    block = round(least * 2 ** (round(2 * math.log2(wanted / least)) / 2))
    kept = decay * (1 - 1 / block)
    seen = (1 + kept) / (1 - kept) * (1 - decay) / (1 + decay)  # of the mean's variance
    # Rare large losses are mostly missing from a sample that gains, and so from its resamples.
    skew = np.mean((columns - columns.mean(axis=0)) ** 3, axis=0) / covariances[0] ** 1.5
    of_skew = 1 + _SKEW_WEIGHT * np.maximum(-skew, 0) / math.sqrt(origins)
    return block, small_sample_discount(origins, blocks) * np.sqrt(seen) / of_skew


def long_run_variance(values: Floats, lags: int) -> float:
    """Return the variance of the mean, times the number of values (Newey and West, 1987)."""
    size, centred = len(values), values - values.mean()
    products = np.array([centred[lag:] @ centred[: size - lag] for lag in range(lags + 1)])
    return max(0, 2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]) / size


def deciding_days(gains: Floats, overlap: int) -> int:
    """Return the size of the handful of origins that a gain rests on, or zero if it does not.

    It does if the largest gains and losses make up most of the squares, and without them under a
    third of the gain is left, which could be luck.
    """
    gains = gains[np.isfinite(gains)]
    count = min(overlap * _HANDFUL, len(gains) // 10)
    rest = np.delete(gains, np.argsort(-np.abs(gains))[:count])
    luck = NORMAL_QUANTILE * math.sqrt(len(rest) * long_run_variance(rest, 2 * (overlap - 1)))
    stand_out = rest @ rest < (1 - _OF_THE_SQUARES) * (gains @ gains)
    return count if stand_out and rest.sum() < min(gains.sum() / 3, luck) else 0
