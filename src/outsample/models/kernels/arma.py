"""The likelihood and forecasts of a regression with ARMA(p, q) errors.

Parameters are ordered AR, MA, regression. The search moves the first two as partial
autocorrelations, which keeps them stationary and invertible.

The exact likelihood runs the innovations algorithm on w, where w[t] is the error for t < p and the
AR-filtered error after that, so that its covariance is banded (Ansley, 1979).
"""

import math

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import add_lagged, chain_rule, copy_into, dot, identity
from outsample.models.kernels.compiler import in_place_kernel, inlined_kernel, inner_kernel, kernel
from outsample.models.kernels.prediction import innovations_step, ring_length, stable_weights
from outsample.models.kernels.residuals import filter_ar, filter_ma
from outsample.models.kernels.search import advance, new_search, result

# Once the innovations' variance is this near its limit, their weights are the MA weights.
_SETTLED = 1e-13
_LEAST_VARIANCE = 1e-16  # of standardised data, so that a perfect fit has a finite likelihood


@inner_kernel
def _moments(params: Floats, p: int, q: int, duals: int) -> Floats:
    """By lag, with derivatives: the covariance of w where both, one and neither value precede p."""
    size = max(p, q) + 1
    moments, ma, psi = np.zeros((3, size, duals)), np.zeros((size, duals)), np.zeros((size, duals))
    ma[0, 0] = 1.0
    for j in range(1, q + 1):
        ma[j, 0] = params[p + j - 1]
        if duals > 1:
            ma[j, p + j] = 1.0
    for j in range(q + 1):
        for a in range(duals):
            psi[j, a] = ma[j, a] + (psi[j - a, 0] if 1 <= a <= min(j, p) else 0.0)
            for i in range(1, min(j, p) + 1):
                psi[j, a] += params[i - 1] * psi[j - i, a]
    for lag in range(q + 1):
        for j in range(lag, q + 1):
            for a in range(duals):
                moments[1, lag, a] += (
                    ma[j, 0] * psi[j - lag, a] + (a > 0) * ma[j, a] * psi[j - lag, 0]
                )
                moments[2, lag, a] += (
                    ma[j, 0] * ma[j - lag, a] + (a > 0) * ma[j, a] * ma[j - lag, 0]
                )
    # γ(k) − Σ ar[i] γ(|k − i|) = moments[1, k], and the same system for each derivative.
    system = identity(size)
    for k in range(size):
        for i in range(1, p + 1):
            system[k, abs(k - i)] -= params[i - 1]
    inverse = _inverse(system)
    for a in range(duals):
        for k in range(size):
            known = moments[1, k, a] + (moments[0, abs(k - a), 0] if 1 <= a <= p else 0.0)
            for lag in range(size):
                moments[0, lag, a] += inverse[lag, k] * known
    return moments


@inner_kernel
def _inverse(matrix: Floats) -> Floats:
    """By Gauss-Jordan elimination with pivoting, which destroys `matrix`."""
    size = len(matrix)
    inverse = identity(size)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            pivot = row if abs(matrix[row, column]) > abs(matrix[pivot, column]) else pivot
        scale = 1 / matrix[pivot, column]
        for part in (matrix, inverse):
            for j in range(size):
                part[pivot, j], part[column, j] = part[column, j], part[pivot, j]
                part[column, j] *= scale
        for row in range(size):
            if row != column:
                weight = -matrix[row, column]
                add_lagged(inverse[row], weight, inverse[column], 0)
                add_lagged(matrix[row], weight, matrix[column], 0)
    return inverse


@inlined_kernel
def _innovations_setup(params: Floats, p: int, q: int, duals: int) -> tuple[Floats, Floats, Floats]:
    """The covariances, an empty ring of weights, and room for one row of covariances."""
    size = max(p, q) + 1
    weights = np.zeros((ring_length(size), size, duals))
    return _moments(params, p, q, duals), weights, np.zeros((size, duals))


@in_place_kernel
def _next_weights(t: int, p: int, q: int, moments: Floats, row: Floats, weights: Floats) -> int:
    """Run step t of the innovations algorithm, and return how many innovations it weighs."""
    width = t if t < p else min(t, q)
    if t <= p + q:
        for lag in range(width + 1):
            copy_into(row[lag], moments[0 if t < p else 1 if t - lag < p else 2, lag])
    innovations_step(t, width, row, weights)
    return width


@in_place_kernel
def _start_exactly(
    p: int, q: int, moments: Floats, weights: Floats, row: Floats, rows: Floats, variances: Floats
) -> int:
    """Turn w into innovations until their weights settle, and return the rows that took."""
    duals, settled = p + q + 1, 0
    for t in range(rows.shape[1]):
        width, now = _next_weights(t, p, q, moments, row, weights), t & (len(weights) - 1)
        for lag in range(1, width + 1):
            weight, innovation = weights[now, lag, 0], rows[0, t - lag]
            for a in range(len(rows)):
                rows[a, t] -= weight * rows[a, t - lag]
            for a in range(1, duals):
                rows[a, t] -= weights[now, lag, a] * innovation
        distance = -1.0
        for a in range(duals):
            variances[t, a] = weights[now, 0, a]
            distance += abs(variances[t, a]) * (1.0 if a == 0 else 1e-4)
        settled = settled + 1 if t >= p and distance < _SETTLED else 0
        if settled > q:
            return t + 1
    return len(rows[0])


