"""Cutting the series that the settings ask for out of a price table."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import DataSettings
from outsample.data.table import VALUE_COLUMNS, day
from outsample.errors import DataError, suggestion


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """The rows of one series, and which of their columns is forecast."""

    name: str
    bars: pd.DataFrame
    column: str

    def __len__(self) -> int:
        return len(self.bars)

    @cached_property
    def dates(self) -> NDArray[Any]:
        return self.bars["date"].to_numpy()

    @cached_property
    def price(self) -> NDArray[np.float64]:
        return self.bars[self.column].to_numpy(dtype=np.float64)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the dates and values, whatever file they came from."""
        digest = hashlib.sha256(self.column.encode())
        digest.update(self.dates.astype("<i8").tobytes())
        values = self.bars[list(VALUE_COLUMNS)].to_numpy(dtype="<f8")
        digest.update(np.where(np.isnan(values), np.inf, values).tobytes())
        return digest.hexdigest()[:32]

    def future_dates(self, count: int) -> NDArray[Any]:
        if self.dates.dtype.kind != "M":
            return np.asarray(self.dates[-1] + np.arange(1, count + 1))
        first = pd.Timestamp(self.dates[-1]) + pd.Timedelta(days=1)
        return pd.bdate_range(first, periods=count).as_unit("ns").to_numpy()


def select_series(table: pd.DataFrame, data: DataSettings) -> list[PriceSeries]:
    by_name = {str(name): bars for name, bars in table.groupby("series", sort=False)}
    for symbol in data.symbols:
        if symbol not in by_name:
            raise DataError(f"The data has no series {symbol}. {suggestion(symbol, by_name)}")
    return [_select(name, by_name[name], data) for name in dict.fromkeys(data.symbols or by_name)]


def _select(name: str, bars: pd.DataFrame, data: DataSettings) -> PriceSeries:
    bars = _within_dates(name, bars, data).reset_index(drop=True)
    column: str = data.price
    if column == "auto":
        column = "adj_close" if bars["adj_close"].notna().any() else "close"
    is_missing = ~np.isfinite(bars[column])
    if is_missing.all():
        raise DataError(f"{name} has no {column} prices. Choose another data.price.")
    if is_missing.any():
        raise DataError(
            f"{name} has no {column} on {day(bars['date'][is_missing].iloc[0])}. Choose another "
            "data.price, or leave that day out with data.start or data.end."
        )
    return PriceSeries(name, bars, column)


def _within_dates(name: str, bars: pd.DataFrame, data: DataSettings) -> pd.DataFrame:
    if data.start is None and data.end is None:
        return bars
    dates = bars["date"]
    if dates.dtype.kind != "M":
        raise DataError(f"{name} is numbered, not dated, so data.start and data.end do not apply.")
    days = dates.to_numpy(dtype="datetime64[D]")
    start, end = np.datetime64(data.start or days[0]), np.datetime64(data.end or days[-1])
    kept = bars[(days >= start) & (days <= end)]
    if kept.empty:
        raise DataError(
            f"{name} runs from {days[0]} to {days[-1]}, so data.start and data.end leave no rows."
        )
    return kept
