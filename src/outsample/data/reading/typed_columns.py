"""Columns of cells as dates, numbers or text, whichever all their cells are."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import is_date, numeric_style, read_dates
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import (
    Column,
    decide_decimal,
    distinct_cells,
    is_number,
    read_numbers,
    spread_cells,
)
from outsample.data.reading.vocabulary import fold, is_missing, roles_of
from outsample.errors import DataError

# How people write the end of what has not ended.
_OPEN_END = re.compile(
    r"(?i)(to )?(present|current(ly)?|now|today|date|ongoing|active|open|still.*|inf|e|0+|-1)"
    r"|(\d\d?\D\w{1,3}\D|\w{3} \d\d?,? )?(2[2-9]\d\d|[3-9]\d{3})(\D\d\d?\D\d\d?|\d{4})?"
    r"([ T][\d:.]+)?|2958465"
)
_OF_A_DATE = re.compile(r"date|start|end|from|thru|^to$|period|quarter|month|known|report|announ")
_LIKE_A_DATE = re.compile(r"\d+([-/.])\d\d?\1\d+")  # so that an impossible one is named
_YEARS = ("year", "fyear", "fiscal year", "fiscal_year")
_PROBED = 200


def typed_columns(
    columns: Mapping[str, Column], options: ReadOptions, lines: NDArray[Any] | None = None
) -> dict[str, NDArray[Any]]:
    """Read each column. A bad date is an error that names its line, if `lines` are given."""
    samples = {label: _sample(column) for label, column in columns.items()}
    styles = {label: _date_style(label, cells, options) for label, cells in samples.items()}
    found = dict[str, NDArray[Any]]()
    for style in set(styles.values()) - {None}:
        alike = {label: columns[label] for label in columns if styles[label] == style}
        try:
            found |= _dates(alike, str(style), options, lines)
        except DataError:
            if lines is not None:
                raise
    numeric = [
        label
        for label, cells in samples.items()
        if label not in found and all(map(is_number, cells)) and "series" not in roles_of(label)
    ]
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "")
    if numeric and decimal is None:
        decimal = decide_decimal([columns[label] for label in numeric], [], [], None)
    for label in numeric:
        numbers = read_numbers(columns[label], decimal or ".")
        found |= {} if numbers.is_unreadable.any() else {label: numbers.values}
    return {label: found[label] if label in found else _texts(columns[label]) for label in columns}


def _sample(column: Column) -> list[str]:
    return spread_cells(column, _PROBED) or spread_cells(column, len(column))[:_PROBED]


def _texts(column: Column) -> NDArray[Any]:
    cells, positions = distinct_cells(column)
    return np.array(cells, dtype=object)[positions]


def _date_style(label: str, cells: list[str], options: ReadOptions) -> str | None:
    is_named = bool(_OF_A_DATE.search(fold(label))) or "date" in roles_of(label)
    if fold(label) in _YEARS and cells and all(re.fullmatch(r"(19|20)\d\d", c) for c in cells):
        return "years"
    if not (dated := [cell for cell in cells if not _OPEN_END.fullmatch(cell)]):
        is_open = any(len(cell) > 4 for cell in cells) and not all(map(is_number, cells))
        return (
            "spelled"
            if is_open or (is_named and not any(len(c) < 5 and is_number(c) for c in cells))
            else None
        )
    is_dated = (is_date(c, options) or (is_named and _LIKE_A_DATE.fullmatch(c)) for c in dated)
    if 2 * sum(map(bool, is_dated)) >= len(dated):
        return "spelled"
    style = numeric_style(dated)
    is_plain = style == "yyyymmdd" and "series" not in roles_of(label)
    return style if is_plain or (is_named and style in ("yyyymm", "Excel serial")) else None


def _dates(
    columns: Mapping[str, Column], style: str, options: ReadOptions, lines: NDArray[Any] | None
) -> dict[str, NDArray[Any]]:
    """Read the columns together, so that a day above 12 in one settles the order in all."""
    distinct = {label: distinct_cells(column) for label, column in columns.items()}
    every = dict.fromkeys(cell for cells, _ in distinct.values() for cell in cells)
    is_year = style == "years"
    texts = [c for c in every if not (is_missing(c) or (_OPEN_END.fullmatch(c) and not is_year))]
    days: dict[str, Any] = {}
    if texts:
        cells = pa.chunked_array([[f"{text}-12-31" if is_year else text for text in texts]])
        read = read_dates(cells, None, options, ReadLog(""), numbers_are_dates=True)
        days = dict(
            zip(
                texts,
                read.days if read.days.dtype.kind == "M" else [None] * len(texts),
                strict=True,
            )
        )
    found = {}
    for label, (own, positions) in distinct.items():
        values = np.array([days.get(cell) for cell in own], dtype="datetime64[D]")
        is_bad = (np.isnat(values) & np.array([cell in days for cell in own]))[positions]
        if is_bad.any():
            line = "" if lines is None else lines[is_bad.argmax()]
            raise DataError(f"line {line} has the date {own[positions[is_bad.argmax()]]!r}.")
        found[label] = values[positions].astype("datetime64[s]")
    return found
