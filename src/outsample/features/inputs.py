"""The input matrix: lags of the target, of indicators and of other series."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from outsample.config.features import FeatureSettings, lag_list
from outsample.features.indicators import indicator_lines
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats


class Column(NamedTuple):
    """Lag 1 is the value at the origin, a row before step 1."""

    name: str
    driver: int | None  # a column of the drivers, or None for the target
    lag: int


def drivers_and_columns(
    quotes: Quotes, features: FeatureSettings, exogenous: Sequence[Floats]
) -> tuple[Floats, tuple[Column, ...]]:
    """The indicators and other series, rows by drivers and unlagged; and the inputs to make."""
    found = [
        (name, values, features.indicator_lags)
        for spelling in features.indicators
        for name, values in indicator_lines(spelling, quotes).items()
    ]
    pairs = zip(features.exogenous, exogenous, strict=True)
    found += [(spec.series, values, spec.lags) for spec, values in pairs]
    drivers = np.array([values for _, values, _ in found]).reshape(-1, len(quotes.series)).T
    if features.difference:
        drivers = np.diff(drivers, axis=0, prepend=np.nan)
    columns = [Column(f"target.lag{lag}", None, lag) for lag in lag_list(features.lags)]
    # One series may come twice, with different transforms or delays.
    seen = Counter(column.name for column in columns)
    for driver, (name, _, lags) in enumerate(found):
        for lag in lag_list(lags):
            label = f"{name}.lag{lag}"
            columns.append(Column(label + "'" * seen[label], driver, lag))
            seen[label] += 1
    return drivers, tuple(columns)


def input_matrix(target: Floats, drivers: Floats, columns: Sequence[Column]) -> Floats:
    """Row t holds what is known at t. `drivers` may start earlier; both end on the same row."""
    matrix = np.full((len(target), len(columns)), np.nan)
    for number, (_, driver, lag) in enumerate(columns):
        values = target if driver is None else drivers[:, driver]
        known = values[: max(0, len(values) - lag + 1)][-len(target) :]
        matrix[len(target) - len(known) :, number] = known[: len(target)]
    return matrix
