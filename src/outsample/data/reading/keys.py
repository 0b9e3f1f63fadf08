"""The name of each row's series in a long table, which may take two columns to tell."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.reading.dates import Dates
from outsample.data.reading.header import Header
from outsample.data.reading.numbers import distinct_cells
from outsample.data.reading.sheet import Sheet, edge_columns, kind_of
from outsample.data.reading.vocabulary import roles_of
from outsample.data.table import Floats

Names = tuple[list[str], NDArray[np.int32]]  # the distinct ones, and each row's among them

_SHARES = "EQ"  # the segment of the National Stock Exchange of India that a bare symbol means
_NUMBERED_KEYS = ("iid", "id", "permno", "gvkey")
_MOST_CANDIDATES = 6


def joined_names(sheet: Sheet, columns: Sequence[int]) -> Names:
    names, series = distinct_cells(sheet.columns[columns[0]])
    # A program that took a numeric key for a quantity writes it with a decimal point.
    names = [name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name for name in names]
    for column in columns[1:]:
        names, series = _with_suffixes((names, series), distinct_cells(sheet.columns[column]))
    return names, series


def _with_suffixes(first: Names, second: Names, is_plain: NDArray[np.bool_] | None = None) -> Names:
    (names, series), (suffixes, positions) = first, second
    suffixes = [*suffixes, ""]
    if is_plain is not None:
        positions = np.where(is_plain, len(suffixes) - 1, positions)
    codes, pairs = pd.factorize(series.astype(np.int64) * len(suffixes) + positions)
    parts = (divmod(int(pair), len(suffixes)) for pair in pairs)
    return [f"{names[a]} {suffixes[b]}".strip() for a, b in parts], codes.astype(np.int32)


def completed_names(
    sheet: Sheet,
    header: Header,
    known: Names | None,
    free: Sequence[int],
    dates: Dates,
    close: Floats,
    options: ReadOptions,
) -> tuple[Names, list[int]] | None:
    """Names that tell apart the rows of one date with different closes, and the columns that this
    takes. None if there are no such rows, or if no column tells them apart."""
    edges = set(edge_columns(len(sheet.columns)))
    candidates = [n for n in free if n in edges and _could_name(sheet, header, n, options)]
    if not candidates:
        return None
    series = np.zeros(len(close), dtype=np.int32) if known is None else known[1]
    rows = pd.DataFrame(
        {"series": series, "day": dates.days.view(np.int64), "time": dates.instants, "close": close}
    )
    rows = rows[dates.is_valid & np.isfinite(close)]
    if not _clashes(rows).any() or not (is_clash := _clashes(rows := rows.drop_duplicates())).any():
        return None
    # A second row for a few days is a fault in the file, and no second series.
    is_shared = rows["series"].isin(rows["series"][is_clash])
    is_regular = 2 * is_clash.sum() > is_shared.sum()
    candidates.sort(key=lambda number: "series" not in roles_of(header.labels[number]))
    for columns in itertools.combinations(candidates[:_MOST_CANDIDATES], 1 + (known is None)):
        suffixes, positions = names = joined_names(sheet, columns)
        if _clashes(rows.assign(suffix=positions[rows.index])).any():
            continue
        if known is None:
            if is_regular and len(suffixes) < 0.6 * len(close):
                return names, list(columns)
        elif is_regular or _SHARES in suffixes:
            is_plain = ~np.isin(series, rows["series"][is_clash])
            is_plain |= (np.array(suffixes) == _SHARES)[positions]
            return _with_suffixes(known, names, is_plain), list(columns)
    return None


def _clashes(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows.duplicated([name for name in rows if name != "close"], keep=False)


def _could_name(sheet: Sheet, header: Header, column: int, options: ReadOptions) -> bool:
    cells = sheet.sample(column)
    is_text = 2 * sum(kind_of(cell, options) == "text" for cell in cells) > len(cells)
    return is_text or header.labels[column].lower() in _NUMBERED_KEYS
