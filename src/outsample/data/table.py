"""The price table: the one shape in which prices pass between stages."""

import numpy as np
import pandas as pd

from outsample.errors import DataError, listing

VALUE_COLUMNS = ("open", "high", "low", "close", "adj_close", "volume")
COLUMNS = ("series", "date", *VALUE_COLUMNS)


def as_price_table(prices: pd.DataFrame | pd.Series, name: str = "series") -> pd.DataFrame:
    """A price table from a frame with named columns, or from one series of closes."""
    if isinstance(prices, pd.Series):
        name, prices = str(prices.name or name), prices.to_frame("close")
    frame = prices.rename(columns=lambda column: str(column).lower().replace(" ", "_"))
    if "date" not in frame:
        frame = frame.rename_axis("date").reset_index()
    if "close" not in frame and "adj_close" not in frame:
        raise DataError(f"{name} has no close column, only: {listing(prices.columns)}.")
    table = frame.reindex(columns=list(COLUMNS))
    table["series"] = table["series"].fillna(name).astype(str) if "series" in frame else name
    try:
        if not pd.api.types.is_integer_dtype(table["date"]):
            dates = pd.to_datetime(table["date"], format="ISO8601")
            table["date"] = dates.dt.tz_localize(None).dt.as_unit("ns")
        table = table.astype(dict.fromkeys(VALUE_COLUMNS, np.float64))
    except ValueError as error:
        raise DataError(f"Cannot read {name}: {str(error).splitlines()[0]}") from error
    table = table.dropna(subset=["close", "adj_close"], how="all").drop_duplicates()
    clashes = table[table.duplicated(["series", "date"])]
    if len(clashes):
        raise DataError(f"{name} has different rows for {clashes['date'].iloc[0]}.")
    return table.sort_values(["series", "date"], ignore_index=True)


def day(date: object) -> str:
    """A date of the table, or a row number of an undated series, as text."""
    if isinstance(date, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(date).date())
    return f"row {date}"
