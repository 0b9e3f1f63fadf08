"""From the formats that keep their columns' types to frames."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from outsample.data.arrow import as_frame, feather_batches, parquet_file
from outsample.data.reading.limits import check_shape, check_unpacked_size
from outsample.errors import DataError

_OLD_STATA_RELEASES = (104, 105, 108, 110, 111, 113, 114, 115)


def typed_format(content: bytes) -> str | None:
    if content.startswith(b"PAR1"):
        return "Parquet"
    if content.startswith((b"ARROW1\0", b"FEA1")):
        return "Feather"
    is_old_stata = content[1:3] in (b"\1\1", b"\2\1") and content[0] in _OLD_STATA_RELEASES
    return "Stata" if is_old_stata or content.startswith(b"<stata_dta>") else None


def typed_frame(content: bytes, kind: str) -> pd.DataFrame:
    return {"Parquet": _parquet, "Feather": _feather, "Stata": _stata}[kind](content)


def _parquet(content: bytes) -> pd.DataFrame:
    file = parquet_file(content)
    metadata = file.metadata
    check_shape(metadata.num_columns, metadata.num_rows)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_unpacked_size(sum(group.total_byte_size for group in groups), len(content))
    return as_frame(file.read())


def _feather(content: bytes) -> pd.DataFrame:
    batches, size = [], 0
    for batch in feather_batches(content):
        batches.append(batch)
        check_unpacked_size(size := size + batch.nbytes, len(content))
    if not batches:
        raise DataError("it is empty.")
    return as_frame(pa.Table.from_batches(batches))


def _stata(content: bytes) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # of encodings and labels
        frame = pd.read_stata(io.BytesIO(content))
    # Stata's default precision is single, in which 1283.27 would be read as 1283.27001953125.
    singles = [name for name, kind in frame.dtypes.items() if kind == np.float32]
    return frame.astype(dict.fromkeys(singles, str)).astype(dict.fromkeys(singles, float))
