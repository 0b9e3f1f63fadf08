"""Cells in rows and columns, whatever the file's format, and where the data starts in them."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import is_date, numeric_style
from outsample.data.reading.limits import check_shape
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Column, cell_text, clean, is_number, spread_cells
from outsample.data.reading.vocabulary import date_parts_of, is_missing, roles_of
from outsample.errors import DataError, listing

Row = list[str]
NumberedRow = tuple[int, Row]

HEAD_ROWS = 200
_EDGE_COLUMNS = 30
_MOST_DATED_TITLES = 10
_LEAST_TABLE_ROWS = 3
_ROWS_PER_CHUNK = 20_000


@dataclass(frozen=True)
class Sheet:
    head: list[NumberedRow]  # the rows above the data that are not empty, as wide as `columns`
    columns: list[Column]
    lines: NDArray[np.int64]
    date_column: int | None
    widths: NDArray[np.int64] | None = None  # fields per row, where rows can differ in that
    bare_commas: bool | None = None  # see `decide_decimal`
    ends_abruptly: bool = False  # the last line has no line break
    is_typed: bool = False  # from a frame, where a number is not a spreadsheet's date
    has_periods: bool = False  # its dates stand for pandas periods

    def cell(self, column: int, row: int) -> str:
        return cell_text(self.columns[column][row].as_py())

    def sample(self, column: int) -> list[str]:
        """Some cells that are not missing. Empty only if they all are."""
        cells = self.columns[column]
        return spread_cells(cells, 40) or spread_cells(cells, len(cells))[:40]

    def is_numeric(self, column: int) -> bool:
        cells = self.sample(column)
        return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


@dataclass(frozen=True)
class Outline:
    """What the first rows say of the rest."""

    start: int  # the first row of data among them
    date_column: int | None
    width: int


def column_number(reference: str | int, labels: Iterable[Row], width: int, role: str) -> int:
    """The column that `data.columns.<role>` names, by its label or by counting from 1."""
    labels = list(labels)
    for row in labels:
        for number, label in enumerate(row):
            if label.casefold() == str(reference).strip().casefold():
                return number
    if isinstance(reference, int) and reference <= width:
        return reference - 1
    longest: Row = max(labels, key=len, default=[])
    known = listing(filter(None, longest), most=20) or f"1 to {width}"
    raise DataError(f"it has no column {reference} for data.columns.{role}, only: {known}.")


def edge_columns(width: int) -> list[int]:
    """The columns in which a date is looked for: the first and the last few of a wide table."""
    return sorted({*range(min(width, _EDGE_COLUMNS)), *range(max(0, width - 3), width)})


@lru_cache(maxsize=2**14)
def kind_of(cell: str, options: ReadOptions) -> str:
    if is_missing(cell):
        return "missing"
    return "date" if is_date(cell, options) else "number" if is_number(cell) else "text"


def find_date_column(rows: Sequence[Row], options: ReadOptions) -> int | None:
    """The column of dates among labels and data. A label decides between columns that could be."""
    width = max(map(len, rows), default=0)
    if options.columns.date is not None:
        return column_number(options.columns.date, rows[:_EDGE_COLUMNS], width, "date")
    columns = {n: [row[n] if n < len(row) else "" for row in rows] for n in edge_columns(width)}
    kinds = {n: [kind_of(cell, options) for cell in cells] for n, cells in columns.items()}
    enough = max(
        1, max((k.count("date") + k.count("number") for k in kinds.values()), default=0) / 2
    )
    ranked: list[tuple[int, float, int]] = []
    for number, cells in columns.items():
        pairs = list(zip(cells, kinds[number], strict=True))
        labels = [roles_of(cell) for cell, kind in pairs if kind == "text"]
        tier = min((roles["date"] for roles in labels if "date" in roles), default=None)
        numbers = [cell for cell, kind in pairs if kind == "number"]
        if kinds[number].count("date") >= enough:
            ranked.append((0, 9 if tier is None else tier, number))
        elif tier is not None and len(numbers) >= enough:
            ranked.append((0 if tier == 0 and numeric_style(numbers) else 1, tier + 0.5, number))
        elif (
            not any(labels)
            and width > 1
            and len(numbers) >= enough
            and _count_days(numbers, number)
        ):
            ranked.append((2, 0, number))
    if not any(rank == 0 for rank, _, _ in ranked):
        for parts in map(date_parts_of, rows[:_EDGE_COLUMNS]):
            if "year" in parts and len(parts) > 1:
                return parts["year"]
    return min(ranked)[-1] if ranked else None


def _count_days(numbers: Sequence[str], column: int) -> bool:
    """Whether a column with no label to say so holds dates as numbers, and not prices."""
    style = numeric_style(numbers)
    if style == "yyyymmdd":
        return True
    if style is None or column > 0 or not all(cell.isdecimal() for cell in numbers):
        return False
    values = list(map(int, numbers))
    return values in (sorted(values), sorted(values, reverse=True))


def outline(rows: Sequence[Row], options: ReadOptions) -> Outline:
    """`rows` are a file's first rows that are not empty, cleaned."""
    if not rows:
        raise DataError("it is empty.")
    check_shape(max(map(len, rows)))
    if not options.holds_prices:
        return _outline_of_records(rows, options)
    rows = _before_a_second_header(rows, options)
    date_column = find_date_column(rows, options)
    if options.header_rows is not None:
        start = options.header_rows
    elif date_column is None:
        start = _first_row_of_numbers(rows, options)
    else:
        start = _first_dated_row(rows, date_column, options)
    if start >= len(rows):
        raise DataError(f"it has no rows of prices. It starts: {_excerpt(rows[0])}")
    usual = Counter(map(len, rows[start:])).most_common(1)[0][0]
    return Outline(start, date_column, max(usual, len(rows[start]), 1 + (date_column or 0)))


