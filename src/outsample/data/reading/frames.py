"""From a pandas object to a sheet, so that frames and files are read by the same rules."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from outsample.config.reading import ReadOptions
from outsample.data.reading.limits import check_shape
from outsample.data.reading.numbers import Column, cell_text
from outsample.data.reading.sheet import Sheet, find_date_column
from outsample.errors import DataError

_PROBED_ROWS = 30


def frame_sheet(frame: pd.DataFrame, options: ReadOptions) -> Sheet:
    check_shape(frame.shape[1], len(frame))
    if frame.empty:
        raise DataError("it is empty.")
    depth = frame.columns.nlevels
    labels = [list(map(_label, frame.columns.get_level_values(n))) for n in range(depth)]
    columns = [_column(values) for _, values in frame.items()]
    index = frame.index
    is_row_number = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    if not is_row_number or (
        options.holds_prices and _date_column(labels, columns, options) is None
    ):
        names = [_label(name) for name in index.names] if not is_row_number else ["date"]
        corners = [[_label(name)] * index.nlevels for name in frame.columns.names[:-1]]
        if depth > 1:
            corners.append([_label(frame.columns.names[-1])] * index.nlevels)
            labels.append([""] * len(columns))
        labels = [corner + row for corner, row in zip([*corners, names], labels, strict=True)]
        columns = [_column(index.get_level_values(n)) for n in range(index.nlevels)] + columns
    date_column = _date_column(labels, columns, options)
    if date_column is None and index.nlevels == 1 and index.dtype.kind in "iu":
        date_column = 0
    head = [(0, row) for row in labels]
    kinds = [*frame.dtypes, *(index.get_level_values(n).dtype for n in range(index.nlevels))]
    kinds = [*kinds[frame.shape[1] : len(columns)], *kinds[: frame.shape[1]]]
    has_periods = date_column is not None and isinstance(kinds[date_column], pd.PeriodDtype)
    lines = np.arange(1, len(frame) + 1)
    return Sheet(head, columns, lines, date_column, is_typed=True, has_periods=has_periods)


def _date_column(
    labels: list[list[str]], columns: list[Column], options: ReadOptions
) -> int | None:
    cells = [map(cell_text, column.slice(0, _PROBED_ROWS).to_pylist()) for column in columns]
    return find_date_column([*labels, *map(list, zip(*cells, strict=True))], options)


def _label(value: object) -> str:
    return "" if value is None else str(value).strip()


def _column(values: "pd.Series[Any] | pd.Index[Any]") -> Column:
    is_exact_as_float = values.dtype.kind == "f" or (
        values.dtype.kind in "iu"
        and bool(np.abs(values.to_numpy(dtype=float, na_value=0)).max() < 2**53)
    )
    if is_exact_as_float:
        return pa.chunked_array([values.to_numpy(dtype=np.float64, na_value=np.nan)])
    positions, distinct = pd.factorize(values.astype(str) if _is_nested(values) else values)
    if isinstance(distinct, pd.PeriodIndex):
        # Dated by its first day, a week could not be told from one that ends on that weekday.
        is_weekly = distinct.freqstr.lstrip("0123456789").startswith("W")
        distinct = distinct.end_time.normalize() if is_weekly else distinct.to_timestamp()
    texts = distinct.astype(str) if distinct.dtype.kind == "M" else map(_text, distinct)
    cells = pa.array([*texts, ""], pa.string())
    return pa.chunked_array([cells.take(np.where(positions < 0, len(distinct), positions))])


def _is_nested(values: "pd.Series[Any] | pd.Index[Any]") -> bool:
    return values.dtype == object and not all(map(pd.api.types.is_hashable, values))


def _text(value: object) -> str:
    """A number among objects takes an exponent, which marks its point as the decimal one."""
    text = str(value)
    is_plain_number = (
        not isinstance(value, str) and text.replace(".", "", 1).lstrip("-").isdecimal()
    )
    return f"{text}e0" if is_plain_number and "." in text else text
