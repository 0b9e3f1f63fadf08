"""The one way in to Arrow's file readers.

Their threads let go of the input a moment after a reading returns. If Python owns that input, they
need the interpreter's lock to do so, and a program that is ending by then aborts. So the readers
are given a copy in Arrow's own memory.
"""

import pandas as pd
import pyarrow as pa
import pyarrow.csv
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
    frame: pd.DataFrame = parquet_file(content).read().to_pandas()
    return frame


def _copied(content: bytes) -> pa.BufferReader:
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pa.BufferReader(buffer)
