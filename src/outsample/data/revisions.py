"""How a later download differs from an earlier one about the past."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS, day, series_rows, split_series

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
    before, after = split_series(old), split_series(new)
    pairs = {name: name for name in sorted(by_name)}
    for name, earlier in _lookalikes(old, new[new["series"].isin(by_content)]):
        if _mostly_equal(before[earlier], after[name]):
            pairs.setdefault(name, earlier)
    changes = {name: _changes(before[earlier], after[name]) for name, earlier in pairs.items()}
    return set(pairs), [
        Revision(name, pairs[name], snapshot, found) for name, found in changes.items() if found
    ]


def without_noise(old: pd.DataFrame, new: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """`new`, with the adjusted closes of `old` wherever the two differ in their last digits alone.

    Yahoo works them out afresh for each download, in single precision.
    """
    if old["date"].dtype != new["date"].dtype:
        return new
    before, after, values = series_rows(old), series_rows(new), new["adj_close"].to_numpy(copy=True)
    old_dates, new_dates, earlier = old["date"].to_numpy(), new["date"].to_numpy(), old["adj_close"]
    for name in before.keys() & after.keys() & set(names):
        _, in_old, in_new = np.intersect1d(
            old_dates[before[name]], new_dates[after[name]], True, return_indices=True
        )
        was, rows = earlier.to_numpy()[before[name]][in_old], after[name].start + in_new
        slack = _NOISE * np.abs(was) + _LAST_DECIMAL * (np.abs(was) > _LEAST_WITH_DECIMALS)
        values[rows] = np.where(np.abs(values[rows] - was) <= slack, was, values[rows])
    return new.assign(adj_close=values)


def _lookalikes(old: pd.DataFrame, new: pd.DataFrame) -> list[tuple[str, str]]:
    """Pairs of a new and an old series that share many closes, those with most first."""

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        keys = table[["series", "date"]].assign(close=table["close"].astype(np.float32)).dropna()
        return keys.drop_duplicates(["date", "close"], keep=False)

    matches = keyed(new).merge(keyed(old), on=["date", "close"])
    counts = matches[["series_x", "series_y"]].value_counts()
    return list(counts[counts >= _MIN_EQUAL_CLOSES].index)


def _mostly_equal(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    both = old.merge(new, on="date")
    return bool(np.isclose(both["close_x"], both["close_y"], rtol=_TOLERANCE, atol=0).mean() >= 0.5)


def _changes(old: pd.DataFrame, new: pd.DataFrame) -> tuple[str, ...]:
    """Within the dates that both span. Rows that merely extend the series are no change."""
    old_dates, new_dates = old["date"].to_numpy(), new["date"].to_numpy()
    dates, in_old, in_new = np.intersect1d(old_dates, new_dates, return_indices=True)
    changes: list[str] = []
    shared = (name for name in REALIZED_COLUMNS if name in old and name in new)
    for name in dict.fromkeys(["close", *VALUE_COLUMNS, *shared]):
        was, now = old[name].to_numpy()[in_old], new[name].to_numpy()[in_new]
        differs = ~np.isclose(was, now, rtol=_TOLERANCE, atol=0, equal_nan=True)
        if differs.any() and not (np.isnan(was).all() or np.isnan(now).all()):
            first = differs.argmax()
            example = (
                f" (first on {day(dates[first])}, from {was[first]:.10g} to {now[first]:.10g})"
            )
            changes.append(
                f"{name} differs on {differs.sum():,} of {len(dates):,} days"
                + example * (not changes)
            )
    for verb, these, those in (
        ("are gone", old_dates, new_dates),
        ("are new", new_dates, old_dates),
    ):
        unmatched = np.setdiff1d(these[(these >= those[0]) & (these <= those[-1])], those)
        if len(unmatched):
            changes.append(f"past rows {verb}: {len(unmatched):,}, first {day(unmatched[0])}")
    return tuple(changes)
