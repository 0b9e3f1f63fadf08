"""The joint likelihood of an ARMA mean and a GARCH, GJR or EGARCH variance.

Parameters are ordered AR, MA, regression, ω, α, γ, β, δ, ν. The last rows of the regressors are the
variance's own, with the weights δ. EGARCH centres |z| on √(2/π) here, whatever the distribution;
the difference belongs to ω.
"""

import math
from typing import NamedTuple

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import (
    add_lagged,
    chain_rule,
    copy_into,
    dot,
    feed_back,
    identity,
)
from outsample.models.kernels.compiler import inlined_kernel, inner_kernel, kernel
from outsample.models.kernels.densities import deviance
from outsample.models.kernels.prediction import stable_weights
from outsample.models.kernels.residuals import filter_ar, filter_ma
from outsample.models.kernels.search import advance, new_search, result

NORMAL_SIZE = math.sqrt(2 / math.pi)  # E|z|
LOG_VARIANCE_LIMIT = 40.0  # of standardised data


class Shape(NamedTuple):
    """How many parameters of each kind."""

    ar: int
    ma: int
    mean: int  # AR, MA and regression together, and so the position of ω
    alpha: int
    gamma: int  # 0, or as many as alpha
    beta: int
    is_exponential: bool | None  # True or None, so that only the form in use is compiled
    is_t: bool
    delta: int = 0


@inner_kernel
def _intercepts(params: Floats, shape: Shape, inputs: Floats, rows: Floats) -> None:
    """Row 0 takes ω + Σ δ x, and the rows of those parameters its derivatives."""
    omega = shape.mean
    delta = omega + 1 + shape.alpha + shape.gamma + shape.beta
    for t in range(rows.shape[1]):
        rows[0, t], rows[1 + omega, t] = params[omega], 1.0
    for k in range(shape.delta):
        add_lagged(rows[0], params[delta + k], inputs[k], 0)
        copy_into(rows[1 + delta + k], inputs[k])


@inner_kernel
def _quadratic_variances(
    params: Floats, shape: Shape, residuals: Floats, start: Floats, rows: Floats
) -> None:
    """h = intercept + Σ (α + γ·[e < 0]) e² + Σ β h. Before the sample, e² and h are `start`."""
    length, omega, errors = rows.shape[1], shape.mean, residuals[0]
    alpha, gamma, beta = omega + 1, omega + 1 + shape.alpha, omega + 1 + shape.alpha + shape.gamma
    slopes = np.empty(length)
    for i in range(shape.alpha):
        own, extra = params[alpha + i], params[gamma + i] if shape.gamma else 0.0
        variances, by_alpha = rows[0, i + 1 :], rows[1 + alpha + i, i + 1 :]
        for t in range(len(variances)):
            slopes[t] = (own + extra * (errors[t] < 0)) * errors[t]
            variances[t] += slopes[t] * errors[t]
            by_alpha[t] = errors[t] * errors[t]
        if shape.gamma:
            by_gamma = rows[1 + gamma + i, i + 1 :]
            for t in range(len(by_gamma)):
                by_gamma[t] = by_alpha[t] * (errors[t] < 0)
        for a in range(1, 1 + omega):
            row, by_mean = rows[a, i + 1 :], residuals[a]
            for t in range(len(row)):
                row[t] += 2 * slopes[t] * by_mean[t]
    for position, count, share in (
        (alpha, shape.alpha, 1.0),
        (gamma, shape.gamma, 0.5),
        (beta, shape.beta, 1.0),
    ):
        for i in range(count):
            for t in range(min(i + 1, length)):
                rows[1 + position + i, t] = share * start[0]
                for a in range(1 + omega):
                    rows[a, t] += params[position + i] * share * start[a]
    weights = params[beta : beta + shape.beta]
    feed_back(rows[:1], weights, 0)
    for j in range(shape.beta):
        add_lagged(rows[1 + beta + j], 1.0, rows[0], j + 1)
    feed_back(rows[1:], weights, 0)
    for t in range(length):
        slopes[t] = 1 / rows[0, t]
    for row in rows[1:]:
        for t in range(length):
            row[t] *= slopes[t]


