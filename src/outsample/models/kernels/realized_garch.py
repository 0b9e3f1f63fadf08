"""The joint likelihood of returns and a measure of their variance, in Realized GARCH(1,1).

    log h[t] = ω + β log h[t−1] + γ log x[t−1]
    log x[t] = ξ + φ log h[t] + τ₁ z[t] + τ₂ (z[t]² − 1) + u[t]

Coordinates are ordered ω, β, γ, then 1/ν for t errors, then ξ, φ, τ₁, τ₂ and the log deviation of
u. The data is standardised, and h starts at 1.
"""

import math

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import add_lagged, chain_rule, dot, feed_back, identity
from outsample.models.kernels.compiler import kernel
from outsample.models.kernels.densities import deviance
from outsample.models.kernels.search import advance, new_search, result


@kernel
def log_variances(point: Floats, logs: Floats) -> Floats:
    """Of each row and of the one after the last, above their derivatives by ω, β and γ."""
    rows = np.zeros((4, len(logs) + 1))
    for t in range(len(logs)):
        rows[0, t + 1], rows[1, t + 1], rows[3, t + 1] = point[0] + point[2] * logs[t], 1.0, logs[t]
    feed_back(rows[:1], point[1:2], 0)
    add_lagged(rows[2], 1.0, rows[0], 1)
    feed_back(rows[1:], point[1:2], 0)
    return rows


@kernel
def objective(
    point: Floats, returns: Floats, logs: Floats, is_t: bool, gradient: Floats, information: Floats
) -> float:
    length, size, first = len(returns), len(point), 3 + is_t
    rows, residuals = log_variances(point, logs[:-1]), np.zeros((1, length))
    log_h = rows[0].copy()
    for t in range(length):
        rows[0, t], residuals[0, t] = math.exp(log_h[t]), returns[t]
    for a in range(size):
        gradient[a] = 0.0
        for b in range(size):
            information[a, b] = 0.0
    value = deviance(residuals, rows, 1 / point[3] if is_t else np.inf, gradient, information)

    # Row a of `slopes` is how the measurement error, over its deviation, moves with coordinate a.
    xi, phi, tau1, tau2 = point[first], point[first + 1], point[first + 2], point[first + 3]
    z, precision = residuals[0], math.exp(-point[size - 1])  # `deviance` has standardised them
    errors, slopes = np.empty(length), np.zeros((size - 1, length))
    for t in range(length):
        bend = z[t] * z[t] - 1
        errors[t] = (logs[t] - xi - phi * log_h[t] - tau1 * z[t] - tau2 * bend) * precision
        by_log_h = (0.5 * tau1 * z[t] + tau2 * z[t] * z[t] - phi) * precision
        for a in range(3):
            slopes[a, t] = by_log_h * rows[1 + a, t]
        slopes[first, t], slopes[first + 1, t] = -precision, -precision * log_h[t]
        slopes[first + 2, t], slopes[first + 3, t] = -precision * z[t], -precision * bend
    for a in range(size - 1):
        gradient[a] += dot(errors, slopes[a])
        for b in range(a + 1):
            information[a, b] = information[b, a] = information[a, b] + dot(slopes[a], slopes[b])
    squares = dot(errors, errors)
    gradient[size - 1], information[size - 1, size - 1] = length - squares, 2.0 * length
    if is_t:
        jacobian = identity(size)
        jacobian[3, 3] = -1 / point[3] ** 2
        chain_rule(jacobian, gradient, information)
    return value + length * (float(point[size - 1]) + 0.5 * math.log(2 * math.pi)) + 0.5 * squares


@kernel
def minimise(
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    returns: Floats,
    logs: Floats,
    is_t: bool,
) -> tuple[Floats, float, bool]:
    search = new_search(start, lower, upper, tolerance)
    while advance(
        search, objective(search.trial, returns, logs, is_t, search.gradient, search.information)
    ):
        pass
    return result(search)
