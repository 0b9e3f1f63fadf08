"""The input matrix of the learners."""

import numpy as np

from outsample.config.settings import FeatureSettings
from outsample.features.indicators import find_indicator
from outsample.features.transforms import Floats


def input_count(features: FeatureSettings) -> int:
    return features.lags + len(features.indicators) * features.indicator_lags


def input_matrix(target: Floats, level: Floats, features: FeatureSettings) -> Floats:
    """Row t holds what is known at t: the latest targets, then each indicator's latest values.

    `level` may start earlier than `target`; they end on the same row.
    """
    columns = [lagged(target, features.lags)]
    for name in features.indicators:
        values = find_indicator(name)(level)[len(level) - len(target) :]
        columns.append(lagged(values, features.indicator_lags))
    return np.hstack(columns)


def lagged(values: Floats, count: int) -> Floats:
    """Column k is `values` delayed by k rows, and NaN before they begin."""
    matrix = np.full((len(values), count), np.nan)
    for delay in range(min(count, len(values))):
        matrix[delay:, delay] = values[: len(values) - delay]
    return matrix
