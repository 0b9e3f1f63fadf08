"""The falls by which a price that is not adjusted pays out what it has accrued."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.data.series import PriceSeries
from outsample.data.table import Floats

_LEAST_PERIODS, _LEAST_ROWS = 6, 4  # and rows in a period
_BY_CHANCE = 1e-4  # for each kind of period that is tried
_LEAST_SHARE = 0.4  # of the periods, whose deepest fall is on the usual day
_LARGE_FALL = 3  # mean absolute deviations
_SAMPLED_SERIES, _MANY = 20, 0.2


def payout_period(price: Floats, dates: NDArray[Any]) -> str:
    """Name the period whose deepest fall comes at a regular time, or return "" if none has.

    Days of news are regular too, but bring the largest rises as often as the deepest falls.
    """
    if len(price) <= _LEAST_PERIODS * _LEAST_ROWS or not price.min() > 0:
        return ""
    changes = np.diff(np.log(price))
    for name, numbers in _periods(changes, dates[1:]):
        starts = np.flatnonzero(np.diff(numbers)) + 1
        if len(starts) <= _LEAST_PERIODS or (size := round(np.diff(starts).mean())) < _LEAST_ROWS:
            continue
        falls, rises = (_places_of_least(side, starts, size) for side in (changes, -changes))
        reach, periods = min(math.ceil(size / 21), 5) * (size > 10), len(starts) - 1
        near = (np.arange(size)[:, None] + np.arange(-reach, reach + 1)) % size
        usual = near[falls[near].sum(axis=1).argmax()]
        count = int(falls[usual].sum())
        chance = size * special.bdtrc(count - 1, periods, len(usual) / size)
        is_regular = chance < _BY_CHANCE and count >= _LEAST_SHARE * periods
        if is_regular and 3 * rises[usual].sum() < count:
            return name
    return ""


def many_pay_out(series: Sequence[PriceSeries]) -> bool:
    sample = series[:: math.ceil(len(series) / _SAMPLED_SERIES)]
    return bool(np.mean([bool(payout_period(one.price, one.dates)) for one in sample]) >= _MANY)


def _periods(changes: Floats, dates: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Number the rows by each period of the calendar, and by the usual gap between large falls."""
    if dates.dtype.kind == "M":
        months = dates.astype("datetime64[M]").astype(np.int64)
        for name, size in (("month", 1), ("quarter", 3), ("half-year", 6), ("year", 12)):
            yield name, months // size
        yield "week", (dates.astype("datetime64[D]").astype(np.int64) + 3) // 7
    centred = changes - changes.mean()
    gaps = np.diff(np.flatnonzero(centred < -_LARGE_FALL * np.abs(centred).mean()))
    if len(gaps := gaps[gaps >= _LEAST_ROWS]):
        size = int(np.bincount(gaps).argmax())
        yield f"{size} rows", np.arange(len(changes)) // size


def _places_of_least(values: Floats, starts: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    """Count the whole periods by where their least value lies. One with a tie is left out."""
    values, lengths = values[starts[0] : starts[-1]], np.diff(starts)
    starts, owners = starts[:-1] - starts[0], np.arange(len(lengths)).repeat(lengths)
    rows = np.flatnonzero(values == np.minimum.reduceat(values, starts)[owners])
    rows = rows[np.bincount(owners[rows], minlength=len(lengths))[owners[rows]] == 1]
    shares = (rows - starts[owners[rows]] + 0.5) / lengths[owners[rows]]
    return np.bincount((size * shares).astype(np.intp), minlength=size)
