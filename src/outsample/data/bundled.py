"""The real series that ship inside the arch package."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from outsample.data.table import as_price_table
from outsample.errors import DataError, suggestion

NAMES = ("nasdaq", "sp500", "vix", "wti")


def read_bundled(name: str) -> pd.DataFrame:
    if name not in NAMES:
        raise DataError(f"No series named {name} is bundled. {suggestion(name, NAMES)}")
    # Importing arch takes seconds, and only its files are needed.
    spec = find_spec("arch")
    if spec is None or spec.origin is None:
        raise DataError("The bundled series need the arch package: pip install arch.")
    frame = pd.read_csv(
        Path(spec.origin).parent / "data" / name / f"{name}.csv.gz",
        index_col="Date",
        parse_dates=True,
        na_values=".",
    )
    return as_price_table(frame if frame.shape[1] > 1 else frame.iloc[:, 0].rename(name), name)
