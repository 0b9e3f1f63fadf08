"""The likelihood of additive exponential smoothing, with or without a damped trend.

A point of the search is α, β/α, φ and the initial level and trend. The simpler models hold some of
them fixed, through equal bounds.
"""

import math

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import chain_rule, dot, identity
from outsample.models.kernels.compiler import inner_kernel, kernel
from outsample.models.kernels.search import advance, new_search, result

_LEAST_VARIANCE = 1e-16  # of standardised data, so that a perfect fit has a finite likelihood


@kernel
def final_states(point: Floats, y: Floats) -> tuple[float, float, Floats]:
    """The level and the trend after the last value, and the errors on the way."""
    alpha, beta, phi, level, trend = point[0], point[0] * point[1], point[2], point[3], point[4]
    errors = np.empty(len(y))
    for t in range(len(y)):
        error = errors[t] = y[t] - level - phi * trend
        level, trend = y[t] - (1 - alpha) * error, phi * trend + beta * error
    return level, trend, errors


@kernel
def objective(point: Floats, y: Floats, gradient: Floats, information: Floats) -> float:
    """The negative log-likelihood at its best variance."""
    alpha, beta, phi, level, trend = point[0], point[0] * point[1], point[2], point[3], point[4]
    rows = np.empty((6, len(y)))  # the errors, and their derivatives by α, β, φ, level and trend
    by_alpha, by_beta, by_phi = (0.0, 0.0), (0.0, 0.0), (0.0, 0.0)
    by_level, by_trend = (1.0, 0.0), (0.0, 1.0)
    for t in range(len(y)):
        error = rows[0, t] = y[t] - level - phi * trend
        rows[1, t], by_alpha = _carry(by_alpha, 0.0, error, 0.0, alpha, beta, phi)
        rows[2, t], by_beta = _carry(by_beta, 0.0, 0.0, error, alpha, beta, phi)
        rows[3, t], by_phi = _carry(by_phi, trend, 0.0, 0.0, alpha, beta, phi)
        rows[4, t], by_level = _carry(by_level, 0.0, 0.0, 0.0, alpha, beta, phi)
        rows[5, t], by_trend = _carry(by_trend, 0.0, 0.0, 0.0, alpha, beta, phi)
        level, trend = y[t] - (1 - alpha) * error, phi * trend + beta * error
        if t % 8 == 0:
            by_level, by_trend = _flushed(by_level), _flushed(by_trend)
    variance = dot(rows[0], rows[0]) / len(y) + _LEAST_VARIANCE
    for a in range(5):
        gradient[a] = dot(rows[0], rows[a + 1]) / variance
        for b in range(a + 1):
            information[a, b] = information[b, a] = dot(rows[a + 1], rows[b + 1]) / variance
    jacobian = identity(5)
    jacobian[1, 0], jacobian[1, 1] = point[1], alpha
    chain_rule(jacobian, gradient, information)
    return 0.5 * len(y) * (math.log(2 * math.pi * variance) + 1)


@inner_kernel
def _carry(
    states: tuple[float, float],
    to_damped: float,
    to_level: float,
    to_trend: float,
    alpha: float,
    beta: float,
    phi: float,
) -> tuple[float, tuple[float, float]]:
    """One step of a derivative: that of the error, and those of the next level and trend.

    The `to_` terms are where the parameter itself enters.
    """
    damped = phi * states[1] + to_damped
    error = -states[0] - damped
    return error, ((alpha - 1) * error + to_level, damped + beta * error + to_trend)


@inner_kernel
def _flushed(states: tuple[float, float]) -> tuple[float, float]:
    """The initial states' effect dies away, and arithmetic on subnormal numbers is very slow."""
    return states[0] * (abs(states[0]) > 1e-30), states[1] * (abs(states[1]) > 1e-30)


@kernel
def minimise(
    start: Floats, lower: Floats, upper: Floats, tolerance: float, y: Floats
) -> tuple[Floats, float, bool]:
    search = new_search(start, lower, upper, tolerance)
    while advance(search, objective(search.trial, y, search.gradient, search.information)):
        pass
    return result(search)


def prepare() -> None:
    """Compile what a backtest calls."""
    y, point = np.sin(np.arange(20.0)), np.full(5, 0.5)
    minimise(point, point, point, 1.0, y)
    final_states(point, y)
