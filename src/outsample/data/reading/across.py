"""A table with a row for each series, and its dates across the top."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import numeric_style
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import clean
from outsample.data.reading.sheet import NumberedRow, Row, kind_of
from outsample.data.reading.vocabulary import (
    ERROR_CELL,
    MONTH_NUMBERS,
    date_parts_of,
    fold,
    is_missing,
    roles_of,
)
from outsample.errors import DataError, count

_HEADER_WITHIN, _LEAST_DATES = 30, 3
_YEAR = re.compile(r"(1[89]|20)\d\d")
_CODES = ("isin", "ric", "sedol", "cusip", "dscd", "mnemonic")


class Across(NamedTuple):
    line: int  # of the dates
    first: int  # the column of the first one


def dates_across(rows: Sequence[NumberedRow], options: ReadOptions) -> Across | None:
    """Find a row of different dates, above rows that start with no date and go on with numbers."""
    if not options.holds_prices or options.columns.date is not None:
        return None
    for position, (line, row) in enumerate(rows[:_HEADER_WITHIN]):
        cells = _stripped(row)[:0:-1]
        dates = list(itertools.takewhile(lambda cell: _is_date(cell, options), cells))
        if len(dates) < _LEAST_DATES or len(set(dates)) < len(dates):
            continue
        first, below = (
            len(_stripped(row)) - len(dates),
            [row for _, row in rows[position + 1 :][:9]],
        )
        names = [row[0] for row in below]
        is_dated = date_parts_of(row[:1]) or any(_is_time_like(name, options) for name in names)
        kinds = [kind_of(cell, options) for row in below for cell in row[first:][-30:]]
        if not is_dated and kinds.count("number") > kinds.count("text") + kinds.count("date"):
            return Across(line, first)
    return None


def _stripped(row: Row) -> Row:
    empty = itertools.takewhile(lambda cell: not cell, reversed(row))
    return row[: len(row) - len(list(empty))]


def _is_date(cell: str, options: ReadOptions) -> bool:
    if cell.isdecimal():
        return bool(_YEAR.fullmatch(cell)) or numeric_style([cell]) in ("yyyymmdd", "yyyymm")
    return kind_of(cell, options) == "date"


def is_date_label(cells: Row, options: ReadOptions) -> bool:
    return bool(cells) and _is_date(cells[-1], options)


def _is_time_like(cell: str, options: ReadOptions) -> bool:
    is_packed = len(cell) == 8 and numeric_style([cell]) == "yyyymmdd"
    is_month = cell.istitle() and fold(cell) in MONTH_NUMBERS
    return is_packed or is_month or kind_of(cell, options) == "date"


def turned(rows: Iterable[NumberedRow], across: Across, log: ReadLog) -> Iterator[NumberedRow]:
    """Yield the series' names, and then a row per date, which is numbered as its column was."""
    below = [(line, list(map(clean, row))) for line, row in rows if line >= across.line]
    (_, labels), first = below.pop(0), across.first
    labels = _stripped(labels)
    below = [(line, row + [""] * (len(labels) - len(row))) for line, row in below]
    if errors := [line for line, row in below if any(c.startswith(ERROR_CELL) for c in row[:50])]:
        log.doubts.append(error_doubt(len(errors), log.where(errors)))
    kept = [(line, row) for line, row in below if not all(map(is_missing, row[first:]))]
    names = _names(labels[:first], [row for _, row in kept])
    if nameless := [line for (line, _), name in zip(kept, names, strict=True) if not name]:
        raise DataError(f"no series is named on {log.where(nameless)}. Fill it in.")
    log.choices["orientation"] = "a row per series, and the dates across the top"
    if _YEAR.fullmatch(labels[-1]):
        log.doubts.append("each year's value was dated on 31 December.")
    log.unit = "column"
    yield first, ["Date", *names]
    for column, label in enumerate(labels[first:], start=first):
        date = f"{label}-12-31" if _YEAR.fullmatch(label) else label
        yield column + 1, [date, *(row[column] for _, row in kept)]


def error_doubt(errors: int, where: str) -> str:
    return f"{count(errors, 'series')} had an error from Datastream in place of values ({where})."


def _names(labels: Row, rows: Sequence[Row]) -> list[str]:
    """Name the rows by a column that tells them all apart, and by a code before a name."""

    def rank(column: int) -> tuple[int, int]:
        label = labels[column]
        tier = 0 if fold(label) in _CODES else roles_of(label).get("series", 5)
        return -len({row[column] for row in rows} - {""}), tier if label else 9

    best, *others = sorted(range(len(labels)), key=rank)
    names = [row[best] for row in rows]
    for column in others:
        if len(set(names)) < len(names):
            names = [f"{name} {row[column]}".strip() for name, row in zip(names, rows, strict=True)]
    return names
