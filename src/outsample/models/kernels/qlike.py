"""QLIKE of a variance that is linear in some terms, or whose log is."""

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import add_lagged, dot, sum_of_logs
from outsample.models.kernels.compiler import kernel
from outsample.models.kernels.search import advance, new_search, result


@kernel
def objective(
    point: Floats, y: Floats, terms: Floats, is_log: bool, gradient: Floats, information: Floats
) -> float:
    """Half of Σ log f + y / f, which is the normal deviance of a return whose square is y."""
    fitted, slopes, weighted = np.zeros(len(y)), np.empty(len(y)), np.empty(len(y))
    for a in range(len(point)):
        add_lagged(fitted, point[a], terms[a], 0)
    for t in range(len(y)):
        if is_log:
            fitted[t] = np.exp(fitted[t])
        if not fitted[t] > 0:
            return np.inf
    value = sum_of_logs(fitted)
    for t in range(len(y)):
        ratio = y[t] / fitted[t]
        value += ratio
        fitted[t] = 1.0 if is_log else 1 / fitted[t]  # from here on, the slope of log f
        slopes[t] = 0.5 * (1 - ratio) * fitted[t]
    for a in range(len(point)):
        gradient[a] = dot(slopes, terms[a])
        for t in range(len(y)):
            weighted[t] = 0.5 * terms[a, t] * fitted[t] * fitted[t]
        for b in range(a + 1):
            information[a, b] = information[b, a] = dot(weighted, terms[b])
    return 0.5 * value


@kernel
def minimise(
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    y: Floats,
    terms: Floats,
    is_log: bool,
) -> tuple[Floats, float, bool]:
    search = new_search(start, lower, upper, tolerance)
    while advance(
        search, objective(search.trial, y, terms, is_log, search.gradient, search.information)
    ):
        pass
    return result(search)