@inner_kernel
def _exponential_variances(
    params: Floats, shape: Shape, residuals: Floats, start: Floats, rows: Floats
) -> None:
    """log h = intercept + Σ α (|z| − E|z|) + Σ γ z + Σ β log h. On and before the first row h is
    `start`, and before it z has no effect."""
    length, omega, errors = rows.shape[1], shape.mean, residuals[0]
    alpha, gamma, beta = omega + 1, omega + 1 + shape.alpha, omega + 1 + shape.alpha + shape.gamma
    logs, z, inverse_deviations = np.empty(length), np.empty(length), np.empty(length)
    log_start = np.log(start[0])
    for t in range(length):
        value = rows[0, t] if t else log_start
        for j in range(shape.beta if t else 0):
            value += params[beta + j] * (logs[t - 1 - j] if t > j else log_start)
        for i in range(min(shape.alpha, t)):
            value += (
                params[alpha + i] * (abs(z[t - 1 - i]) - NORMAL_SIZE)
                + params[gamma + i] * z[t - 1 - i]
            )
        logs[t] = min(max(value, -LOG_VARIANCE_LIMIT), LOG_VARIANCE_LIMIT)
        inverse_deviations[t] = math.exp(-0.5 * logs[t])
        z[t] = errors[t] * inverse_deviations[t]

    # Row j of `carried` is how much of log h at t − 1 − j passes on to log h at t.
    carried, slopes = np.zeros((max(shape.alpha, shape.beta), length)), np.empty(length)
    for t in range(length):
        rows[0, t] = 1 / inverse_deviations[t] ** 2
    for j in range(shape.beta):
        add_lagged(rows[1 + beta + j], 1.0, logs, j + 1)
        for t in range(length):
            carried[j, t] = params[beta + j]
        for t in range(min(j + 1, length)):
            rows[1 + beta + j, t] = log_start
            for a in range(1, 1 + omega):
                rows[a, t] += params[beta + j] * start[a] / start[0]
    for i in range(shape.alpha):
        size, sign = params[alpha + i], params[gamma + i]
        by_alpha, passed = rows[1 + alpha + i, i + 1 :], carried[i, i + 1 :]
        add_lagged(rows[1 + gamma + i], 1.0, z, i + 1)
        for t in range(len(by_alpha)):
            slope = sign + math.copysign(1.0, z[t]) * size
            by_alpha[t], slopes[t] = abs(z[t]) - NORMAL_SIZE, slope * inverse_deviations[t]
            passed[t] -= 0.5 * slope * z[t]
        for a in range(1, 1 + omega):
            row, by_mean = rows[a, i + 1 :], residuals[a]
            for t in range(len(row)):
                row[t] += slopes[t] * by_mean[t]
    for a in range(1, len(rows)):
        rows[a, 0] = start[a] / start[0] if a <= omega else 0.0
    for t in range(np.uint64(1), np.uint64(length)):
        for j in range(np.uint64(min(len(carried), int(t)))):
            weight, earlier = carried[j, t], t - j - np.uint64(1)
            for a in range(np.uint64(1), np.uint64(len(rows))):
                rows[a, t] += weight * rows[a, earlier]


@inner_kernel
def _variances(
    is_exponential: bool | None,
    params: Floats,
    shape: Shape,
    residuals: Floats,
    start: Floats,
    rows: Floats,
) -> None:
    """Numba drops the branch that the type of an argument rules out."""
    if is_exponential is None:
        _quadratic_variances(params, shape, residuals, start, rows)
    else:
        _exponential_variances(params, shape, residuals, start, rows)


@inlined_kernel
def filtered(
    params: Floats, y: Floats, regressors: Floats, shape: Shape, fitted: int
) -> tuple[Floats, Floats]:
    """The residuals and the variances, each above its derivatives as `deviance` takes them.

    The variance starts from the mean squared residual of the first `fitted` rows.
    """
    residuals, start = np.zeros((1 + shape.mean, len(y))), np.zeros(1 + shape.mean)
    of_mean = len(regressors) - shape.delta
    filter_ar(params, y, regressors[:of_mean], shape.ar, shape.ma, 0, residuals)
    filter_ma(params, shape.ar, shape.ma, 0, residuals)
    for a in range(len(start)):
        start[a] = (2 if a else 1) * dot(residuals[0, :fitted], residuals[a]) / fitted
    variances = np.zeros((1 + len(params) - shape.is_t, len(y)))
    _intercepts(params, shape, regressors[of_mean:], variances)
    _variances(shape.is_exponential, params, shape, residuals, start, variances)
    return residuals, variances


@kernel
def parameters(point: Floats, shape: Shape) -> tuple[Floats, Floats]:
    """The parameters at a point of the search, and their Jacobian.

    AR, MA and EGARCH's β move as partial autocorrelations, and ν as its inverse. Each α and β of a
    GARCH takes a share of what the earlier ones left of 1, so that none is negative and their sum
    stays below 1; in GJR, α / 2 and (α + γ) / 2 do.
    """
    params, jacobian = np.zeros(len(point)), identity(len(point))
    copy_into(params, point)
    stable_weights(point, 0, shape.ar, 1.0, params, jacobian)
    stable_weights(point, shape.ar, shape.ma, -1.0, params, jacobian)
    alpha, end = shape.mean + 1, len(point) - shape.is_t - shape.delta
    if shape.is_t:
        params[-1], jacobian[-1, -1] = 1 / point[-1], -1 / point[-1] ** 2
    if shape.is_exponential is not None:
        stable_weights(point, end - shape.beta, shape.beta, 1.0, params, jacobian)
        return params, jacobian
    left, left_by = 1.0, np.zeros(len(point))
    for a in range(alpha, end):
        for by in range(alpha, a):
            jacobian[a, by] = point[a] * left_by[by]
            left_by[by] *= 1 - point[a]
        params[a], jacobian[a, a], left_by[a] = point[a] * left, left, -left
        left *= 1 - point[a]
    for a in range(alpha, alpha + shape.gamma):
        g = a + shape.alpha
        params[a], params[g] = 2 * params[a], 2 * (params[g] - params[a])
        for by in range(alpha, end):
            jacobian[a, by], jacobian[g, by] = (
                2 * jacobian[a, by],
                2 * (jacobian[g, by] - jacobian[a, by]),
            )
    return params, jacobian


@inlined_kernel
def objective(
    point: Floats,
    y: Floats,
    regressors: Floats,
    shape: Shape,
    gradient: Floats,
    information: Floats,
) -> float:
    params, jacobian = parameters(point, shape)
    residuals, variances = filtered(params, y, regressors, shape, len(y))
    nu = params[-1] if shape.is_t else np.inf
    value = deviance(residuals, variances, nu, gradient, information)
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
    shape: Shape,
) -> tuple[Floats, float, bool]:
    search = new_search(start, lower, upper, tolerance)
    while advance(
        search, objective(search.trial, y, regressors, shape, search.gradient, search.information)
    ):
        pass
    return result(search)