def _outline_of_records(rows: Sequence[Row], options: ReadOptions) -> Outline:
    """Find where a table starts that needs no numbers, and may have no labels or no dates."""
    sizes = [sum(map(bool, row)) for row in rows]
    usual = Counter(sizes[len(sizes) // 2 :]).most_common(1)[0][0]
    is_typed = [
        not {"date", "number"}.isdisjoint(kind_of(cell, options) for cell in row[:_EDGE_COLUMNS])
        and "date" not in roles_of(row[0])
        for row in rows
    ]
    is_typed[0] &= rows[0][:2] != ["", "0"]  # pandas' header of a series with no name
    if 2 * sum(is_typed[-20:]) >= len(is_typed[-20:]) - 2 and any(is_typed):
        # A title may hold a date too, but not several in a row that are as long as the data.
        is_data = [
            typed and 2 * size > min(usual, 3) for typed, size in zip(is_typed, sizes, strict=True)
        ]
        runs = (n for n in range(len(rows)) if all(is_data[n : n + _LEAST_TABLE_ROWS]))
        end = next(runs, len(rows) - 1)
        worded = [n for n in range(end) if not is_typed[n] and sizes[n] >= min(usual, 2)]
        labels = max(worded, key=lambda n: (any(map(roles_of, rows[n])), sizes[n], n), default=None)
        start = is_typed.index(True) if labels is None else labels + 1
    else:
        start = next(n for n, size in enumerate(sizes) if size >= usual)
        start += any(map(roles_of, rows[start]))
    if start >= len(rows):
        raise DataError(f"it has no rows. It starts: {_excerpt(rows[0])}")
    first = [kind_of(cell, options) for cell in rows[start][:_EDGE_COLUMNS]]
    width = max(map(len, rows[max(0, start - 1) :]))
    return Outline(start, first.index("date") if "date" in first else None, width)


def _before_a_second_header(rows: Sequence[Row], options: ReadOptions) -> Sequence[Row]:
    """A table below may have other dates and another width, which say nothing of the first."""
    labels: set[str] = set()
    numbers_seen = last_numbers = 0
    for position, row in enumerate(rows):
        kinds = [kind_of(cell, options) for cell in row[:_EDGE_COLUMNS]]
        words = {cell for cell, kind in zip(row, kinds, strict=False) if kind == "text"}
        if not words or (kinds[0] in ("date", "number") and "number" in kinds[1:]):
            numbers_seen, last_numbers = numbers_seen + 1, position
        elif numbers_seen < _LEAST_TABLE_ROWS:
            labels |= words
        elif "number" not in kinds and (
            words & labels or not row[0] or any("date" in roles_of(word) for word in words)
        ):
            return rows[: last_numbers + 1]
    return rows


def _first_dated_row(rows: Sequence[Row], column: int, options: ReadOptions) -> int:
    cells = [row[column] if column < len(row) else "" for row in rows]
    kinds = [kind_of(cell, options) for cell in cells]
    wanted = ("date",) if kinds.count("date") > kinds.count("number") else ("date", "number")
    dated = [n for n, kind in enumerate(kinds) if kind in wanted and len(rows[n]) > 1]
    # A title may hold a date too, so the data starts below the labels if there are any.
    for number, row in enumerate(rows[: dated[:_MOST_DATED_TITLES][-1] if dated else 0]):
        is_labels = "date" in roles_of(cells[number]) or any("close" in roles_of(c) for c in row)
        if is_labels and number not in dated and len(row) > 1:
            return next(n for n in dated if n > number)
    return dated[0] if dated else len(rows)


def _first_row_of_numbers(rows: Sequence[Row], options: ReadOptions) -> int:
    """Rows may go undated only if they hold nothing but numbers: any text might be the date."""
    is_numbers = [
        {kind_of(cell, options) for cell in row} - {"missing"} == {"number"} for row in rows
    ]
    start = is_numbers.index(True) if any(is_numbers) else len(rows)
    if len(rows) > 1 and (sum(is_numbers) < 2 or sum(is_numbers) < 0.9 * (len(rows) - start)):
        raise DataError(
            f"no column of dates was found in rows such as: {_excerpt(rows[len(rows) // 2])}\n"
            "If it holds prices, set data.separator, data.date_format or data.skip_rows."
        )
    return start if len(rows) > 1 else 1


def _excerpt(row: Row) -> str:
    return " | ".join(row)[:100]


def split_head(rows: Iterable[NumberedRow]) -> tuple[list[NumberedRow], list[NumberedRow]]:
    """The first rows as they are, and those of them that are not empty, cleaned."""
    taken, filled = [], []
    for line, row in rows:
        taken.append((line, row))
        if any(cells := list(map(clean, row))):
            filled.append((line, cells))
            if len(filled) == HEAD_ROWS:
                break
    return taken, filled


def head_of(
    filled: Sequence[NumberedRow], found: Outline, options: ReadOptions, log: ReadLog
) -> list[NumberedRow]:
    """The rows above the data, at its width. Logs the empty ones among them."""
    head = list(filled[: found.start])
    above = range((options.skip_rows or 0) + 1, filled[found.start][0])
    log.skip("left out by data.skip_rows", range(1, above.start))
    if log.unit != "column":  # of a table that was turned, whose first ones hold its names
        log.skip("empty, above the data", sorted(set(above) - {line for line, _ in head}))
    if head and found.date_column is not None and options.holds_prices:
        line, labels = head[-1]
        if len(labels) == found.width - 1 and _labels_start_late(labels, found.date_column):
            head[-1] = (line, ["", *labels])
    return [(line, (row + [""] * found.width)[: found.width]) for line, row in head]


def _labels_start_late(labels: Row, date_column: int) -> bool:
    """R writes no label over its row names."""
    if date_column == 0:
        return "date" not in roles_of(labels[0]) and any(map(roles_of, labels))
    return "date" in roles_of(labels[date_column - 1])


def collect_columns(
    rows: Iterable[NumberedRow], width: int
) -> tuple[list[Column], NDArray[np.int64], NDArray[np.int64]]:
    """Rows of any width as `width` columns, with each row's line and its number of fields."""
    chunks: list[list[Column]] = [[] for _ in range(width)]
    lines, widths, rows = [], [], iter(rows)
    while batch := list(itertools.islice(rows, max(1, 10 * _ROWS_PER_CHUNK // width))):
        lines.append(np.array([line for line, _ in batch]))
        check_shape(width, sum(map(len, lines)))
        widths.append(np.array([_width(row, width) for _, row in batch]))
        padded = (row if len(row) == width else (row + [""] * width)[:width] for _, row in batch)
        for chunk, cells in zip(chunks, zip(*padded, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return list(map(pa.chunked_array, chunks)), np.concatenate(lines), np.concatenate(widths)


def _width(row: Row, expected: int) -> int:
    is_padding = len(row) > expected and not "".join(row[expected:]).strip()
    return expected if is_padding else len(row)
