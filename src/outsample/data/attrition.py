"""How series leave a universe: too seldom to be believed, or padded as if they had not."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from outsample.data.fillers import MOST_FLAT_ROWS
from outsample.data.series import PriceSeries
from outsample.data.table import years_since_first
from outsample.errors import listing

if TYPE_CHECKING:
    from outsample.data.universe import Universe

_LAST_DATES = 5  # a series that stops within these has not ended; its download may only be late
# Indices of large stocks lose about 4% a year. On so many years of series, one that does falls
# short of the least rate once in 25 times.
_LEAST_YEARLY_RATE, _ENOUGH_YEARS = 0.015, 125
_LEAST_LONG_REPEATS = 3  # of a weekly or longer bar


def has_too_few_leavers(universe: "Universe", first_origin: int) -> bool:
    """Tell whether the series may be survivors, over the test and as much before as that takes."""
    is_eligible, dates = universe.is_eligible, len(universe)
    ends = (dates - is_eligible[::-1].argmax(axis=0))[is_eligible.any(axis=0)]
    ends = ends[ends <= dates - _LAST_DATES]
    if not len(ends) or universe.absent_members > len(ends):
        return True
    years_a_date = years_since_first(universe.dates)[-1] / (dates - 1)
    years_from = years_a_date * is_eligible.sum(axis=1)[::-1].cumsum()[::-1]
    start = min(first_origin, max(0, int(np.sum(years_from >= _ENOUGH_YEARS)) - 1))
    return bool(np.sum(ends > start) < _LEAST_YEARLY_RATE * years_from[start])


def delisting_rows(universe: "Universe") -> NDArray[np.intp]:
    """Return the row of each series' last price, or the number of rows if it has not ended."""
    rows = len(universe)
    lasts = rows - 1 - (~np.isnan(universe.price))[::-1].argmax(axis=0)
    return np.where(lasts < rows - _LAST_DATES, lasts, rows)


def without_padding(series: Sequence[PriceSeries]) -> tuple[list[PriceSeries], list[str]]:
    """Cut off the rows that only repeat a series' first or last price, with notes on which."""
    kept, late, dead = [], [], []
    for one in series:
        changes, first, stop = np.flatnonzero(np.diff(one.price) != 0), 0, len(one)
        if len(changes) and max(changes[0], stop - 2 - changes[-1]) >= _LEAST_LONG_REPEATS:
            least = _LEAST_LONG_REPEATS if one.dating.is_long else MOST_FLAT_ROWS + 1
            if changes[0] >= least:
                first = changes[0]
                late.append(one.name)
            if stop - 2 - changes[-1] >= least:
                stop = changes[-1] + 2
                dead.append(one.name)
        is_whole = stop - first == len(one)
        kept.append(
            one if is_whole else replace(one, bars=one.bars[first:stop].reset_index(drop=True))
        )
    kinds = (dead, "last price to the end", "delisted"), (late, "first price", "listed later")
    return kept, [
        f"Left out the padding of {len(names):,} series that repeat their {price}, and so are "
        f"taken to have been {fate}: {listing(names)}."
        for names, price, fate in kinds
        if names
    ]
