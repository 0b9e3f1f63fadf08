"""From a sheet to rows of prices."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from outsample.config.reading import ReadOptions
from outsample.data.reading.bars import Rows
from outsample.data.reading.dates import Dates, read_dates
from outsample.data.reading.encoding import GUESSED
from outsample.data.reading.header import Header, find_header
from outsample.data.reading.layout import Layout, find_layout, find_time_column
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Numbers, decide_decimal, distinct_cells, read_numbers
from outsample.data.reading.screening import Mask, screen_rows
from outsample.data.reading.sheet import Sheet, edge_columns
from outsample.data.reading.vocabulary import fold
from outsample.data.table import CLOSES
from outsample.errors import DataError, listing

_MARKS = {"point": ".", "comma": ","}
_DATE_PARTS = ("year", "month", "day")


def interpret(sheet: Sheet, name: str, options: ReadOptions, log: ReadLog) -> Rows:
    """`name` is for a series that the sheet does not name."""
    header = find_header(sheet, options, log)
    sheet, taken = _with_date_column(sheet, header, options)
    time_column = find_time_column(sheet, header, options)
    dates = _dates(sheet, time_column, options, log)
    taken |= {time_column} if time_column is not None else set()
    layout = find_layout(sheet, header, dates, taken, options)
    _log_layout(sheet, header, layout, taken, log)
    decimal = _decimal(sheet, layout, taken, options, log)
    numbers = {n: read_numbers(sheet.columns[n], decimal) for n in sorted(layout.columns())}
    kept = screen_rows(sheet, header, layout, dates, numbers, log)
    rows = _rows(sheet, layout, dates, numbers, kept, name, log)
    odd_names = [series for series in rows.names if not series.isascii() and series != name]
    if odd_names and log.choices.get("encoding", "").endswith(GUESSED):
        log.doubts.append(f"if the name {odd_names[0]} is garbled, set data.encoding.")
    return rows


def _with_date_column(sheet: Sheet, header: Header, options: ReadOptions) -> tuple[Sheet, set[int]]:
    """The sheet, with year, month and day joined if they stand apart, and the date's columns."""
    labels = list(map(fold, header.labels))
    if (
        options.columns.date is None
        and all(part in labels for part in _DATE_PARTS)
        and "date" not in labels
    ):
        parts = [labels.index(part) for part in _DATE_PARTS]
        texts = [pc.cast(sheet.columns[number], pa.string()) for number in parts]
        columns = list(sheet.columns)
        columns[parts[0]] = pc.binary_join_element_wise(*texts, "-")
        return replace(sheet, columns=columns, date_column=parts[0]), set(parts)
    return sheet, set() if sheet.date_column is None else {sheet.date_column}


def _dates(sheet: Sheet, time_column: int | None, options: ReadOptions, log: ReadLog) -> Dates:
    if sheet.date_column is not None:
        times = None if time_column is None else sheet.columns[time_column]
        return read_dates(sheet.columns[sheet.date_column], times, options, log, not sheet.is_typed)
    if sheet.is_typed:
        raise DataError(
            "it has no dates. Give it a DatetimeIndex, a date column or an integer index."
        )
    log.doubts.append("it has no dates, so its rows were numbered, taking the first as the oldest.")
    numbers = np.arange(len(sheet.lines))
    return Dates(numbers, np.zeros_like(numbers))


def _decimal(
    sheet: Sheet, layout: Layout, taken: set[int], options: ReadOptions, log: ReadLog
) -> str:
    if options.decimal is not None:
        mark = _MARKS[options.decimal]
    else:
        volumes = {roles["volume"] for roles in layout.groups.values() if "volume" in roles}
        unused = (
            set(edge_columns(len(sheet.columns)))
            - layout.columns()
            - taken
            - {layout.series_column}
        )
        groups = (layout.columns() - volumes, volumes, set(filter(sheet.is_numeric, unused)))
        prices, volume, others = ([sheet.columns[n] for n in sorted(group)] for group in groups)
        mark = decide_decimal(prices, volume, others, sheet.bare_commas)
    if not sheet.is_typed:
        log.choices["decimal"] = "point" if mark == "." else "comma"
    return mark


def _log_layout(
    sheet: Sheet, header: Header, layout: Layout, taken: set[int], log: ReadLog
) -> None:
    columns = {} if sheet.date_column is None else {"date": sheet.date_column}
    if layout.series_column is not None:
        log.choices["layout"], columns["series"] = (
            "long: a column names the series",
            layout.series_column,
        )
    roles = next(iter(layout.groups.values()))
    if len(layout.groups) > 1:
        log.choices["layout"] = (
            f"wide: {len(layout.groups):,} series side by side, with {listing(roles)}"
        )
    else:
        columns |= roles
    log.choices["columns"] = ", ".join(
        f"{role}={header.describe(n)}" for role, n in columns.items()
    )
    used = layout.columns() | taken | {layout.series_column}
    if unused := [
        header.labels[n] for n in range(len(sheet.columns)) if n not in used and header.labels[n]
    ]:
        log.choices["columns"] += f"; not read: {listing(dict.fromkeys(unused))}"


def _rows(
    sheet: Sheet,
    layout: Layout,
    dates: Dates,
    numbers: dict[int, Numbers],
    kept: Mask,
    name: str,
    log: ReadLog,
) -> Rows:
    if len(layout.groups) > 1:
        return _stacked(sheet, layout, dates, numbers, kept)
    ((group, roles),) = layout.groups.items()
    names, series = [group or name], np.zeros(len(kept), dtype=np.int32)
    if layout.series_column is not None:
        names, series = distinct_cells(sheet.columns[layout.series_column])
        is_nameless = np.array([not name for name in names])[series] & kept
        if is_nameless.any():
            raise DataError(
                f"no series is named on {log.where(sheet.lines[is_nameless])}. Fill it in."
            )
    values = {role: numbers[number].values for role, number in roles.items()}
    rows = Rows(names, series, dates.days, dates.instants, sheet.lines, values)
    return rows if kept.all() else rows.take(kept)


def _stacked(
    sheet: Sheet, layout: Layout, dates: Dates, numbers: dict[int, Numbers], kept: Mask
) -> Rows:
    """The series of a wide table one below the other, each with the rows where it has a price."""
    groups = [layout.groups[name] for name in sorted(layout.groups)]
    picks = []
    for roles in groups:
        closes = [numbers[n].values for role, n in roles.items() if role in CLOSES]
        picks.append(np.flatnonzero(kept & np.isfinite(closes).any(axis=0)))
    values = {
        role: np.concatenate(
            [
                numbers[roles[role]].values[pick] if role in roles else np.full(len(pick), np.nan)
                for roles, pick in zip(groups, picks, strict=True)
            ]
        )
        for role in {role for roles in groups for role in roles}
    }
    rows = np.concatenate(picks)
    series = np.repeat(np.arange(len(picks)), list(map(len, picks)))
    return Rows(
        sorted(layout.groups),
        series,
        dates.days[rows],
        dates.instants[rows],
        sheet.lines[rows],
        values,
    )
