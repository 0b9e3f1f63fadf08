"""What a universe's two closes show of its splits, and of how its file treats them."""

import numpy as np

from outsample.data.checks import split_like
from outsample.data.meaning import PRICE
from outsample.data.table import Floats
from outsample.data.universe import Universe

_LEAST_SPLIT = 0.3  # in logs
_LEAST_SPLITTING = 0.05  # of the series. A spin-off can look like a split in a few
_ROWS_AROUND = 21


def adjusted_levels(universe: Universe) -> Floats:
    """Return the part of each price's level that may know of later splits.

    Where the closes show their splits, that is the adjustment. Otherwise it may be all of it.
    """
    splitting = {series for _, series, _ in _splits(universe)}
    if len(splitting) >= _LEAST_SPLITTING * len(universe.series):
        # Closes are rounded to cents, which would put equal factors in an order.
        return np.asarray(np.round(1 / universe.quote_factors, 3))
    return np.where([series.kind == PRICE for series in universe.series], universe.price, np.nan)


def has_adjusted_volumes(universe: Universe) -> bool:
    """Tell whether the volumes mostly go on as before where the quoted closes split."""
    shares = []
    for date, number, jump in _splits(universe):
        volume = universe.series[number].bars["volume"].to_numpy(np.float64)
        row = int(universe.rows_of(number).searchsorted(date))
        sides = volume[max(0, row - _ROWS_AROUND) : row], volume[row : row + _ROWS_AROUND]
        if (medians := np.array(list(map(np.median, sides)))).min() > 0:
            shares.append(np.log(medians[0] / medians[1]) / jump)
    return bool(shares) and bool(np.median(shares) < 1 / 2)


def _splits(universe: Universe) -> list[tuple[int, int, float]]:
    """List each split's first date, its series, and the log of what it does to the close."""
    if not isinstance(factors := universe.quote_factors, np.ndarray):
        return []
    jumps = np.diff(np.log(factors), axis=0)
    places = np.argwhere(np.abs(jumps) > _LEAST_SPLIT).tolist()
    return [(date + 1, n, jumps[date, n]) for date, n in places if split_like(jumps[date, n])]
