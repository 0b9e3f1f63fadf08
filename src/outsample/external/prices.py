"""The prices that a table's own outcomes give, for when no others are passed in."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import as_days
from outsample.data.series import PriceSeries
from outsample.errors import DataError
from outsample.features.transforms import Floats
from outsample.forecasts.reading import GivenTable, first_rows, row_keys

_STEP_OF_A_DIRECTION = 0.01


def is_direction(outcomes: Floats | None) -> bool:
    """Tell whether the outcomes only say if the price rose: as 0 or 1, or as −1 or 1."""
    if outcomes is None or not len(known := outcomes[~np.isnan(outcomes)]):
        return False
    return bool(np.isin(known[:1000], (-1, 0, 1)).all() and np.isin(known, (-1, 0, 1)).all())


def with_dates(table: GivenTable) -> GivenTable:
    """Date each row of a table that has only origins by the next of those."""
    if "date" in table.keys:
        return table
    origins = np.unique(table.keys["origin"])
    is_dated = origins.dtype.kind == "M"
    after = np.busday_offset(origins[-1], 1, "backward") if is_dated else origins[-1] + 1
    dates = np.append(origins[1:], after)[origins.searchsorted(table.keys["origin"])]
    return replace(table, keys={**table.keys, "date": dates})


def prices_in(table: GivenTable, name: str) -> pd.DataFrame:
    """Make a long table of the outcomes, and of the last prices if the table has those too."""
    if table.outcomes is None:
        raise DataError(
            f"{table.log.source} has no column of outcomes, such as actual or y. Give the prices, "
            "or name that column with forecasts.outcome."
        )
    series, dates, values = table.series, table.keys["date"], table.outcomes
    if "last" in table.others and "origin" in table.keys:
        series, dates = np.tile(series, 2), np.concatenate([dates, table.keys["origin"]])
        values = np.concatenate([values, table.others["last"]])
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[first_rows(row_keys(series[rows], dates[rows]))]
    names = pd.Categorical.from_codes(series[rows], pd.Index([one or name for one in table.names]))
    prices = pd.DataFrame({"series": names, "date": dates[rows], "close": values[rows]})
    if is_direction(table.outcomes):  # any path with these rises and falls will do
        prices = prices.sort_values("date")
        growth = 1 + _STEP_OF_A_DIRECTION * (2 * (prices["close"] > 0) - 1)
        prices["close"] = 100 * growth.groupby(prices["series"], observed=True).cumprod()
    return prices


def skipped_sessions(series: PriceSeries) -> NDArray[np.intp]:
    """Count the bars that the calendar has between each row and the next, and the series lacks."""
    if not series.is_dated:
        spacing = np.diff(series.dates)
    elif series.frequency == "daily":
        days = as_days(series.dates)
        spacing = np.diff(series.calendar.sessions(days[0], days[-1]).searchsorted(days))
        return np.append(np.maximum(spacing - 1, 0), 0)
    else:
        spacing = np.diff(as_days(series.dates)).astype(int)
    usual = np.quantile(spacing, 0.1) if len(spacing) else 1
    return np.append(np.maximum(np.rint(spacing / usual) - 1, 0).astype(np.intp), 0)
