"""Tables that stand side by side, each with dates of its own, as terminals export them."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from outsample.config.reading import Columns, ReadOptions
from outsample.data.reading.dates import numeric_style
from outsample.data.reading.numbers import distinct_cells
from outsample.data.reading.sheet import Sheet, column_number, kind_of
from outsample.data.reading.vocabulary import MISSING_MARKS, roles_of
from outsample.data.table import CLOSES
from outsample.errors import DataError


@dataclass(frozen=True)
class Block:
    sheet: Sheet
    name: str  # for a series that its labels do not name
    options: ReadOptions


def blocks_of(sheet: Sheet, name: str, options: ReadOptions) -> list[Block]:
    """The tables that the options ask for. Empty if the sheet is one table."""
    if sheet.date_column is None or len(sheet.columns) < 4 or options.layout == "long":
        return []
    starts = [n for n in range(len(sheet.columns) - 1) if _starts_a_table(sheet, n, options)]
    if len(starts) > 1:  # since this reads every cell
        starts = [n for n in starts if not repeats_its_dates(sheet, n)]
    spans = list(map(range, starts, [*starts[1:], len(sheet.columns)]))
    if len(spans) < 2 or not _are_alike(sheet, spans):
        return []
    names = _names(sheet, spans, name, options)
    return [
        Block(_cut(sheet, span, options), names[span], _within(sheet, span, options))
        for span in _chosen(sheet, spans, options)
    ]


def _above(sheet: Sheet, column: int) -> list[str]:
    return [row[column] for _, row in sheet.head]


def _starts_a_table(sheet: Sheet, column: int, options: ReadOptions) -> bool:
    """Dates whose sample hardly repeats, unlike an expiry's, with numbers to their right."""
    is_labelled = any("date" in roles_of(cell) for cell in _above(sheet, column))
    firsts = (sheet.cell(column, row) for row in range(min(3, len(sheet.lines))))
    if not (is_labelled or any(kind_of(cell, options) == "date" for cell in firsts)):
        return False
    cells = sheet.sample(column)
    dated = sum(kind_of(cell, options) == "date" for cell in cells)
    is_dates = 2 * dated > len(cells) or (is_labelled and numeric_style(cells))
    if not is_dates or not sheet.is_numeric(column + 1):
        return False
    return len(set(cells)) > 0.9 * len(cells)


def repeats_its_dates(sheet: Sheet, column: int) -> bool:
    """Tell whether a column has each row's week, month or expiry, and no dates of a table."""
    cells, positions = distinct_cells(sheet.columns[column])
    is_filled = np.array([cell not in MISSING_MARKS for cell in cells])
    return bool(1 < is_filled.sum() <= 0.9 * is_filled[positions].sum())


def _are_alike(sheet: Sheet, spans: list[range]) -> bool:
    """Whether the spans are separate tables of one kind.

    They are not if one table merely has a second date column, such as a closing time or a
    dividend's date, with more figures after it.
    """
    if not sheet.head:
        return len({sum(map(sheet.is_numeric, span[1:])) for span in spans}) == 1
    labels = [[cell for n in span[1:] for cell in _above(sheet, n)] for span in spans]
    has_close = [any(roles_of(cell).keys() & CLOSES for cell in cells) for cells in labels]
    return all(has_close) or not has_close[0]


def _names(sheet: Sheet, spans: list[range], name: str, options: ReadOptions) -> dict[range, str]:
    """Name the tables from the lowest row that has a different name over each."""
    for _, row in reversed(sheet.head):
        words = (
            (
                c
                for c in row[span.start : span.stop]
                if kind_of(c, options) == "text" and not roles_of(c)
            )
            for span in spans
        )
        names = [next(cells, "") for cells in words]
        if all(names) and len(set(names)) == len(names):
            return dict(zip(spans, names, strict=True))
    return {span: f"{name} {number}" for number, span in enumerate(spans, start=1)}


def _number(sheet: Sheet, reference: str | int, role: str) -> int:
    return column_number(reference, (row for _, row in sheet.head), len(sheet.columns), role)


def _chosen(sheet: Sheet, spans: list[range], options: ReadOptions) -> list[range]:
    date, close = options.columns.date, options.columns.close or options.columns.adj_close
    if isinstance(date, str):
        spans = [s for s in spans if date.casefold() in map(str.casefold, _above(sheet, s.start))]
    elif date is not None:
        spans = [span for span in spans if span.start == date - 1]
    if isinstance(close, str):
        labels = ([cell.casefold() for n in span for cell in _above(sheet, n)] for span in spans)
        _number(sheet, close, "close")
        spans = [s for s, cells in zip(spans, labels, strict=True) if close.casefold() in cells]
    elif close is not None:
        spans = [span for span in spans if close - 1 in span]
    if not spans:
        raise DataError(
            "it has tables side by side, and data.columns names the dates of one and the values of "
            "another. Set data.columns.date=null, and each gets its own dates."
        )
    return spans


def _within(sheet: Sheet, span: range, options: ReadOptions) -> ReadOptions:
    """The options, with column numbers counted from the table's first."""
    given = {
        role: reference - span.start if isinstance(reference, int) else reference
        for role, reference in options.columns
        if role != "date" and (not isinstance(reference, int) or reference - 1 in span)
    }
    return options.updated(columns=Columns(**given))


def _cut(sheet: Sheet, span: range, options: ReadOptions) -> Sheet:
    head = [(line, row[span.start : span.stop]) for line, row in sheet.head]
    head = [(line, row) for line, row in head if any(row)]
    # A table may start higher up than the one by which the header was found.
    early = list(takewhile(lambda row: kind_of(row[1][0], options) == "date", head[::-1]))[::-1]
    columns = sheet.columns[span.start : span.stop]
    if early:
        columns = [
            pa.chunked_array([[row[number] for _, row in early], *column.chunks])
            for number, column in enumerate(columns)
        ]
    lines = np.append([line for line, _ in early], sheet.lines).astype(np.int64)
    is_filled = np.zeros(len(lines), dtype=bool)
    for cells, positions in map(distinct_cells, columns):
        is_filled |= np.array([cell not in MISSING_MARKS for cell in cells])[positions]
    return replace(
        sheet,
        head=head[: len(head) - len(early)],
        columns=[column.filter(is_filled) for column in columns],
        lines=lines[is_filled],
        date_column=0,
        widths=None,
        ends_abruptly=False,
    )
