"""Many series on shared dates. All that is said of a date depends on no later one."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.data import DataSettings
from outsample.data.attrition import without_padding
from outsample.data.caching import Caching
from outsample.data.calendars import Calendar, as_days, infer_calendar
from outsample.data.meaning import PRICE, RETURN
from outsample.data.membership import Membership, membership
from outsample.data.series import PriceSeries, require_kind, select_series
from outsample.data.table import VALUE_COLUMNS, Floats, day
from outsample.errors import DataError, count, listing, suggestion

LEAST_SERIES = 3  # on a date, to have a ranking

_RECENT_DATES = 10
_SHORTEST_TO_DATE = 30  # rows that tell a series' frequency


@dataclass(frozen=True, eq=False)
class Universe(Caching):
    """The arrays are dates by series. The series are in the order of their names."""

    name: str
    dates: NDArray[Any]
    series: tuple[PriceSeries, ...]  # each with only those rows that are in `price`
    price: Floats  # NaN before a listing, in a hole, and after a delisting
    is_member: NDArray[np.bool_]
    notes: tuple[str, ...] = ()
    absent_members: int = 0  # that the membership file or the symbols name, and that have no prices
    members: Membership | None = None
    # The dates that are left out since too few series have a price, with the ones that do.
    thin_dates: Mapping[Any, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.series]

    @cached_property
    def is_eligible(self) -> NDArray[np.bool_]:
        """A series is forecast from each date on which it has a price and is a member."""
        return self.is_member & ~np.isnan(self.price)

    @cached_property
    def quote_factors(self) -> Floats | float:
        """What turns an adjusted price into the close that was quoted on its date."""
        if not any(one.column == "adj_close" and one.kind == PRICE for one in self.series):
            return 1.0
        return self.laid_out([one.quoted_over_adjusted() for one in self.series])

    @cached_property
    def fingerprint(self) -> str:
        content = hashlib.sha256(np.packbits(self.is_member).tobytes())
        for one in self.series:
            content.update(f"{one.name}\0{one.fingerprint}".encode())
        return content.hexdigest()[:20]

    @cached_property
    def market_returns(self) -> Floats:
        """Per date, the mean return of the eligible series; zero if none has one."""
        returns = np.where(self.is_eligible, self.returns(1), np.nan)
        return np.asarray(np.nansum(returns, 1) / np.maximum(1, (~np.isnan(returns)).sum(axis=1)))

    @cached_property
    def index(self) -> PriceSeries:
        """The equally weighted index. It stands for the universe where one series is asked for."""
        columns = dict.fromkeys(VALUE_COLUMNS, np.nan) | {
            "close": 100 * np.cumprod(1 + self.market_returns)
        }
        bars = pd.DataFrame({"series": self.name, "date": self.dates, **columns})
        longest = max(self.series, key=len)
        return PriceSeries(
            self.name, bars, "close", longest.known_calendar, known_dating=longest.dating
        )

    def returns(self, span: int, gap: int = 0) -> Floats:
        """Return the returns from `span` dates back to `gap` dates back. Negative is ahead."""
        found = np.full(self.price.shape, np.nan)
        first, stop = max(0, span, gap), len(self) + min(0, span, gap)
        if first < stop:
            later, earlier = (self.price[first - back : stop - back] for back in (gap, span))
            np.divide(later, earlier, found[first:stop])
        found -= 1
        return found

    def outcomes(self, horizon: int, delay: int = 0) -> Floats:
        """The return over the horizon, from `delay` dates after each. No price is filled in."""
        return self.returns(-delay, -delay - horizon)

    def rows_of(self, number: int) -> NDArray[np.intp]:
        """Which of the dates a series' rows fall on."""
        return np.flatnonzero(~np.isnan(self.price[:, number]))

    def laid_out(self, columns: Sequence[Floats]) -> Floats:
        """Lay out a value per row of each series as dates by series."""
        values = np.full(self.price.shape[::-1], np.nan)
        values[~np.isnan(self.price.T)] = np.concatenate(columns)
        return values.T

    def calendar_of(self, number: int) -> Calendar:
        """Find a series' calendar from all of its dates, with those that the others lack."""
        series = self.series[number]
        own = [date for date, names in self.thin_dates.items() if series.name in names]
        if series.known_calendar is not None or not own:
            return series.calendar
        return infer_calendar(np.union1d(as_days(series.dates), as_days(own)))

    def with_series(self, series: Sequence[PriceSeries]) -> "Universe":
        """Return the universe with other values on the same rows."""
        return replace(self, series=tuple(series), price=self.laid_out([s.price for s in series]))

    def until(self, dates: int) -> "Universe":
        """Its first so many dates, without the series that list later."""
        lengths = (~np.isnan(self.price[:dates])).sum(axis=0)
        kept = np.flatnonzero(lengths)
        series = tuple(replace(s := self.series[n], bars=s.bars[: lengths[n]]) for n in kept)
        price, is_member = self.price[:dates, kept], self.is_member[:dates, kept]
        return replace(
            self,
            dates=self.dates[:dates],
            series=series,
            price=price,
            is_member=is_member,
            notes=(),
            thin_dates={d: s for d, s in self.thin_dates.items() if d < self.dates[dates - 1]},
        )


