"""Reading a table that holds no prices: events, reported figures, or who belonged when."""

import re
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from outsample.config.reading import ReadOptions
from outsample.data.reading.files import file_content
from outsample.data.reading.formats import naming, read_sheet
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import distinct_cells
from outsample.data.reading.sheet import Sheet, kind_of
from outsample.data.reading.typed_columns import typed_columns
from outsample.errors import DataError

_LONGEST_FOOTER = 10


class _Options(ReadOptions):
    holds_prices: ClassVar[bool] = False


def read_records(path: str) -> pd.DataFrame:
    """Return columns of dates, numbers and text, by line. One with no label is `column N`."""
    content = file_content(Path(path).expanduser())
    with naming(path):
        try:
            return _records(read_sheet(content, _Options(), ReadLog(path)))
        except DataError as error:  # the settings that it names are for the prices
            remedy = "Write dates as 2015-03-23, and numbers as 1234.5."
            raise DataError(re.sub(r"Set data\..*", remedy, str(error))) from error.__cause__


def _records(sheet: Sheet) -> pd.DataFrame:
    width = len(sheet.columns)
    if sheet.widths is not None and (is_wide := sheet.widths > width).any():
        raise DataError(f"line {sheet.lines[is_wide][0]} has more fields than the other rows.")
    above = sheet.head[-1][1] if sheet.head else []
    is_header = sum(map(bool, above)) >= min(2, sum(bool(sheet.sample(n)) for n in range(width)))
    labels = above if is_header and above else [""] * width
    labels = [
        label if label and label not in labels[:number] else f"column {number + 1}"
        for number, label in enumerate(labels)
    ]
    is_kept = np.zeros(len(sheet.lines), dtype=bool)
    for cells, positions in map(distinct_cells, sheet.columns[:3]):
        is_kept |= np.array(list(map(bool, cells)))[positions]
    for row in np.flatnonzero(is_kept)[::-1][:_LONGEST_FOOTER].tolist():
        if not _is_a_note([sheet.cell(number, row) for number in range(width)]):
            break
        is_kept[row] = False
    first = (kind_of(sheet.cell(number, 0), _Options()) for number in range(width))
    is_lone_header = not above and len(sheet.lines) == 1 and set(first) == {"text"}
    if is_lone_header or not is_kept.any():
        raise DataError("it has no rows.")
    columns = {
        label: column.filter(is_kept)
        for number, (label, column) in enumerate(zip(labels, sheet.columns, strict=True))
        if label != f"column {number + 1}" or sheet.sample(number)
    }
    options = _Options(decimal="point" if sheet.bare_commas else None)
    return pd.DataFrame(typed_columns(columns, options, sheet.lines[is_kept]), sheet.lines[is_kept])


def _is_a_note(row: list[str]) -> bool:
    is_words = all(kind_of(cell, _Options()) in ("text", "missing") for cell in row)
    return is_words and (
        ":" in row[0] or row[0].startswith(("#", "```")) or (" " in row[0] and not any(row[1:]))
    )