@kernel
def deviance(
    params: Floats,
    y: Floats,
    regressors: Floats,
    p: int,
    q: int,
    is_exact: bool,
    gradient: Floats,
    information: Floats,
) -> tuple[float, float]:
    """The negative log-likelihood at its best variance, and that variance.

    Unless `is_exact`, it is conditional on the first p values and on no shocks before them.
    """
    size, length = len(params), len(y)
    rows, variances = np.zeros((size + 1, length)), np.empty((length, p + q + 1))
    filter_ar(params, y, regressors, p, q, p, rows)
    start = p
    if is_exact:
        moments, weights, row = _innovations_setup(params, p, q, p + q + 1)
        start = _start_exactly(p, q, moments, weights, row, rows, variances)
    else:
        for a in range(size + 1):
            for t in range(p):
                rows[a, t] = 0.0
    filter_ma(params, p, q, start, rows)

    for a in range(size):
        gradient[a] = 0.0
    log_determinant, determinant = 0.0, 1.0
    for t in range(start if is_exact else 0):
        inverse = 1 / variances[t, 0]
        determinant *= variances[t, 0]
        if not 0 < determinant < 1e100:
            log_determinant, determinant = log_determinant + np.log(determinant), 1.0
        for a in range(1, p + q + 1):
            gradient[a - 1] += 0.5 * inverse * variances[t, a]
            rows[a, t] -= 0.5 * inverse * variances[t, a] * rows[0, t]
        root = np.sqrt(inverse)
        for a in range(size + 1):
            rows[a, t] *= root
    count = length if is_exact else length - p
    variance = dot(rows[0], rows[0]) / count + _LEAST_VARIANCE
    for a in range(size):
        gradient[a] += dot(rows[0], rows[a + 1]) / variance
        for b in range(a + 1):
            information[a, b] = information[b, a] = dot(rows[a + 1], rows[b + 1]) / variance
    log_determinant += np.log(determinant)
    return 0.5 * (count * (np.log(2 * math.pi * variance) + 1) + log_determinant), variance


@kernel
def parameters(point: Floats, p: int, q: int) -> tuple[Floats, Floats]:
    """The parameters at a point of the search, and their Jacobian."""
    params, jacobian = np.zeros(len(point)), identity(len(point))
    copy_into(params, point)
    stable_weights(point, 0, p, 1.0, params, jacobian)
    stable_weights(point, p, q, -1.0, params, jacobian)
    return params, jacobian


@inlined_kernel
def objective(
    point: Floats,
    y: Floats,
    regressors: Floats,
    p: int,
    q: int,
    is_exact: bool,
    gradient: Floats,
    information: Floats,
) -> float:
    params, jacobian = parameters(point, p, q)
    value, _ = deviance(params, y, regressors, p, q, is_exact, gradient, information)
    chain_rule(jacobian, gradient, information)
    return value


@kernel
def minimise(
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    y: Floats,
    regressors: Floats,
    p: int,
    q: int,
    is_exact: bool,
) -> tuple[Floats, float, bool]:
    search = new_search(start, lower, upper, tolerance)
    point, gradient, information = search.trial, search.gradient, search.information
    while advance(search, objective(point, y, regressors, p, q, is_exact, gradient, information)):
        pass
    return result(search)


@kernel
def forecast(
    params: Floats, errors: Floats, p: int, q: int, horizon: int
) -> tuple[Floats, Floats, Floats]:
    """The best linear forecasts of the regression's errors; their errors' loadings on independent
    shocks of the model's variance; and the innovations so far."""
    length = len(errors)
    moments, weights, row = _innovations_setup(params, p, q, 1)
    values, shocks = np.zeros(length + horizon), np.zeros(length + horizon)
    loadings, deviations = np.zeros((horizon, horizon)), np.zeros(horizon)
    copy_into(values, errors)
    for t in range(length + horizon):
        width, now = _next_weights(t, p, q, moments, row, weights), t & (len(weights) - 1)
        expected = 0.0
        for lag in range(1, width + 1):
            expected += weights[now, lag, 0] * shocks[t - lag]
        for i in range(p if t >= p else 0):
            expected += params[i] * values[t - 1 - i]
        if t < length:
            shocks[t] = values[t] - expected
            continue
        step, values[t] = t - length, expected
        loadings[step, step] = deviations[step] = np.sqrt(weights[now, 0, 0])
        for lag in range(1, min(width, step) + 1):
            loadings[step, step - lag] = weights[now, lag, 0] * deviations[step - lag]
        for i in range(min(p, step)):
            add_lagged(loadings[step], params[i], loadings[step - 1 - i], 0)
    return values[length:], loadings, shocks[:length]


def prepare() -> None:
    """Compile what a backtest calls. The search comes last, since another worker may be at it."""
    y, regressors, point, edge = np.sin(np.arange(20.0)), np.ones((1, 20)), np.zeros(2), np.ones(2)
    deviance(parameters(point, 1, 0)[0], y, regressors, 1, 0, True, np.zeros(2), np.zeros((2, 2)))
    forecast(point[:1], y, 1, 0, 1)
    minimise(point, -edge / 2, edge / 2, 1.0, y, regressors, 1, 0, True)
