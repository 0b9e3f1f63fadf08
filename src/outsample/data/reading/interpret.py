"""From a sheet to rows of prices."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from outsample.config.reading import ReadOptions
from outsample.data.kinds import Clues
from outsample.data.meaning import PERIODS_NAMED
from outsample.data.reading.across import error_doubt
from outsample.data.reading.adjustment import adjusting_values, with_crsp_codes, with_delistings
from outsample.data.reading.bars import CLOCK, Rows, concatenated
from outsample.data.reading.date_parts import with_one_date_column
from outsample.data.reading.dates import Dates, read_dates
from outsample.data.reading.encoding import GUESSED
from outsample.data.reading.header import Header, find_header
from outsample.data.reading.keys import Names, completed_names, joined_names
from outsample.data.reading.layout import Layout, Roles, find_layout, find_time_column
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Column, Numbers, decide_decimal, read_numbers
from outsample.data.reading.other_columns import OtherCells
from outsample.data.reading.price_column import unread_levels
from outsample.data.reading.screening import Mask, screen_rows
from outsample.data.reading.sheet import Sheet, edge_columns
from outsample.data.reading.side_by_side import Block, blocks_of
from outsample.data.reading.stacked import first_table
from outsample.data.reading.vocabulary import ERROR_CELL
from outsample.data.table import CLOSES, REALIZED_COLUMNS, Floats
from outsample.errors import DataError, listing

_MARKS = {"point": ".", "comma": ","}


def interpret(sheet: Sheet, name: str, options: ReadOptions, log: ReadLog) -> Rows:
    """`name` is for a series that the sheet does not name."""
    if blocks := blocks_of(sheet, name, options):
        return _side_by_side(blocks, log)
    return _one_table(sheet, name, options, log)


def _side_by_side(blocks: list[Block], log: ReadLog) -> Rows:
    parts = []
    for block in blocks:
        own = ReadLog(log.source, unit=log.unit)
        parts.append(_one_table(block.sheet, block.name, block.options, own))
        names = listing(parts[-1].names, 3)
        log.skips += [replace(skip, reason=f"{skip.reason}, in {names}") for skip in own.skips]
        log.doubts += [doubt for doubt in own.doubts if doubt not in log.doubts]
        log.choices |= own.choices
    if len(blocks) > 1:
        log.choices["layout"] = f"{len(blocks)} tables side by side, each with its own dates"
        del log.choices["columns"]
    return concatenated(parts)


def _one_table(sheet: Sheet, name: str, options: ReadOptions, log: ReadLog) -> Rows:
    sheet, header, dates, taken = _dated(sheet, options, log)
    layout = find_layout(sheet, header, dates, taken, options)
    decimal = _decimal(sheet, layout, taken, options, log)
    numbers = {n: read_numbers(sheet.columns[n], decimal) for n in sorted(layout.columns())}
    if len(layout.groups) > 1:
        rows = _stacked(
            sheet, layout, dates, numbers, screen_rows(sheet, header, layout, dates, numbers, log)
        )
        clues = {n: _clues(sheet, roles, dates, name) for n, roles in layout.groups.items()}
    else:
        ((group, roles),) = layout.groups.items()
        with_crsp_codes(sheet, header, roles, numbers, log)
        delistings = with_delistings(sheet, header, roles, numbers, decimal, log)
        values = {role: numbers[number].values for role, number in roles.items()}
        # A variance that stands alone is its series' close too, and `Rows` share no memory.
        values |= {role: values[role].copy() for role in REALIZED_COLUMNS if role in values}
        if "close" in values:
            values |= adjusting_values(sheet, header, roles, values["close"], decimal, log)
            values |= delistings
        close = values["close" if "close" in values else "adj_close"]
        values |= {} if dates.clock is None else {CLOCK: dates.clock}
        layout, found = _names(sheet, header, layout, taken, dates, close, options)
        kept = screen_rows(sheet, header, layout, dates, numbers, log)
        names, series = found or ([group or name], np.zeros(len(kept), dtype=np.int32))
        if not all(names) and (is_nameless := (np.array(names) == "")[series] & kept).any():
            where = log.where(sheet.lines[is_nameless])
            raise DataError(f"no series is named on {where}. Fill it in.")
        if others := _unread(sheet, header, layout, taken):
            given = options.updated(decimal="point" if decimal == "." else "comma")
            keys = series.copy(), dates.days.copy()  # since the rows are sorted in place
            log.other_cells.append(OtherCells(others, names, *keys, kept, given))
        rows = Rows(names, series, dates.days, dates.instants, sheet.lines, values)
        rows = rows if kept.all() else rows.take(kept)
        clues = dict.fromkeys(names, replace(_clues(sheet, roles, dates, name), is_shared=True))
    _log_layout(sheet, header, layout, taken, log)
    odd_names = [series for series in rows.names if not series.isascii() and series != name]
    if odd_names and log.choices.get("encoding", "").endswith(GUESSED):
        log.doubts.append(f"if the name {odd_names[0]} is garbled, set data.encoding.")
    return replace(rows, clues=clues)


def _unread(sheet: Sheet, header: Header, layout: Layout, taken: set[int]) -> dict[str, Column]:
    used = {*taken, *layout.columns(), *layout.series_columns()}
    labelled = ((label, n) for n, label in enumerate(header.labels) if label and n not in used)
    return {label: sheet.columns[number] for label, number in labelled}


def _dated(
    sheet: Sheet, options: ReadOptions, log: ReadLog
) -> tuple[Sheet, Header, Dates, set[int]]:
    """The sheet's first table, its header and dates, and the columns that hold those."""
    header = find_header(sheet, options, log)
    sheet, taken = with_one_date_column(sheet, header, options)
    time_column = find_time_column(sheet, header, options)
    taken |= {time_column} if time_column is not None else set()
    if len(taken) > 2 and options.date_order is None and any(header.labels[:3]):
        options = options.updated(date_order="ymd")  # as they were joined
    # Nearly every file is one table, so another is looked for only if some date is unreadable.
    attempt, dates = ReadLog(log.source), None
    with suppress(DataError):
        dates = _dates(sheet, time_column, options, attempt)
    is_whole = dates is not None and dates.is_valid.all()
    if not is_whole and (top := first_table(sheet, header, options, log)):
        sheet, dates = top, None
        width = len(top.columns)
        header = Header(header.labels[:width], header.names and header.names[:width])
    if dates is None:
        dates = _dates(sheet, time_column, options, log)
    else:
        log.choices |= attempt.choices
        log.doubts += attempt.doubts
    return sheet, header, dates, taken


