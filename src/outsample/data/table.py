"""The price table: the one shape in which prices pass between stages."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Floats = NDArray[np.float64]

VALUE_COLUMNS = ("open", "high", "low", "close", "adj_close", "volume")
# Of the returns within a session. A table has these columns only if its source gave them.
REALIZED_COLUMNS = (
    "realized_variance",
    "upside_variance",
    "downside_variance",
    "bipower_variation",
    "quarticity",
)
CLOSES = frozenset({"close", "adj_close"})  # a row needs one of them


def day(date: object) -> str:
    """A date of the table, or a row number of an undated series, as text."""
    if isinstance(date, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(date).date())
    return f"row {date}"


def split_series(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): bars for name, bars in table.groupby("series", sort=False)}


def series_rows(table: pd.DataFrame) -> dict[str, slice]:
    """Where each series lies in a table that has them one after the other."""
    names = pa.array(table["series"])
    changes = pc.indices_nonzero(pc.not_equal(names[1:], names[:-1])).to_pylist()
    starts = [0, *(row + 1 for row in changes)]
    places = map(slice, starts, [*starts[1:], len(table)])
    return {names[place.start].as_py(): place for place in places}


def realized_columns(table: pd.DataFrame) -> list[str]:
    """Name the table's realized columns that hold a value."""
    return [name for name in REALIZED_COLUMNS if name in table and table[name].notna().any()]


def aggregate(bars: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """One bar for each run of bars with the same number in `groups`, dated as the run's last."""
    if bars.empty:
        return bars[["series", "date", *VALUE_COLUMNS]]
    firsts = np.flatnonzero(np.append(True, groups[1:] != groups[:-1]))
    lasts = np.append(firsts[1:], len(bars)) - 1
    merged = bars[["series", "date"]].take(lasts).reset_index(drop=True)
    for name in VALUE_COLUMNS:
        merged[name] = _aggregated(name, bars[name].to_numpy(np.float64), firsts, lasts)
    for name in realized_columns(bars):
        merged[name] = np.add.reduceat(bars[name].to_numpy(), firsts)
    return merged


def _aggregated(name: str, values: Floats, firsts: NDArray[Any], lasts: NDArray[Any]) -> Floats:
    """Aggregate the values that are there in each run of rows. It is NaN if none is."""
    if name in ("high", "low"):
        return np.asarray((np.fmax if name == "high" else np.fmin).reduceat(values, firsts))
    is_missing = np.isnan(values)
    if name == "volume":
        sums = np.add.reduceat(np.where(is_missing, 0, values), firsts)
        return np.where(np.logical_and.reduceat(is_missing, firsts), np.nan, sums)
    ends = firsts if name == "open" else lasts
    if not is_missing[ends].any() or is_missing.all():
        return np.asarray(values[ends])
    known = np.flatnonzero(~is_missing)
    places = (
        known.searchsorted(firsts) if name == "open" else known.searchsorted(lasts, "right") - 1
    )
    rows = known.take(places, mode="clip")
    return np.where((firsts <= rows) & (rows <= lasts), values[rows], np.nan)


def content_digest(table: pd.DataFrame) -> str:
    """Depends on the names, dates and values alone. Snapshots are named by it, so it is fixed."""
    positions, names = pd.factorize(table["series"])
    digest = hashlib.sha256("\0".join([table["date"].dtype.kind, *names]).encode())
    digest.update(positions.astype("<i8", copy=False).data)
    digest.update(table["date"].to_numpy().astype("<i8").data)
    for name in (*VALUE_COLUMNS, *realized_columns(table)):
        if name in REALIZED_COLUMNS:
            digest.update(name.encode())
        values = table[name].to_numpy(dtype="<f8")
        # NaN has many spellings in bytes.
        digest.update(np.where(np.isnan(values), np.inf, values).data)
    return digest.hexdigest()[:20]


def values_digest(values: Floats) -> str:
    return hashlib.sha256(np.where(np.isnan(values), np.inf, values).tobytes()).hexdigest()[:20]


def years_since_first(dates: NDArray[Any]) -> NDArray[np.float64]:
    """A numbered series has 252 rows to the year."""
    year = np.timedelta64(8766, "h") if dates.dtype.kind == "M" else 252
    return np.asarray((dates - dates[0]) / year)
