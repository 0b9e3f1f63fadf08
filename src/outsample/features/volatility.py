"""Naive estimates of volatility: the mean squared change, plain and with RiskMetrics' weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.fillers import MOST_FLAT_ROWS, flat_rows
from outsample.features.history import History
from outsample.features.transforms import Floats

DECAY = 0.94

_MONTH, _LATEST_MONTHS, _LEAST_MONTHS = 21, 24, 6
_UNLIKE = 3  # times the variance, which a month of normal returns has once in 200,000


@dataclass(frozen=True)
class Ewma:
    """The random walk from some origins, by steps, with its standard deviation.

    That is of the log level where `is_relative`: never for a rate, and for a price until one of
    zero or less has been seen.
    """

    point: Floats
    spread: Floats
    spread_so_far: Floats  # with equal weights on all rows up to the origin
    is_relative: NDArray[np.bool_]
    is_halted: NDArray[np.bool_]  # by origin

    @classmethod
    def at(cls, whole: History, origins: NDArray[np.intp]) -> "Ewma":
        price, level = whole.price[origins, None], whole.level[origins, None]
        is_relative = has_log(whole)[origins, None]
        is_halted = flat_rows(whole.price) > MOST_FLAT_ROWS
        with np.errstate(all="ignore"):
            variances = _variances(np.log(whole.price), is_halted)[:, origins, None]
        if not is_relative.all():
            of_prices = _variances(whole.price, is_halted)[:, origins, None]
            variances = np.where(is_relative, variances, of_prices)
        spread, so_far = np.sqrt(variances * whole.transform.variance_growth(whole.horizon))
        point = whole.transform.catching_up(price, level, whole.horizon)
        is_relative = np.broadcast_to(is_relative, point.shape)
        return cls(point, spread, so_far, is_relative, is_halted[origins])

    def deviations(self) -> Floats:
        """The EWMA's standard deviation and the equally weighted one, in the price's unit."""
        return deviation(self.point, np.array([self.spread, self.spread_so_far]), self.is_relative)


def has_log(whole: History) -> NDArray[np.bool_]:
    """Tell for each row whether its moves are measured in logs."""
    return np.asarray((np.minimum.accumulate(whole.price) > 0) & (not whole.is_rate))


def deviation(point: Floats, spread: Floats, is_relative: NDArray[np.bool_]) -> Floats:
    """Return the standard deviations in the price's unit."""
    return np.where(is_relative, spread * np.abs(point), spread)


def ewma_variance(shocks: Floats) -> Floats:
    """Average the squares down each column, standing still where a shock is NaN."""
    squares = pd.Series(shocks**2) if shocks.ndim == 1 else pd.DataFrame(shocks**2, copy=False)
    return squares.ewm(alpha=1 - DECAY, ignore_na=True).mean().to_numpy()


def _variances(values: Floats, is_halted: NDArray[np.bool_]) -> Floats:
    shocks = np.diff(values, prepend=np.nan)
    return np.array(
        [ewma_variance(np.where(is_halted, np.nan, shocks)), mean_so_far(shocks[1:] ** 2)]
    )


def mean_so_far(changes: Floats) -> Floats:
    """Return each row's mean of the changes up to it. The first row has none."""
    return np.append(np.nan, changes.cumsum() / np.arange(1, len(changes) + 1))


def usual_variance(squares: Floats, origins: NDArray[np.intp]) -> Floats:
    """Return the mean square up to each origin, without the months that are unlike the latest.

    The columns are series. It is NaN until there are months enough to tell.
    """
    whole = squares[: (origins[-1] + 1) // _MONTH * _MONTH].reshape(-1, _MONTH, squares.shape[1])
    counts = (~np.isnan(whole)).sum(axis=1)
    months = np.nansum(whole, axis=1) / np.where(counts > _MONTH // 2, counts, np.nan)
    medians = pd.DataFrame(months).rolling(_LATEST_MONTHS, _LEAST_MONTHS).median().to_numpy()
    ended, places = np.unique((origins + 1) // _MONTH, return_inverse=True)
    means = np.full((len(ended), squares.shape[1]), np.nan)
    for row, number in enumerate(ended):
        if number >= _LEAST_MONTHS:
            past, median = months[:number], medians[number - 1]
            is_usual = (past < _UNLIKE * median) & (past > median / _UNLIKE)
            sizes = is_usual.sum(axis=0)
            means[row] = past.sum(axis=0, where=is_usual) / np.where(sizes, sizes, np.nan)
    return means[places]
