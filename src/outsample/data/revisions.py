"""How a later download differs from an earlier one about the past."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS, day, series_rows

Columns = Mapping[str, NDArray[Any]]  # of one series

# Vendors round differently from one download to the next.
_TOLERANCE = 1e-6
# Of an adjusted close: its relative noise, and the sixth decimal that files round it to.
_NOISE, _LAST_DECIMAL, _LEAST_WITH_DECIMALS = 2e-6, 1.01e-6, 0.05
# A series under another name is the same one if so many closes, and half of all, are equal.
_MIN_EQUAL_CLOSES = 20


@dataclass(frozen=True)
class Revision:
    series: str
    earlier_series: str
    earlier_snapshot: str
    changes: tuple[str, ...]
    is_dividend: bool = False  # only the adjusted closes have changed, and all by one factor

    def __str__(self) -> str:
        earlier = "" if self.earlier_series == self.series else f"{self.earlier_series} in "
        return (
            f"{self.series}: a revision of {earlier}snapshot {self.earlier_snapshot}, "
            f"which is kept: {'; '.join(self.changes)}."
        )


def find_revisions(
    old: pd.DataFrame,
    new: pd.DataFrame,
    snapshot: str,
    by_name: Collection[str],
    by_content: Collection[str],
) -> tuple[set[str], list[Revision]]:
    """The new series that have an earlier version in `old`, and the revisions among them."""
    if old["date"].dtype != new["date"].dtype:
        return set(), []
    before, after = _by_series(old), _by_series(new)
    pairs = {name: name for name in sorted(by_name)}
    long_enough = [name for name in by_content if len(after[name]["date"]) >= _MIN_EQUAL_CLOSES]
    for name, earlier in (
        _lookalikes(old, new[new["series"].isin(long_enough)]) if long_enough else ()
    ):
        if _mostly_equal(before[earlier], after[name]):
            pairs.setdefault(name, earlier)
    revisions = []
    for name, earlier in pairs.items():
        if changes := _changes(before[earlier], after[name]):
            is_dividend = len(changes) == 1 and _is_rescaled(before[earlier], after[name])
            revisions.append(Revision(name, earlier, snapshot, changes, is_dividend))
    return set(pairs), revisions


def _by_series(table: pd.DataFrame) -> dict[str, Columns]:
    columns = {name: table[name].to_numpy() for name in table.columns.drop("series")}
    return {
        series: {name: values[rows] for name, values in columns.items()}
        for series, rows in series_rows(table).items()
    }


def _shared_rows(old: Columns, new: Columns) -> tuple[Any, Any]:
    """Return the places, in each of the two, of the dates that both have."""
    if np.array_equal(old["date"], new["date"][rows := slice(len(old["date"]))]):
        return rows, rows
    return np.intersect1d(old["date"], new["date"], True, return_indices=True)[1:]


def _is_rescaled(old: Columns, new: Columns) -> bool:
    in_old, in_new = _shared_rows(old, new)
    was, now = old["adj_close"][in_old], new["adj_close"][in_new]
    if not (len(was) > 1 and 0 < now[-1] < was[-1]):
        return False
    scaled = was * now[-1] / was[-1]
    return np.allclose(scaled, now, 5 * _NOISE, 2 * _LAST_DECIMAL, equal_nan=True)


def without_noise(old: pd.DataFrame, new: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """`new`, with the adjusted closes of `old` wherever the two differ in their last digits alone.

    Yahoo works them out afresh for each download, in single precision.
    """
    if old["date"].dtype != new["date"].dtype:
        return new
    values, rows = new["adj_close"].to_numpy(copy=True), series_rows(new)
    before, after = _by_series(old), _by_series(new)
    for name in before.keys() & after.keys() & set(names):
        in_old, in_new = _shared_rows(before[name], after[name])
        was, now = before[name]["adj_close"][in_old], after[name]["adj_close"][in_new]
        slack = _NOISE * np.abs(was) + _LAST_DECIMAL * (np.abs(was) > _LEAST_WITH_DECIMALS)
        values[rows[name]][in_new] = np.where(np.abs(now - was) <= slack, was, now)
    return new.assign(adj_close=values)


def _lookalikes(old: pd.DataFrame, new: pd.DataFrame) -> list[tuple[str, str]]:
    """Pairs of a new and an old series that share many closes, those with most first."""

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        keys = table[["series", "date"]].assign(close=table["close"].astype(np.float32)).dropna()
        return keys.drop_duplicates(["date", "close"], keep=False)

    matches = keyed(new).merge(keyed(old), on=["date", "close"])
    counts = matches[["series_x", "series_y"]].value_counts()
    return list(counts[counts >= _MIN_EQUAL_CLOSES].index)


def _mostly_equal(old: Columns, new: Columns) -> bool:
    in_old, in_new = _shared_rows(old, new)
    is_equal = np.isclose(old["close"][in_old], new["close"][in_new], rtol=_TOLERANCE, atol=0)
    return bool(is_equal.mean() >= 0.5)


def _changes(old: Columns, new: Columns) -> tuple[str, ...]:
    """Within the dates that both span. Rows that merely extend the series are no change."""
    (in_old, in_new), old_dates, new_dates = _shared_rows(old, new), old["date"], new["date"]
    dates = old_dates[in_old]
    changes: list[str] = []
    shared = (name for name in REALIZED_COLUMNS if name in old and name in new)
    for name in dict.fromkeys(["close", *VALUE_COLUMNS, *shared]):
        was, now = old[name][in_old], new[name][in_new]
        if was.tobytes() == now.tobytes():
            continue
        differs = ~np.isclose(was, now, rtol=_TOLERANCE, atol=0, equal_nan=True)
        if differs.any() and not (np.isnan(was).all() or np.isnan(now).all()):
            first = differs.argmax()
            text = f"{name} differs on {differs.sum():,} of {len(dates):,} days"
            if not changes:
                text += (
                    f" (first on {day(dates[first])}, from {was[first]:.10g} to {now[first]:.10g})"
                )
            changes.append(text)
    for verb, these, those in (
        ("are gone", old_dates, new_dates),
        ("are new", new_dates, old_dates),
    ):
        spanned = these[(these >= those[0]) & (these <= those[-1])]
        if len(spanned) > len(dates):
            unmatched = np.setdiff1d(spanned, those)
            changes.append(f"past rows {verb}: {len(unmatched):,}, first {day(unmatched[0])}")
    return tuple(changes)
