"""What a forecast of the variance is scored against, where that is not the squared return."""

import numpy as np
from numpy.typing import NDArray

from outsample.features.history import History
from outsample.features.transforms import Floats

_LEAST_ROWS = 60  # that have the measure, for its scale to be known


def variance_proxy(whole: History, origins: NDArray[np.intp], name: str) -> Floats:
    """Sum the measure over the steps so far, from each origin. It is NaN where a row lacks it.

    It is scaled so that up to the origin it matches the squared returns in sum. Every model then
    forecasts the same thing, whichever measure it reads.
    """
    later = origins[:, None] + np.arange(1, whole.horizon + 1)
    if whole.is_variance:
        return _summed(whole.price, later)
    if name == "squared_return" or whole.transform.smoothing_weight != 1:
        return np.full(later.shape, np.nan)
    name = "realized" if name == "auto" else name
    if name == "realized" and np.isnan(whole.measured(lambda m: m.of_session("realized"))).all():
        return np.full(later.shape, np.nan)
    measure = whole.measured(lambda measures: measures.where_known(name))
    pair = np.array([whole.variances("squared_return"), measure])
    is_known = ~np.isnan(pair).any(axis=0)
    squares, total = np.where(is_known, pair, 0).cumsum(axis=1)[:, origins]
    has_scale = (is_known.cumsum()[origins] >= _LEAST_ROWS) & (total > 0)
    scale = np.divide(squares, total, np.full(len(origins), np.nan), where=has_scale)
    return np.asarray(scale[:, None] * _summed(measure, later))


def _summed(values: Floats, rows: NDArray[np.intp]) -> Floats:
    return np.asarray(np.append(values, np.full(rows.shape[1], np.nan))[rows].cumsum(axis=1))
