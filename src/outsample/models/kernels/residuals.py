"""The residuals of a regression with ARMA errors, and their derivatives.

Parameters are ordered AR, MA, regression. Row 0 of `rows` takes the residuals, and each further
row their derivative by one parameter. Values before the first count as zero.
"""

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import add_lagged, copy_into, feed_back
from outsample.models.kernels.compiler import inner_kernel


@inner_kernel
def filter_ar(
    params: Floats, y: Floats, regressors: Floats, p: int, q: int, start: int, rows: Floats
) -> None:
    """Fill zeroed rows with the regression's errors, AR-filtered from `start` on."""
    errors = np.zeros(len(y))
    copy_into(errors, y)
    for r in range(len(regressors)):
        add_lagged(errors, -params[p + q + r], regressors[r], 0)
        add_lagged(rows[1 + p + q + r], -1.0, regressors[r], 0)
    copy_into(rows[0], errors)
    for i in range(p):
        first = max(start, i + 1)
        add_lagged(rows[0], -params[i], errors[first - 1 - i :], first)
        add_lagged(rows[1 + i], -1.0, errors[first - 1 - i :], first)
        for r in range(len(regressors)):
            add_lagged(rows[1 + p + q + r], params[i], regressors[r, first - 1 - i :], first)


@inner_kernel
def filter_ma(params: Floats, p: int, q: int, start: int, rows: Floats) -> None:
    """From `start` on, take the earlier residuals' share out of AR-filtered rows."""
    feedback = np.zeros(q)
    add_lagged(feedback, -1.0, params[p:], 0)
    feed_back(rows[:1], feedback, start)
    for j in range(q):
        first = max(start, j + 1)
        add_lagged(rows[1 + p + j], -1.0, rows[0, first - 1 - j :], first)
    feed_back(rows[1:], feedback, start)
