"""A user's own inputs: functions from the bars of a series, or of a universe, to their values."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.table import VALUE_COLUMNS
from outsample.data.universe import Universe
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


def own_across(spelling: str, universe: Universe) -> Floats:
    """Call a function on all the series' bars, and return its value by date and series."""
    fields = {
        name: universe.laid_out([one.bars[name].to_numpy(np.float64) for one in universe.series])
        for name in VALUE_COLUMNS
    }
    dates, fields = pd.Index(universe.dates, name="date"), fields | {"price": universe.price}
    frames = {name: pd.DataFrame(own, dates, universe.names) for name, own in fields.items()}
    frames["member"] = pd.DataFrame(universe.is_eligible, dates, universe.names)
    try:
        result = find_function(spelling)(pd.concat(frames, axis=1))
        if isinstance(result, pd.DataFrame) and set(result.columns) == set(universe.names):
            result = result[universe.names]
        values = np.array(result, dtype=np.float64)
    except Exception as error:
        raise DataError(f"The input {spelling} failed: {one_line(error)}") from error
    if values.shape != universe.price.shape or np.isinf(values).any():
        raise DataError(
            f"The input {spelling} must give a finite number, or NaN, for each of the "
            f"{len(universe):,} dates and {len(universe.series):,} series."
        )
    return values
