"""Cutting the series that the settings ask for out of a price table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.data import DataSettings
from outsample.data.calendars import WEEKDAYS, Calendar, as_days, infer_calendar, named_calendar
from outsample.data.periods import detect_frequency, next_dates, period_ends, resample
from outsample.data.table import content_digest, day
from outsample.errors import DataError, suggestion


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """The rows of one series, and which of their columns is forecast."""

    name: str
    bars: pd.DataFrame
    column: str
    known_calendar: Calendar | None = None

    def __len__(self) -> int:
        return len(self.bars)

    @cached_property
    def dates(self) -> NDArray[Any]:
        return self.bars["date"].to_numpy()

    @property
    def is_dated(self) -> bool:
        return self.dates.dtype.kind == "M"

    @cached_property
    def price(self) -> NDArray[np.float64]:
        return self.bars[self.column].to_numpy(dtype=np.float64)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the dates and values, whatever file they came from."""
        return content_digest(self.bars.assign(series=self.column))

    @cached_property
    def frequency(self) -> str:
        return detect_frequency(as_days(self.dates)) if self.is_dated else "numbered"

    @cached_property
    def calendar(self) -> Calendar:
        if self.known_calendar is not None:
            return self.known_calendar
        return (
            infer_calendar(as_days(self.dates)) if self.frequency == "daily" else Calendar(WEEKDAYS)
        )

    def future_dates(self, count: int) -> NDArray[Any]:
        if not self.is_dated:
            return np.asarray(self.dates[-1] + np.arange(1, count + 1))
        days = next_dates(as_days(self.dates), self.frequency, self.calendar, count)
        return days.astype(self.dates.dtype)

    def unfinished(self, now: pd.Timestamp) -> NDArray[np.bool_]:
        """Per bar, whether its session, or its week or month, has yet to close."""
        if not self.is_dated:
            return np.zeros(len(self), dtype=bool)
        ends, today = period_ends(as_days(self.dates)), np.datetime64(now.date(), "D")
        is_open = ends > today + 1
        for row in np.flatnonzero((ends >= today - 1) & ~is_open):
            is_open[row] = self.calendar.close_of(ends[row]) > now
        return is_open


def whole_series(
    name: str, bars: pd.DataFrame, price: str = "auto", calendar: str | None = None
) -> PriceSeries:
    """The series as it was read. Its price may be missing on some rows."""
    if price == "auto":
        price = "adj_close" if bars["adj_close"].notna().any() else "close"
    known = None if calendar is None else named_calendar(calendar)
    return PriceSeries(name, bars.reset_index(drop=True), price, known)


def select_series(by_name: Mapping[str, pd.DataFrame], data: DataSettings) -> list[PriceSeries]:
    for symbol in data.symbols:
        if symbol not in by_name:
            raise DataError(f"The data has no series {symbol}. {suggestion(symbol, by_name)}")
    selected = [
        whole_series(name, _within_dates(name, by_name[name], data), data.price, data.calendar)
        for name in dict.fromkeys(data.symbols or by_name)
    ]
    return [_at_frequency(series, data.frequency) for series in selected]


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
    bars = resample(series.bars, str(frequency), series.calendar)
    if bars.empty:
        raise DataError(f"{series.name} has no complete period for data.frequency={frequency}.")
    return PriceSeries(series.name, bars, series.column, series.calendar)
