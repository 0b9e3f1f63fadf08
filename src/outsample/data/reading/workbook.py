"""From an Excel workbook to sheets."""

import datetime
import io
import itertools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from outsample.config.reading import ReadOptions
from outsample.data.reading.delimited import read_delimited
from outsample.data.reading.limits import check_shape
from outsample.data.reading.log import ReadLog
from outsample.data.reading.sheet import (
    NumberedRow,
    Sheet,
    collect_columns,
    head_of,
    outline,
    split_head,
)

Values = Iterable[Iterable[Any]]


def xlsx_sheets(content: bytes) -> dict[str, Values]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of styles that it does not support
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def xls_sheets(content: bytes) -> dict[str, Values]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return None if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN) else cell.value

    return {s.name: (map(value, row) for row in s.get_rows()) for s in book.sheets()}


def read_worksheet(values: Values, options: ReadOptions, log: ReadLog) -> Sheet:
    log.unit = "row"
    rows = itertools.islice(_rows(values), options.skip_rows or 0, None)
    taken, filled = split_head(rows)
    if filled and all(len(row) == 1 for _, row in filled):
        # Delimited text that was opened or pasted into one column.
        lines = ["".join(row) for _, row in itertools.chain(taken, rows)]
        text = "\n" * (options.skip_rows or 0) + "\n".join(lines) + "\n"
        return read_delimited(text.encode(), options, log)
    width = max((len(row) for _, row in filled), default=0)
    found = outline([row + [""] * (width - len(row)) for _, row in filled], options)
    first_line = filled[found.start][0]
    body = itertools.chain((row for row in taken if row[0] >= first_line), rows)
    columns, line_numbers, _ = collect_columns(body, width)
    head = head_of([(n, row + [""] * (width - len(row))) for n, row in filled], found, options, log)
    return Sheet(head, columns, line_numbers, found.date_column)


def _rows(values: Values) -> Iterator[NumberedRow]:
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
    return "" if value is None else str(value)
