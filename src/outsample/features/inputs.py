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
    covariate: int | None  # a column of the covariates, or None for the target
    lag: int


def covariates_and_columns(
    quotes: Quotes, features: FeatureSettings, exogenous: Sequence[Floats]
) -> tuple[Floats, tuple[Column, ...]]:
    """The indicators and other series, rows by covariates and unlagged; and the inputs to make."""
    found = [
        (name, values, features.indicator_lags)
        for spelling in features.indicators
        for name, values in indicator_lines(spelling, quotes).items()
    ]
    pairs = zip(features.exogenous, exogenous, strict=True)
    found += [(spec.label, values, spec.lags) for spec, values in pairs]
    covariates = np.array([values for _, values, _ in found]).reshape(-1, len(quotes.series)).T
    if features.difference:
        covariates = np.diff(covariates, axis=0, prepend=np.nan)
    columns = [Column(f"target.lag{lag}", None, lag) for lag in lag_list(features.lags)]
    # One series may come twice, with different transforms or delays.
    seen = Counter(column.name for column in columns)
    for covariate, (name, _, lags) in enumerate(found):
        for lag in lag_list(lags):
            label = f"{name}.lag{lag}"
            columns.append(Column(label + "'" * seen[label], covariate, lag))
            seen[label] += 1
    return covariates, tuple(columns)


def input_matrix(target: Floats, covariates: Floats, columns: Sequence[Column]) -> Floats:
    """Row t holds what is known at t. `covariates` may start earlier; both end on the same row."""
    matrix = np.full((len(target), len(columns)), np.nan)
    for number, (_, covariate, lag) in enumerate(columns):
        values = target if covariate is None else covariates[:, covariate]
        known = values[: max(0, len(values) - lag + 1)][-len(target) :]
        matrix[len(target) - len(known) :, number] = known[: len(target)]
    return matrix
