"""Where an input comes from, if it is not a series of the data itself."""

from pathlib import Path

import numpy as np
import pandas as pd

from outsample.config.data import DataSettings
from outsample.config.features import ExogenousInput
from outsample.config.reading import Columns, ReadOptions
from outsample.data.meaning import meanings_of, with_meanings
from outsample.data.sources.bundled import BUNDLED
from outsample.data.table import REALIZED_COLUMNS, VALUE_COLUMNS
from outsample.errors import DataError

_SERVICES = ("fred", "yahoo")


def source_of(
    spec: ExogenousInput, data: DataSettings, key: str = "features.exogenous"
) -> DataSettings:
    service, _, symbol = spec.series.partition(":")
    source: dict[str, object]
    if spec.snapshot:
        source = {"snapshot": spec.snapshot}
    elif spec.series in BUNDLED:
        source = {"source": "bundled", "symbols": (spec.series,)}
    elif service in _SERVICES and symbol:
        mirror = data.url if data.source == service else None
        source = {"source": service, "symbols": (symbol,), "url": mirror}
    elif Path(spec.series).expanduser().exists():
        source = {"source": "file", "path": spec.series}
    elif data.source == "named":
        source = {"symbols": (spec.series,), "snapshot": None, "kind": None, "dated": None}
        return data.updated(**source | {"returns": None})
    else:
        raise DataError(
            f"{key} names {spec.series}, which is not a series or column of the "
            "data, a bundled series, a file, fred:ID or yahoo:SYMBOL."
        )
    unset = dict.fromkeys(["path", "url", "snapshot", "calendar"]) | {"symbols": ()}
    return data.updated(**dict(ReadOptions()) | unset | source)


def column_source(label: str, data: DataSettings) -> DataSettings:
    """The same rows again, with one of their other columns as the close."""
    columns = Columns(**data.columns.model_dump(include={"date", "time", "series"}), close=label)
    return data.updated(columns=columns, kind=None, returns=None)


def column_table(label: str, table: pd.DataFrame) -> pd.DataFrame:
    """What `column_source` gave, without the prices that came along."""
    blanks = {name: np.nan for name in VALUE_COLUMNS if name != "close"}
    names = {name: column_name(label, name) for name in table["series"].unique()}
    meanings = {names.get(name, name): found for name, found in meanings_of(table).items()}
    table = table.drop(columns=list(REALIZED_COLUMNS), errors="ignore")
    table = table.assign(series=table["series"].map(names), **blanks).dropna(subset="close")
    return with_meanings(table, meanings)


def column_name(label: str, series: str) -> str:
    """The column's name as a series.

    Under the name of the series itself, it would be mistaken for a revision of the prices.
    """
    return f"{label} of {series}"
