"""The one way in to Arrow's file readers.

Their threads let go of the input a moment after a reading returns. If Python owns that input, they
need the interpreter's lock to do so, and a program that is ending by then aborts. So the readers
are given a copy in Arrow's own memory.
"""

import json
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet


def csv_table(
    content: bytes,
    read: pyarrow.csv.ReadOptions,
    parse: pyarrow.csv.ParseOptions,
    convert: pyarrow.csv.ConvertOptions,
) -> pa.Table:
    return pyarrow.csv.read_csv(_copied(content), read, parse, convert)


def parquet_file(content: bytes) -> pyarrow.parquet.ParquetFile:
    return pyarrow.parquet.ParquetFile(_copied(content))


def parquet_frame(content: bytes) -> pd.DataFrame:
    return as_frame(parquet_file(content).read())


def as_frame(table: pa.Table) -> pd.DataFrame:
    """The table as a frame, with the `attrs` that pandas stored, which not every release of Arrow
    restores."""
    frame: pd.DataFrame = table.to_pandas()
    if stored := (table.schema.metadata or {}).get(b"PANDAS_ATTRS"):
        frame.attrs = json.loads(stored)
    return frame


def feather_batches(content: bytes) -> Iterator[pa.RecordBatch]:
    """The file's batches one at a time, since a compressed file does not state its full size."""
    if not content.startswith(b"ARROW1"):  # the first version of the format, which packs nothing
        yield from pyarrow.feather.read_table(_copied(content)).to_batches()
        return
    file = pa.ipc.open_file(_copied(content))
    yield from map(file.get_batch, range(file.num_record_batches))


def _copied(content: bytes) -> pa.BufferReader:
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pa.BufferReader(buffer)
