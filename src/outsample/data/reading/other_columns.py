"""The columns that stand beside a table's prices, such as a factor or a sector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.reading.log import Reading
from outsample.data.reading.numbers import Column
from outsample.data.reading.typed_columns import typed_columns

_KEYS = ["series", "date"]


@dataclass(frozen=True, eq=False)
class OtherCells:
    """A sheet's unread columns, which are only parsed if they are asked for."""

    columns: Mapping[str, Column]
    names: Sequence[str]
    series: NDArray[Any]  # positions in `names`
    days: NDArray[Any]
    kept: NDArray[np.bool_]
    options: ReadOptions

    def __call__(self) -> pd.DataFrame:
        dates = self.days[self.kept]
        keys = {
            "series": pd.Index(list(self.names), dtype="str").take(self.series[self.kept]),
            "date": dates.astype("datetime64[ns]") if dates.dtype.kind == "M" else dates,
        }
        columns = typed_columns(self.columns, self.options).items()
        own = {f"{n} of the file" if n in _KEYS else n: cells[self.kept] for n, cells in columns}
        return pd.DataFrame(keys | own)


def keyed_like(cells: pd.DataFrame, kinds: "pd.Series[Any]") -> pd.DataFrame:
    """Give a frame's keys the types that they have in the price table that was read from it."""
    dates = cells["date"]
    if kinds["date"].kind == "M":
        dates = pd.to_datetime(dates).dt.tz_localize(None).dt.normalize()
    return cells.assign(date=dates).astype(kinds.to_dict())


def other_columns(reading: Reading) -> pd.DataFrame | None:
    """Return the other columns by series and date, if the source has any."""
    frames = [
        make() if log.name is None else make().assign(series=log.name)
        for log in reading.logs
        for make in log.other_cells
    ]
    if not frames:
        return None
    return pd.concat(frames, ignore_index=True).drop_duplicates(_KEYS, keep="last")


def with_other_columns(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if (others := other_columns(reading)) is None:
        return table
    merged = table.merge(others, "left", _KEYS, suffixes=("", " of the file"))
    merged.attrs = table.attrs
    return merged
