"""From rows in any order to the price table: one row per series and day."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from outsample.data.kinds import Clues
from outsample.data.reading.log import ReadLog
from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS, day
from outsample.errors import DataError

# These stay in the table only until its files are joined, and its closes can be adjusted.
ADJUSTING_COLUMNS = ("total_return", "dividend_factor", "delisting_return")
TOTAL_RETURN, DIVIDEND_FACTOR, DELISTING_RETURN = ADJUSTING_COLUMNS
# And these until its intraday bars become sessions: the local time, and what orders the bars.
CLOCK, INSTANT = "clock", "instant"

_NANOSECONDS_PER_DAY = 86_400 * 10**9


@dataclass(frozen=True)
class Rows:
    """Aligned arrays that share no memory, and that `price_table` may reorder."""

    names: Sequence[str]
    series: NDArray[Any]  # positions in `names`
    days: NDArray[Any]  # datetime64[D], or row numbers
    instants: NDArray[np.int64]
    lines: NDArray[np.int64]
    values: dict[str, NDArray[np.float64]]
    clues: Mapping[str, Clues] = field(default_factory=dict)

    def take(self, rows: NDArray[Any]) -> "Rows":
        series, days, instants, lines = (array[rows] for array in self._keys())
        values = {role: array[rows] for role, array in self.values.items()}
        return Rows(self.names, series, days, instants, lines, values, self.clues)

    def group_by_series(self) -> None:
        """Put each series' rows together, in their order.

        In place, since a copy would double the memory.
        """
        scratch = np.argsort(self.series, kind="stable")
        places = np.empty_like(scratch)
        places[scratch] = np.arange(len(scratch))
        for array in (*self._keys(), *self.values.values()):
            # Scattering writes each series sequentially, which suits the CPU cache better than
            # gathering.
            placed = scratch.view(array.dtype)[: len(array)]
            placed[places] = array
            array[:] = placed

    def _keys(self) -> tuple[NDArray[Any], ...]:
        return self.series, self.days, self.instants, self.lines


def concatenated(parts: Sequence[Rows]) -> Rows:
    """The rows of several parts as one. No series may be in two of them."""
    names = [name for part in parts for name in part.names]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"two of its tables are named {repeated[0]}. Give each a name of its own.")
    if len({part.days.dtype for part in parts}) > 1:
        raise DataError("some of its tables are dated and others are not. Save them apart.")
    firsts = np.cumsum([0, *(len(part.names) for part in parts)])
    values = {
        role: np.concatenate([p.values.get(role, np.full(len(p.days), np.nan)) for p in parts])
        for role in {role for part in parts for role in part.values}
    }
    return Rows(
        names,
        np.concatenate([part.series + first for part, first in zip(parts, firsts, strict=False)]),
        np.concatenate([part.days for part in parts]),
        np.concatenate([part.instants for part in parts]),
        np.concatenate([part.lines for part in parts]),
        values,
        {name: clues for part in parts for name, clues in part.clues.items()},
    )


def price_table(rows: Rows, log: ReadLog) -> pd.DataFrame:
    """Intraday bars stay as they are, with their times, since a session may span two files."""
    rows = _sorted(rows)
    same_day = _repeats(rows.series) & _repeats(rows.days)
    is_intraday = False
    if same_day.any():
        same_instant = same_day & _repeats(rows.instants)
        second_bars = same_day & ~same_instant
        busy_days = np.count_nonzero(np.diff(np.cumsum(~same_day)[second_bars], prepend=0))
        # A daily file in which a few days come twice has duplicates, whatever their times.
        is_intraday = bool(2 * busy_days >= (~same_day).sum() or second_bars.sum() > 2 * busy_days)
    if not is_intraday:
        rows.values.pop(CLOCK, None)
    if same_day.any():
        rows = _without_duplicates(rows, same_instant if is_intraday else same_day, log)
    is_read = np.zeros(rows.lines.max() + 1, dtype=bool)
    is_read[rows.lines] = True  # a line of a wide table gives several rows
    log.rows_read = int(is_read.sum())
    if not is_intraday:
        return _frame(rows)
    clock = np.nan_to_num(rows.values.get(CLOCK, np.zeros(len(rows.days))))
    return _frame(rows).assign(**{CLOCK: clock, INSTANT: rows.instants})


def _sorted(rows: Rows) -> Rows:
    names = sorted(set(rows.names))
    position = {name: number for number, name in enumerate(names)}
    # The narrowest type, because NumPy sorts 16-bit integers in linear time.
    codes = np.array([position[name] for name in rows.names], np.min_scalar_type(len(names)))
    rows = replace(rows, names=names, series=codes[rows.series])
    if (rows.series[1:] < rows.series[:-1]).any():
        rows.group_by_series()
    days = rows.days.view(np.int64)
    is_later = days[1:] > days[:-1]
    if not is_later.all():
        is_later |= (days[1:] == days[:-1]) & (rows.instants[1:] > rows.instants[:-1])
    if (is_later | (rows.series[1:] > rows.series[:-1])).all():
        return rows
    return rows.take(np.lexsort((rows.instants, days, rows.series)))


def _repeats(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each value equals the one before it, NaN included."""
    now, before = values[1:], values[:-1]
    is_equal = now == before
    if values.dtype.kind == "f":
        is_equal |= np.isnan(now) & np.isnan(before)
    return np.append(False, is_equal)


