"""Cutting the series that the settings ask for out of a price table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.data import DataSettings
from outsample.config.reading import ReadOptions
from outsample.data.caching import Caching
from outsample.data.calendars import (
    WEEKDAYS,
    Calendar,
    Days,
    as_days,
    infer_calendar,
    named_calendar,
)
from outsample.data.dating import DOUBTFUL, Dating, settle_dating
from outsample.data.fillers import find_fillers
from outsample.data.meaning import DECLARED, PRICE, RETURN, UNCLEAR, Meaning, meaning_of
from outsample.data.periods import resample
from outsample.data.portfolio import portfolio_bars, portfolio_name
from outsample.data.returns import compounded, unit_of
from outsample.data.steps import Steps
from outsample.data.table import VALUE_COLUMNS, content_digest, day, realized_columns, values_digest
from outsample.errors import DataError, suggestion


@dataclass(frozen=True, eq=False)
class PriceSeries(Caching):
    """The rows of one series, what they mean, and which of their columns is forecast."""

    name: str
    bars: pd.DataFrame
    column: str
    known_calendar: Calendar | None = None
    meaning: Meaning = field(default_factory=Meaning)
    known_dating: Dating | None = None  # so that a part of the rows is dated as the whole is
    usual_delay: int = 1  # days from a period's end to its value's publication
    least_delay: int = 0  # whatever is asked, as for a market that closes later in the day
    steps: Steps | None = None  # if it changes less often than it has rows

    def __len__(self) -> int:
        return len(self.bars)

    @cached_property
    def dates(self) -> NDArray[Any]:
        return self.bars["date"].to_numpy()

    @property
    def is_dated(self) -> bool:
        return self.dates.dtype.kind == "M"

    @property
    def kind(self) -> str:
        return self.meaning.kind or PRICE

    @cached_property
    def price(self) -> NDArray[np.float64]:
        return self.bars[self.column].to_numpy(dtype=np.float64)

    def quoted_over_adjusted(self) -> NDArray[np.float64]:
        """Return each row's close over its price, which undoes any later split or dividend."""
        if self.column != "adj_close" or self.kind != PRICE:
            return np.ones(len(self))
        ratios: NDArray[Any] = self.bars["close"].to_numpy(np.float64) / self.price
        if not (is_known := ratios > 0).all():
            ratios = pd.Series(ratios).where(is_known).ffill().bfill().fillna(1).to_numpy()
        return np.asarray(ratios, np.float64)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the dates, the values and their meaning, whatever file they came from."""
        return content_digest(self.bars.assign(series=self._description))

    def fingerprint_of(self, columns: frozenset[str]) -> str:
        """The same, of those columns alone."""
        digests = self._column_digests
        return values_digest(self.dates.astype(np.int64).astype(np.float64)) + " ".join(
            [self._description, *(f"{n}:{digests[n]}" for n in sorted(columns & digests.keys()))]
        )

    @property
    def _description(self) -> str:
        dating = f" {self.dating} {self.calendar}" if self.dating.is_long else ""
        return self.column + (f" {self.kind}" if self.kind != PRICE else "") + dating

    @cached_property
    def _column_digests(self) -> dict[str, str]:
        names = (*VALUE_COLUMNS, *realized_columns(self.bars))
        return {name: values_digest(self.bars[name].to_numpy(np.float64)) for name in names}

    @cached_property
    def dating(self) -> Dating:
        if not self.is_dated:
            return Dating("numbered")
        return self.known_dating or settle_dating(as_days(self.dates), self.meaning)

    @property
    def frequency(self) -> str:
        return self.dating.frequency

    @cached_property
    def calendar(self) -> Calendar:
        if self.known_calendar is not None:
            return self.known_calendar
        return (
            infer_calendar(as_days(self.dates)) if self.frequency == "daily" else Calendar(WEEKDAYS)
        )

    @cached_property
    def period_ends(self) -> NDArray[Any]:
        """Per bar, the last day of its period; in doubt, the latest that this can be."""
        return self.dating.ends(as_days(self.dates)) if self.is_dated else self.dates

    @cached_property
    def closing_days(self) -> NDArray[Any]:
        """Per bar, the day of its close; in doubt, the earliest that this can be."""
        if not self.is_dated:
            return self.dates
        days, dating = as_days(self.dates), self.dating
        if not dating.is_long:
            return days
        is_at_start = dating.is_at_start and dating.certainty != DOUBTFUL
        return self.calendar.last_sessions(self.period_ends if is_at_start else days)

    def future_dates(self, count: int) -> NDArray[Any]:
        if not self.is_dated:
            return np.asarray(self.dates[-1] + np.arange(1, count + 1))
        days = self.dating.following(as_days(self.dates), self.calendar, count)
        return days.astype(self.dates.dtype)

    def next_closing_day(self) -> np.datetime64:
        """The day on which the bar after the last is complete."""
        days = np.append(as_days(self.dates), as_days(self.future_dates(1)))
        end: Days = self.dating.ends(days)[-1:]
        return np.datetime64((self.calendar.last_sessions(end) if self.dating.is_long else end)[0])

    def unfinished(self, now: pd.Timestamp) -> NDArray[np.bool_]:
        """Per bar, whether its session, or its week or month, has yet to close."""
        if not self.is_dated:
            return np.zeros(len(self), dtype=bool)
        ends, today = self.period_ends, np.datetime64(now.date(), "D")
        if self.dating.is_long:
            # Without a calendar, only a label on the last weekday rules out trading at the weekend.
            days, last = as_days(self.dates), self.calendar.last_sessions(ends)
            ends = last if self.known_calendar else np.where(days >= last, days, ends)
        is_open = ends > today + 1
        for row in np.flatnonzero((ends >= today - 1) & ~is_open):
            is_open[row] = self.calendar.close_of(ends[row]) > now
        return np.asarray(is_open)


def whole_series(
    name: str,
    bars: pd.DataFrame,
    price: str = "auto",
    calendar: str | None = None,
    meaning: Meaning | None = None,
) -> PriceSeries:
    """The series as it was read. Its price may be missing on some rows."""
    if price == "auto":
        price = "close" if np.isnan(bars["adj_close"].to_numpy()).all() else "adj_close"
    known = None if calendar is None else named_calendar(calendar)
    meaning = meaning or meaning_as_read(name, bars)
    dates = bars["date"].to_numpy()
    dating = settle_dating(as_days(dates), meaning) if dates.dtype.kind == "M" else None
    return PriceSeries(name, bars.reset_index(drop=True), price, known, meaning, dating)


def meaning_as_read(name: str, bars: pd.DataFrame) -> Meaning:
    return meaning_of(bars, name).overridden(meaning_of(bars, DECLARED))


def usable_bars(
    name: str, bars: pd.DataFrame, options: ReadOptions
) -> tuple[pd.DataFrame, Meaning]:
    """Compound any returns, and drop the fillers if the options say so.

    Declared a variance, a series that has a realized variance becomes that alone.
    """
    meaning = meaning_as_read(name, bars).overridden(Meaning.declared(options))
    if (column := meaning.traits.column) and column in realized_columns(bars):
        alone = dict.fromkeys(VALUE_COLUMNS, np.nan) | {"close": bars[column]}
        return bars.assign(**alone).dropna(subset="close"), meaning
    if meaning.kind == RETURN:
        unit = meaning.returns or unit_of(name, bars)
        return compounded(name, bars, unit), replace(meaning, returns=unit)
    return bars[~find_fillers(bars)] if options.fillers == "drop" else bars, meaning


def select_series(by_name: Mapping[str, pd.DataFrame], data: DataSettings) -> list[PriceSeries]:
    for symbol in data.symbols:
        if symbol not in by_name:
            raise DataError(f"The data has no series {symbol}. {suggestion(symbol, by_name)}")
    if data.weights:
        return [_portfolio(by_name, data)]
    selected = []
    for name in dict.fromkeys(data.symbols or default_series(by_name)):
        bars, meaning = usable_bars(name, by_name[name], data)
        price = "adj_close" if meaning.kind == RETURN else data.price
        series = whole_series(name, _within_dates(name, bars, data), price, data.calendar, meaning)
        selected.append(_at_frequency(series, data.frequency))
    return selected


def _portfolio(by_name: Mapping[str, pd.DataFrame], data: DataSettings) -> PriceSeries:
    alone = (data.updated(symbols=(name,), weights=()) for name in data.symbols)
    held = [select_series(by_name, own)[0] for own in alone]
    prices = [pd.Series(one.price, one.dates, name=one.name) for one in held]
    name = portfolio_name(data.symbols, data.weights)
    bars = portfolio_bars(name, prices, [one.kind for one in held], data.weights)
    meaning = replace(held[0].meaning, kind=None, returns=None)
    return whole_series(name, bars, "close", data.calendar, meaning)


def default_series(by_name: Mapping[str, pd.DataFrame]) -> list[str]:
    """All series. But in a file of one asset's realized measures, the rest only describe it."""
    if "realized_variance" not in next(iter(by_name.values())):
        return list(by_name)
    having = [name for name, bars in by_name.items() if realized_columns(bars)]
    is_own = (meaning_of(by_name[name], name).traits.column for name in having)
    return having if any(is_own) else list(by_name)