def _names(
    sheet: Sheet,
    header: Header,
    layout: Layout,
    taken: set[int],
    dates: Dates,
    close: Floats,
    options: ReadOptions,
) -> tuple[Layout, Names | None]:
    """Each row's series, if the table names several, and the layout with the columns that do."""
    keys = layout.series_columns()
    known = joined_names(sheet, keys) if keys else None
    free = sorted(set(range(len(sheet.columns))) - layout.columns() - taken - set(keys))
    if options.columns.series is None and (
        completed := completed_names(sheet, header, known, free, dates, close, options)
    ):
        known, more = completed
        first, *others = (*keys, *more)
        layout = Layout(layout.groups, first, tuple(others))
    return layout, known


def _clues(sheet: Sheet, roles: Roles, dates: Dates, file_name: str) -> Clues:
    column = roles["close" if "close" in roles else "adj_close"]
    titles = [row for _, row in sheet.head if not any(row[2:]) and not row[column]]
    above = [row[column] for _, row in sheet.head if row[column]]
    cells = (sheet.cell(column, row) for row in (0, len(sheet.lines) // 2, -1))
    return Clues(
        label=" ".join(above),
        title=" ".join([file_name, *(cell for row in titles for cell in row[:2])]),
        has_percent_signs=any(cell.endswith("%") for cell in cells),
        labels=PERIODS_NAMED if sheet.has_periods else dates.labels,
    )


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
            - set(layout.series_columns())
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
    columns = (
        {"date": sorted(taken)[:3] if len(taken) > 2 else [sheet.date_column]} if taken else {}
    )
    roles = next(iter(layout.groups.values()))
    if keys := layout.series_columns():
        log.choices["layout"], columns["series"] = "long: a column names the series", list(keys)
    if len(layout.groups) > 1:
        log.choices["layout"] = (
            f"wide: {len(layout.groups):,} series side by side, with {listing(roles)}"
        )
    else:
        columns |= {role: [number] for role, number in roles.items()}
    log.choices["columns"] = ", ".join(
        f"{role}={'+'.join(header.describe(n) for n in numbers if n is not None)}"
        for role, numbers in columns.items()
    )
    labelled = [n for n, label in enumerate(header.labels) if label and n not in {*taken, *keys}]
    for name, own in layout.groups.items():
        measures = [header.labels[own[role]] for role in REALIZED_COLUMNS if role in own]
        if measures and len(layout.groups) > 1:
            log.choices["columns"] += f"; measures of {name}: {listing(measures)}"
    used = layout.columns()
    if unused := [header.labels[n] for n in labelled if n not in used]:
        log.choices["columns"] += f"; not read: {listing(dict.fromkeys(unused))}"
    if not layout.series_columns():
        _doubt_unread(sheet, header, layout, [n for n in labelled if n not in used], log)
    if len(layout.groups) == 1:
        log.other_columns = [header.labels[n] for n in labelled if n != roles.get("close")]


def _doubt_unread(
    sheet: Sheet, header: Header, layout: Layout, unused: list[int], log: ReadLog
) -> None:
    """Say which columns of a table of several series could have been one, and were not read."""
    above = [row for _, row in sheet.head]
    cells = ((n, [sheet.cell(n, 0), *(row[n] for row in above)]) for n in range(len(sheet.columns)))
    if errors := [n + 1 for n, own in cells if any(cell.startswith(ERROR_CELL) for cell in own)]:
        log.doubts.append(error_doubt(len(errors), f"column {listing(errors, 5)}"))
    if "" not in layout.groups and (levels := unread_levels(sheet, header.labels, unused)):
        log.doubts.append(
            f"{listing(levels)} could be a series, and was not read. data.layout=wide reads every "
            "column."
        )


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
    values |= {} if dates.clock is None else {CLOCK: dates.clock[rows]}
    series = np.repeat(np.arange(len(picks)), list(map(len, picks)))
    return Rows(
        sorted(layout.groups),
        series,
        dates.days[rows],
        dates.instants[rows],
        sheet.lines[rows],
        values,
    )
