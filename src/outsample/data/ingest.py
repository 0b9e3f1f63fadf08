"""Reading the source that the settings name."""

from pathlib import Path

import pandas as pd

from outsample.config.settings import DataSettings
from outsample.data.bundled import NAMES, read_bundled
from outsample.data.table import as_price_table
from outsample.errors import DataError, one_line


def read_file(path: str | Path) -> pd.DataFrame:
    path = Path(path).expanduser()
    try:
        frame = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {one_line(error)}") from error
    return as_price_table(frame, path.stem)


def ingest(data: DataSettings) -> pd.DataFrame:
    if data.path:
        return read_file(data.path)
    return pd.concat([read_bundled(name) for name in data.symbols or NAMES], ignore_index=True)
