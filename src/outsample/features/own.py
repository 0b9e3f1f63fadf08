"""A user's own indicator: a function from a series' bars to a value per row."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.table import VALUE_COLUMNS
from outsample.errors import ConfigError, DataError, one_line
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats


def is_own(spelling: str) -> bool:
    return "." in spelling and not spelling.rpartition(".")[2][:1].isdecimal()


def find_function(spelling: str, what: str = "indicator") -> Callable[[pd.DataFrame], Any]:
    try:
        function: Callable[[pd.DataFrame], Any] = resolve_name(spelling)
    except Exception as error:  # importing runs the user's code
        raise ConfigError(
            f"Cannot import the {what} {spelling} ({one_line(error)}). Write it as "
            "module.function, with the module in the folder given by --config-dir."
        ) from error
    return function


def own_lines(spelling: str, quotes: Quotes) -> dict[str, Floats]:
    """The indicator's outputs by name, one per column. Only the audit detects look-ahead."""
    series = quotes.series
    bars = series.bars.set_index("date")[list(VALUE_COLUMNS)].assign(price=series.price)
    try:
        result = find_function(spelling)(bars)
        values = np.array(result, dtype=np.float64)
    except Exception as error:
        raise DataError(f"The indicator {spelling} failed: {one_line(error)}") from error
    if values.ndim not in (1, 2) or len(values) != len(series) or np.isinf(values).any():
        raise DataError(
            f"The indicator {spelling} must give a finite number, or NaN, for each of the "
            f"{len(series):,} rows of {series.name}."
        )
    if values.ndim == 1:
        return {spelling: values}
    names = getattr(result, "columns", range(1, values.shape[1] + 1))
    return {f"{spelling}.{name}": line for name, line in zip(names, values.T, strict=True)}
