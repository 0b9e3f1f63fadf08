"""The input matrix of the learners."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from outsample.config.settings import FeatureSettings
from outsample.features.indicators import find_indicator
from outsample.features.transforms import Floats


def input_names(features: FeatureSettings) -> tuple[str, ...]:
    """Per column, as in `rsi.lag1`. Lag 1 is the value at the origin, a row before step 1."""
    counts = [
        ("target", features.lags),
        *((name, features.indicator_lags) for name in features.indicators),
    ]
    counts += [(spec.series, spec.lags) for spec in features.exogenous]
    names = [f"{name}.lag{lag}" for name, count in counts for lag in range(1, count + 1)]
    # One series may come twice, with different transforms or delays.
    seen: Counter[str] = Counter()
    for number, name in enumerate(names):
        names[number], seen[name] = name + "'" * seen[name], seen[name] + 1
    return tuple(names)


def input_matrix(
    target: Floats, level: Floats, features: FeatureSettings, exogenous: Sequence[Floats] = ()
) -> Floats:
    """Row t holds what is known at t: the latest targets, indicators and exogenous values.

    `level` and `exogenous` may start earlier than `target`; they all end on the same row.
    """
    columns = [lagged(target, features.lags)]
    for name in features.indicators:
        values = find_indicator(name)(level)[len(level) - len(target) :]
        columns.append(lagged(values, features.indicator_lags))
    for spec, values in zip(features.exogenous, exogenous, strict=True):
        columns.append(lagged(values, spec.lags)[len(values) - len(target) :])
    return np.hstack(columns)


def lagged(values: Floats, count: int) -> Floats:
    """Column k is `values` delayed by k rows, and NaN before they begin."""
    matrix = np.full((len(values), count), np.nan)
    for delay in range(min(count, len(values))):
        matrix[delay:, delay] = values[: len(values) - delay]
    return matrix
