"""A second table below the first."""

from collections import Counter
from dataclasses import replace

import numpy as np

from outsample.config.reading import ReadOptions
from outsample.data.reading.header import Header
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import distinct_cells
from outsample.data.reading.sheet import Row, Sheet, edge_columns, kind_of
from outsample.data.reading.vocabulary import roles_of

_MOST_BREAKS, _LONGEST_BREAK = 1000, 20


def first_table(sheet: Sheet, header: Header, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """The sheet down to the empty row or title that sets another table apart; None without one."""
    if sheet.date_column is None or sheet.is_typed:
        return None
    cells, positions = distinct_cells(sheet.columns[sheet.date_column])
    is_dated = np.array([kind_of(cell, options) in ("date", "number") for cell in cells])[positions]
    stops = np.flatnonzero(is_dated[:-1] & ~is_dated[1:]) + 1
    starts = np.flatnonzero(~is_dated[:-1] & is_dated[1:]) + 1
    starts = starts[starts > stops[0]] if len(stops) else starts
    is_long = any("series" in roles_of(label) for label in header.labels)
    for stop, start in list(zip(stops.tolist(), starts.tolist(), strict=False))[:_MOST_BREAKS]:
        between = [_row(sheet, row) for row in range(max(stop, start - _LONGEST_BREAK), start)]
        filled = [row for row in between if any(row)]
        labels = filled.pop() if filled and _is_header(filled[-1], sheet, options) else None
        if labels is not None and len(between) == 1:
            continue  # the header again, as where downloads were joined
        before, after = cells[positions[stop - 1]], cells[positions[start]]
        is_other_period = before.isdecimal() != after.isdecimal() or (
            before.isdecimal() and len(before) - len(after) > 1
        )
        starts_over = bool(filled) and not is_long and positions[start] in positions[:stop]
        is_other_header = labels is not None and not _is_same(labels, header.labels)
        if is_other_header or starts_over or (is_other_period and (labels or filled)):
            title = next((" ".join(filter(None, row))[:60] for row in filled), "")
            reason = (
                f"another table{f' ({title})' * bool(title)}; "
                f"data.skip_rows={sheet.lines[stop] - 1} reads it"
            )
            log.skip(reason, sheet.lines[stop:], loses_data=True)
            return _top(sheet, stop)
    return None


def _row(sheet: Sheet, row: int) -> Row:
    return [sheet.cell(number, row) for number in edge_columns(len(sheet.columns))]


def _is_header(row: Row, sheet: Sheet, options: ReadOptions) -> bool:
    kinds = [kind_of(cell, options) for cell in row]
    has_role = any(roles_of(cell).keys() & {"date", "close"} for cell in row)
    is_full = kinds.count("text") >= max(2, len(row) - 1) or (not row[0] and "text" in kinds)
    return has_role or (is_full and "number" not in kinds)


def _is_same(row: Row, labels: Row) -> bool:
    own = [labels[number] for number in edge_columns(len(labels))]
    return all(not a or a.casefold() == b.casefold() for a, b in zip(row, own, strict=True))


def _top(sheet: Sheet, rows: int) -> Sheet:
    """The sheet's first rows, cut to their own width, since the tables below may be wider."""
    width, widths = len(sheet.columns), None if sheet.widths is None else sheet.widths[:rows]
    if widths is not None:
        width = min(width, max(widths[0], Counter(widths.tolist()).most_common(1)[0][0]))
    return replace(
        sheet,
        head=[(line, row[:width]) for line, row in sheet.head],
        columns=[column.slice(0, rows) for column in sheet.columns[:width]],
        lines=sheet.lines[:rows],
        widths=widths,
        ends_abruptly=False,
    )
