"""The columns that indicators are made from, adjusted and smoothed like the forecast price."""

from dataclasses import dataclass

import numpy as np

from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import DataError
from outsample.features.transforms import Floats, Transform


@dataclass(frozen=True)
class Quotes:
    series: PriceSeries
    transform: Transform

    def column(self, name: str, user: str) -> Floats:
        """`level`, or a column of the bars, which is NaN until it begins.

        Prices are adjusted and smoothed as the level is, so that a high stays above its close.
        """
        series = self.series
        if name == "level" or (name == "close" and series.column in ("close", "adj_close")):
            return self.transform.smooth(series.price)
        values = series.bars[name].to_numpy(dtype=np.float64)
        if name != "volume" and series.column == "adj_close":
            close = series.bars["close"].to_numpy(dtype=np.float64)
            values = values * np.divide(series.price, close, np.ones(len(close)), where=close > 0)
        is_known = ~np.isnan(values)
        if not is_known.any():
            raise DataError(
                f"The indicator {user} needs the column {name}, which {series.name} lacks. "
                "Choose another, or data that has it."
            )
        gaps = np.flatnonzero(np.maximum.accumulate(is_known) & ~is_known)
        if len(gaps):
            raise DataError(
                f"The indicator {user} needs the column {name}, which {series.name} lacks on "
                f"{day(series.dates[gaps[-1]])}. Choose another, or leave that day out with "
                "data.start or data.end."
            )
        return values if name == "volume" else self.transform.smooth(values)