def _without_duplicates(rows: Rows, is_repeat: NDArray[np.bool_], log: ReadLog) -> Rows:
    if not is_repeat.any():
        return rows
    differs = {role: is_repeat & ~_repeats(values) for role, values in rows.values.items()}
    for role in ("close", "adj_close"):
        if role in differs and differs[role].any():
            at = int(differs[role].argmax())
            first, second = rows.values[role][at - 1 : at + 1]
            raise DataError(
                f"{rows.names[rows.series[at]]} has two rows for {day(rows.days[at])}, with {role} "
                f"{first} and {second} ({log.where(np.sort(rows.lines[at - 1 : at + 1]))}). Remove "
                "one; if they are of different series, set data.columns.series to the column, or "
                "the list of columns, that tells them apart."
            )
    # Of bars that agree on the close, the one with more volume has seen more of the day.
    group = np.cumsum(~is_repeat)
    volume = np.nan_to_num(rows.values.get("volume", np.zeros(len(group))), nan=-1)
    rows = rows.take(np.lexsort((-volume, group)))
    is_unlike = np.isin(group, group[np.logical_or.reduce(list(differs.values()))]) & is_repeat
    log.skip("the same as another row", np.unique(rows.lines[is_repeat & ~is_unlike]))
    if is_unlike.any():
        reason = (
            f"a second row for a day, first {day(rows.days[is_unlike][0])}, with the same close "
            "but other values; the row with more volume was kept"
        )
        log.skip(reason, np.unique(rows.lines[is_unlike]), loses_data=True)
    return rows.take(~is_repeat)


def _frame(rows: Rows) -> pd.DataFrame:
    names = pa.array(rows.names, pa.large_string()).take(rows.series)
    dates = rows.days
    if dates.dtype.kind == "M":
        dates = (dates.view(np.int64) * _NANOSECONDS_PER_DAY).view("datetime64[ns]")
    columns = {"series": pd.array(names, dtype="str"), "date": dates}
    for role in VALUE_COLUMNS:
        columns[role] = rows.values[role] if role in rows.values else np.full(len(dates), np.nan)
    optional = (*REALIZED_COLUMNS, *ADJUSTING_COLUMNS)
    columns |= {role: rows.values[role] for role in optional if role in rows.values}
    return pd.DataFrame(columns, copy=False)


def merge_tables(
    tables: Sequence[pd.DataFrame], sources: Sequence[str], log: ReadLog
) -> pd.DataFrame:
    """The price tables of several files as one. A series may go on from one file to another."""
    if len(tables) == 1:
        return tables[0]
    if len({table["date"].dtype for table in tables}) > 1:
        raise DataError("some of its files are dated and others are not. Read them apart.")
    joined = pd.concat(tables, ignore_index=True)
    series, names = pd.factorize(joined["series"])
    files = np.repeat(np.arange(1, len(tables) + 1), [len(table) for table in tables])
    values = {role: joined[role].to_numpy(copy=True) for role in joined.columns[2:]}
    instants = values.pop(INSTANT, np.zeros_like(files))
    dates = joined["date"].to_numpy()
    days = dates.astype("datetime64[D]" if dates.dtype.kind == "M" else np.int64)
    rows = Rows(names.tolist(), series, days, instants, files, values)
    log.unit, log.files = "file", sources
    return price_table(rows, log)
