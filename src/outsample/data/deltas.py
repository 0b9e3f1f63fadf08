"""A price table stored as its changes from an earlier one.

A delta is a Parquet file with a row per series. Each of its columns is a run of the base's values,
which starts after `skipped` rows and is `kept_COLUMN` long, and then the list under `COLUMN`.
"""

import io
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet
from numpy.typing import NDArray

from outsample.data.arrow import parquet_file
from outsample.data.table import series_rows

Counts = NDArray[np.int64]

_FIELD = b"outsample"
_LARGEST_SHARE = 0.25  # of the values. A table with more new ones is better stored whole


def encode(table: pd.DataFrame, base: pd.DataFrame, base_id: str, depth: int) -> bytes | None:
    """Return the changes from `base`, which rests on so many deltas, or None if they are many."""
    if not table.dtypes.equals(base.dtypes):
        return None
    own, earlier = series_rows(table), series_rows(base)
    pairs = [(rows, earlier.get(name, slice(0, 0))) for name, rows in own.items()]
    dates, base_dates = table["date"].to_numpy(), base["date"].to_numpy()
    skipped = [int(base_dates[old].searchsorted(dates[new.start])) for new, old in pairs]
    columns: dict[str, Any] = {"series": list(own), "skipped": skipped}
    for name in table.columns.drop("series"):
        values, before, kept, tails = _bits(table[name]), _bits(base[name]), [], []
        for (new, old), skip in zip(pairs, skipped, strict=True):
            kept.append(_shared_length(values[new], before[old][skip:]))
            tails.append(values[new][kept[-1] :])
        offsets = np.cumsum([0, *map(len, tails)])
        flat: NDArray[Any] = np.concatenate(tails).view(_plain_type(table[name].dtype))
        columns |= {f"kept_{name}": kept, name: pa.LargeListArray.from_arrays(offsets, flat)}
    new_values = sum(len(columns[name].values) for name in table.columns.drop("series"))
    if new_values > _LARGEST_SHARE * table.size:
        return None
    about = {"base": base_id, "depth": depth + 1, "attrs": table.attrs}
    content, delta = io.BytesIO(), pa.table(columns, metadata={_FIELD: json.dumps(about)})
    pyarrow.parquet.write_table(
        delta,
        content,
        compression="zstd",
        use_dictionary=False,
        write_statistics=False,
        use_byte_stream_split=[
            f"{name}.list.element" for name in table.columns.drop(["series", "date"])
        ],
    )
    return content.getvalue()


class Delta:
    def __init__(self, content: bytes) -> None:
        self._file = parquet_file(content)
        about = json.loads(self._file.schema_arrow.metadata[_FIELD])
        self.base: str = about["base"]
        self.depth: int = about["depth"]
        self.attrs: dict[Any, Any] = about["attrs"]

    def read(self) -> pa.Table:
        return self._file.read(use_threads=False)


def decode(deltas: Iterable[Delta], base: pd.DataFrame) -> pd.DataFrame:
    """Apply deltas to a table. The latest comes first, so that each value is copied only once."""
    latest, *earlier = deltas
    top, names = latest.read(), base.columns.drop("series")
    series, first = top["series"].combine_chunks(), names[0]
    lengths = _counts(top, f"kept_{first}") + np.diff(_lists(top, first).offsets.to_numpy())
    starts, shift = np.cumsum(lengths) - lengths, np.zeros_like(lengths)
    columns = {name: np.empty(lengths.sum(), np.int64) for name in names}
    lacking = dict.fromkeys(names, lengths)  # how many of each series' first values
    for layer in (top, *(delta.read() for delta in earlier)):
        places = _places(series, layer["series"])
        for name in names:
            lists = _lists(layer, name)
            kept = _counts(layer, f"kept_{name}")[places] - shift
            left = np.clip(kept, 0, lacking[name])
            sources = lists.offsets.to_numpy()[places] + left - kept
            tails = lists.values.to_numpy().view(np.int64)
            _copy(tails, sources, columns[name], starts + left, lacking[name] - left)
            lacking[name] = left
        shift = shift + _counts(layer, "skipped")[places]
    rows = series_rows(base)
    firsts = np.array([part.start for part in rows.values()])[_places(series, pa.array(list(rows)))]
    for name in names:
        _copy(_bits(base[name]), firsts + shift, columns[name], starts, lacking[name])
    table = pd.DataFrame({name: columns[name].view(base[name].to_numpy().dtype) for name in names})
    labels = pd.Series(series.to_pylist(), dtype=base["series"].dtype).repeat(lengths)
    table.insert(list(base).index("series"), "series", labels.array)
    table.attrs = latest.attrs
    return table


def _bits(column: "pd.Series[Any]") -> Counts:
    """View dates and numbers as integers, under which NaN equals itself."""
    return column.to_numpy().view(np.int64)


def _plain_type(kind: Any) -> type:
    return np.float64 if kind.kind == "f" else np.int64


def _shared_length(first: Counts, second: Counts) -> int:
    length = min(len(first), len(second))
    differs = first[:length] != second[:length]
    return int(differs.argmax()) if differs.any() else length


def _counts(layer: pa.Table, name: str) -> Counts:
    return np.asarray(layer[name].to_numpy())


def _lists(layer: pa.Table, name: str) -> pa.LargeListArray:
    return layer[name].combine_chunks()


def _places(wanted: pa.Array, names: pa.Array) -> Counts:
    """Find series in a layer. One that it lacks needs no value of it, so any place will do."""
    places = pyarrow.compute.index_in(wanted, names.cast(wanted.type))
    return np.asarray(places.fill_null(0).to_numpy())


def _copy(source: Counts, firsts: Counts, target: Counts, starts: Counts, lengths: Counts) -> None:
    """Copy runs of values: the single ones, of which a night has many, all at once."""
    is_single = lengths == 1
    target[starts[is_single]] = source[firsts[is_single]]
    for run in np.flatnonzero(lengths > 1):
        first, start, length = firsts[run], starts[run], lengths[run]
        target[start : start + length] = source[first : first + length]