def universe_series(
    by_name: Mapping[str, pd.DataFrame], data: DataSettings
) -> tuple[list[PriceSeries], list[str]]:
    """Select the series, with a note on any that has no rows between the dates asked for."""
    series, errors = [], {}
    for name in sorted(set(data.symbols or by_name)):
        if name not in by_name:
            raise DataError(f"The data has no series {name}. {suggestion(name, by_name)}")
        try:
            (one,) = select_series(by_name, data.updated(symbols=(name,)))
            if one.kind == PRICE and (one.price == 0).all():  # as a vendor rounds a penny stock
                raise DataError(f"{name} has no {one.column} above zero.")
            series.append(one)
        except DataError as error:
            errors[name] = error
    if errors and not series:
        raise next(iter(errors.values()))
    first = str(next(iter(errors.values()), "")).partition(". ")[0].rstrip(".")
    note = f"Left out {len(errors):,} series: {listing(errors)}. {first}."
    return series, [note] if errors else []


def build_universe(
    series: Sequence[PriceSeries],
    name: str,
    members: Membership | None = None,
    notes: Sequence[str] = (),
    absent: int = 0,
) -> Universe:
    _require_alike(series)
    series, of_padding = without_padding(series)
    usable = [one.price > 0 for one in series]
    every, counts = np.unique(
        np.concatenate([one.dates[rows] for one, rows in zip(series, usable, strict=True)]),
        return_counts=True,
    )
    recent = pd.Series(counts).rolling(_RECENT_DATES, min_periods=1).median().shift().to_numpy()
    is_stray, notes = counts < recent / 2, [*notes, *of_padding]
    dates, price, kept = every[~is_stray], [], []
    for one, is_usable in zip(series, usable, strict=True):
        places = np.minimum(dates.searchsorted(one.dates), len(dates) - 1)
        if (is_kept := is_usable & (dates[places] == one.dates)).any():
            price.append(np.full(len(dates), np.nan))
            price[-1][places[is_kept]] = one.price[is_kept]
            bars = one.bars if is_kept.all() else one.bars[is_kept].reset_index(drop=True)
            kept.append(one if is_kept.all() else replace(one, bars=bars))
    if len(kept) < LEAST_SERIES:
        raise DataError(
            f"A panel needs at least {LEAST_SERIES} series, and the data has "
            f"{listing(one.name for one in kept)}. Give data.path a folder or a long table of many "
            "series, or data=yahoo a list of data.symbols."
        )
    if is_stray.any():
        notes.append(
            f"Left out {count(int(is_stray.sum()), 'date')} on which fewer than half of the usual "
            f"number of series have a price: {listing(map(day, every[is_stray]), 4)}."
        )
    if holed := [one.name for one, rows in zip(series, usable, strict=True) if not rows.all()]:
        notes.append(f"A price that is missing, zero or less is a hole, in: {listing(holed)}.")
    is_member = np.ones((len(dates), len(kept)), dtype=bool)
    if members is not None:
        is_member, absent, about = membership(members, [one.name for one in kept], dates)
        notes += about
    prices = np.array(price).T.copy()
    thin = {date: list[str]() for date in every[is_stray]}
    for one in series if thin else ():
        for date in one.dates[np.isin(one.dates, every[is_stray])]:
            thin[date].append(one.name)
    return Universe(
        name, dates, tuple(kept), prices, is_member, tuple(notes), absent, members, thin
    )


def _require_alike(series: Sequence[PriceSeries]) -> None:
    for one in series:
        require_kind(one)
        if one.kind not in (PRICE, RETURN):
            raise DataError(
                f"A panel compares returns, and {one.name} is taken for a {one.kind}. Leave it out "
                "with data.symbols, or set data.kind=price."
            )
        if not (one.price > 0).any():
            raise DataError(
                f"{one.name} has no {one.column} above zero. Choose another data.price."
            )
    frequencies = {one.name: one.frequency for one in series if len(one) >= _SHORTEST_TO_DATE}
    for usual, _ in Counter(frequencies.values()).most_common(1):
        if others := [name for name, frequency in frequencies.items() if frequency != usual]:
            raise DataError(
                f"Most series have {usual} bars, and these do not: {listing(others)}. Leave them "
                "out with data.symbols, or set data.frequency."
            )