def require_kind(series: PriceSeries) -> None:
    if series.kind == UNCLEAR:
        raise DataError(
            f"{series.name} could hold returns or a level, and returns that are taken for a level "
            "make any model look skilled. Set data.kind=return, data.kind=rate or data.kind=price."
        )


def require_prices(series: PriceSeries) -> None:
    is_missing = np.isnan(series.price)
    if is_missing.all():
        raise DataError(f"{series.name} has no {series.column} prices. Choose another data.price.")
    if is_missing.any():
        raise DataError(
            f"{series.name} has no {series.column} on {day(series.dates[is_missing][0])}. Choose "
            "another data.price, or leave that day out with data.start or data.end."
        )


def _within_dates(name: str, bars: pd.DataFrame, data: DataSettings) -> pd.DataFrame:
    if data.start is None and data.end is None:
        return bars
    if bars["date"].dtype.kind != "M":
        raise DataError(f"{name} is numbered, not dated, so data.start and data.end do not apply.")
    days = as_days(bars["date"])
    start, end = np.datetime64(data.start or days[0]), np.datetime64(data.end or days[-1])
    kept = bars[(days >= start) & (days <= end)]
    if kept.empty:
        raise DataError(
            f"{name} runs from {days[0]} to {days[-1]}, so data.start and data.end leave no rows. "
            "Widen them, or leave the series out with data.symbols."
        )
    return kept


def _at_frequency(series: PriceSeries, frequency: str | None) -> PriceSeries:
    if frequency in (None, series.frequency):
        return series
    if series.frequency != "daily":
        raise DataError(
            f"{series.name} has {series.frequency} bars, and data.frequency={frequency} "
            "needs daily ones."
        )
    bars = resample(series.bars, str(frequency), series.calendar, series.meaning.traits.is_level)
    if bars.empty:
        raise DataError(f"{series.name} has no complete period for data.frequency={frequency}.")
    if series.kind == RETURN:
        bars["close"] = bars["adj_close"]  # a period's last daily return is not its own
    meaning = replace(series.meaning, dated="end")
    return whole_series(series.name, bars, series.column, series.calendar.name, meaning)
