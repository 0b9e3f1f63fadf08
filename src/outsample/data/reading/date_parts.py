"""Dates that stand in several columns, or as years with a fraction."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import numeric_style
from outsample.data.reading.day_spelling import FIRST_YEAR, LAST_YEAR
from outsample.data.reading.header import Header
from outsample.data.reading.numbers import Column, distinct_cells
from outsample.data.reading.sheet import Sheet, kind_of
from outsample.data.reading.vocabulary import date_parts_of

_YEAR_AND_FRACTION = re.compile(r"(1[6-9]\d\d|2[01]\d\d)(?:[.,](\d+)(?:e0)?)?")


def with_one_date_column(
    sheet: Sheet, header: Header, options: ReadOptions
) -> tuple[Sheet, set[int]]:
    """The sheet with its dates spelled out in one column, and the columns that they came from."""
    own = set() if sheet.date_column is None else {sheet.date_column}
    if options.date_format:
        return sheet, own
    parts = {} if options.columns.date is not None else _parts(sheet, header, options)
    if parts:
        first = next(iter(parts.values()))
        return _with_dates(sheet, first, _joined(sheet, parts)), set(parts.values())
    if sheet.date_column is not None and (months := _from_fractions(sheet, sheet.date_column)):
        return _with_dates(sheet, sheet.date_column, months), own
    return sheet, own


def _with_dates(sheet: Sheet, number: int, dates: Column) -> Sheet:
    columns = [dates if n == number else column for n, column in enumerate(sheet.columns)]
    return replace(sheet, columns=columns, date_column=number)


def _parts(sheet: Sheet, header: Header, options: ReadOptions) -> dict[str, int]:
    parts = date_parts_of(header.labels)
    if sheet.date_column is not None and (cells := sheet.sample(sheet.date_column)):
        is_whole = any(kind_of(cell, options) == "date" for cell in cells) or numeric_style(cells)
        if is_whole:
            return {}
    if len(parts) > 1:
        return parts
    if sheet.date_column is not None or sheet.is_typed or len(sheet.columns) < 2:
        return {}
    whole = [_whole_numbers(sheet, number) for number in range(min(3, len(sheet.columns) - 1))]
    years = [
        n
        for n, found in enumerate(whole)
        if found and FIRST_YEAR <= min(found) <= max(found) <= LAST_YEAR
    ]
    small = [n for n, found in enumerate(whole) if found and min(found) >= 1 and max(found) <= 31]
    if len(years) == 1 and len(small) == 2 and not any(header.labels[:3]):
        if years == [0] and max(whole[1]) <= 12:
            return {"year": 0, "month": 1, "day": 2}
        return {"day or month": small[0], "month or day": small[1], "year": years[0]}
    is_yearly = years[:1] == [0] and len(set(whole[0])) == len(whole[0]) and any(header.labels)
    is_sorted = whole[0] in (sorted(whole[0]), sorted(whole[0], reverse=True))
    return {"year": 0} if is_yearly and is_sorted and (parts or not header.labels[0]) else {}


def _whole_numbers(sheet: Sheet, column: int) -> list[int]:
    """The column's first cells, up to any that is no whole number. Empty if the first is not."""
    cells = [sheet.cell(column, row) for row in range(min(len(sheet.lines), 200))]
    return [int(cell) for cell in takewhile(lambda cell: re.fullmatch(r"\d{1,4}", cell), cells)]


def _joined(sheet: Sheet, parts: dict[str, int]) -> Column:
    texts = []
    for part, number in parts.items():
        cells, positions = distinct_cells(sheet.columns[number])
        cells = [cell.removesuffix(".0") for cell in cells]
        if part == "quarter":
            cells = [f"Q{cell}" if cell.isdecimal() else cell for cell in cells]
        elif len(parts) == 1:
            cells = [f"{cell}-01-01" if cell.isdecimal() else cell for cell in cells]
        texts.append(pa.array(cells, pa.string()).take(positions))
    return pa.chunked_array([pc.utf8_trim(pc.binary_join_element_wise(*texts, "-"), "-")])


def _from_fractions(sheet: Sheet, column: int) -> Column | None:
    """1871.01 and 1871.1 for January and October; 1990.4 for a quarter; or a share of the year."""
    probe = [_YEAR_AND_FRACTION.fullmatch(cell) for cell in sheet.sample(column)]
    if not any(match and match[2] for match in probe) or sum(map(bool, probe)) < 0.8 * len(probe):
        return None
    cells, positions = distinct_cells(sheet.columns[column])
    matches = list(map(_YEAR_AND_FRACTION.fullmatch, cells))
    fractions = sorted({match[2] or "0" for match in matches if match})
    if (periods := _periods(fractions)) is None:
        return None
    period_of = dict(zip(fractions, periods, strict=True))
    spelled = [
        f"{match[1]}-{period_of[match[2] or '0']}" if match else cell
        for match, cell in zip(matches, cells, strict=True)
    ]
    return pa.chunked_array([pa.array(spelled, pa.string()).take(positions)])


def _periods(fractions: Sequence[str]) -> list[str] | None:
    """The month or quarter that each stands for."""
    padded = [fraction.ljust(2, "0") for fraction in fractions]
    if all(len(one) == 2 and "01" <= one <= "12" for one in padded):
        return padded
    if set(fractions) <= set("1234"):
        return [f"Q{fraction}" for fraction in fractions]
    if all(fraction in map(str, range(1, 13)) for fraction in fractions) and "10" in fractions:
        return list(fractions)
    twelfths = 12 * np.array([float(f"0.{fraction}") for fraction in fractions])
    for offset in (0, 0.5):  # a month's start, or its middle
        if np.abs(twelfths - offset - (months := np.round(twelfths - offset))).max() < 0.07:
            return [f"{month + 1:.0f}" for month in months]
    return None
