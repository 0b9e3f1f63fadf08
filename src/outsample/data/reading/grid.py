"""From rows of typed cells, as a workbook or JSON has them, to a sheet."""

import datetime
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from outsample.config.reading import ReadOptions
from outsample.data.reading.across import dates_across, turned
from outsample.data.reading.limits import check_shape
from outsample.data.reading.log import ReadLog
from outsample.data.reading.matrix import is_matrix, unpivoted
from outsample.data.reading.sheet import (
    NumberedRow,
    Sheet,
    collect_columns,
    head_of,
    outline,
    split_head,
)
from outsample.errors import DataError

Values = Iterable[Iterable[Any]]


def sheet_of_rows(rows: Iterable[NumberedRow], options: ReadOptions, log: ReadLog) -> Sheet:
    taken, filled = split_head(rows := iter(rows))
    if is_matrix(row for _, row in filled):
        return matrix_sheet(itertools.chain(taken, rows), log)
    if (across := dates_across(filled, options)) is not None:
        taken, filled = split_head(rows := turned(itertools.chain(taken, rows), across, log))
    width = max((len(row) for _, row in filled), default=0)
    filled = [(number, row + [""] * (width - len(row))) for number, row in filled]
    found = outline([row for _, row in filled], options)
    first_line = filled[found.start][0]
    body = itertools.chain((row for row in taken if row[0] >= first_line), rows)
    columns, line_numbers, _ = collect_columns(body, width)
    return Sheet(head_of(filled, found, options, log), columns, line_numbers, found.date_column)


def matrix_sheet(rows: Iterable[NumberedRow], log: ReadLog) -> Sheet:
    head, values = unpivoted(rows, log)
    if not values:
        raise DataError("it is a matrix of months with no value in it.")
    columns, lines, _ = collect_columns(values, 2)
    return Sheet(head, columns, lines, 0)


def text_rows(values: Values) -> Iterator[NumberedRow]:
    cells_seen = 0
    for number, row in enumerate(values, start=1):
        cells = list(map(_text, row))
        cells_seen += len(cells)
        check_shape(1, cells_seen)
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # With an exponent, 1.234 cannot be taken for 1234 beside text that has decimal commas.
        is_unambiguous = "." not in text or "e" in text
        return text if is_unambiguous else f"{text}e0"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None or isinstance(value, bool) else str(value)
