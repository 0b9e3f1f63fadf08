"""The Durbin-Levinson and innovations algorithms (Brockwell and Davis, 1991, section 5.2)."""

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import dot
from outsample.models.kernels.compiler import in_place_kernel, inner_kernel, kernel


@kernel
def autocovariances(centred: Floats, lags: int) -> Floats:
    """Up to `lags`, each divided by the full length, which keeps the matrix positive definite."""
    values = np.zeros(lags + 1)
    for lag in range(min(lags + 1, len(centred))):
        values[lag] = dot(centred[lag:], centred) / len(centred)
    return values


@in_place_kernel
def _extend(weights: Floats, order: int, partial: float) -> None:
    """From the best predictor on `order` values to that on one more."""
    for j in range((order + 1) // 2):
        near, far = weights[j], weights[order - 1 - j]
        weights[j], weights[order - 1 - j] = near - partial * far, far - partial * near
    weights[order] = partial


@kernel
def durbin_levinson(autocovariance: Floats) -> tuple[Floats, Floats, Floats]:
    """The Yule-Walker weights, latest value first; the partial autocorrelations; and the mean
    squared errors of predicting from 0, 1, ... values."""
    size = len(autocovariance) - 1
    weights, partials, errors = np.zeros(size), np.zeros(size), np.zeros(size + 1)
    errors[0] = autocovariance[0]
    for order in range(size):
        unexplained = autocovariance[order + 1]
        for j in range(order):
            unexplained -= weights[j] * autocovariance[order - j]
        partials[order] = unexplained / errors[order] if errors[order] > 0 else 0.0
        _extend(weights, order, partials[order])
        errors[order + 1] = errors[order] * (1 - partials[order] ** 2)
    return weights, partials, errors


@inner_kernel
def stable_weights(
    partials: Floats, first: int, order: int, sign: float, weights: Floats, jacobian: Floats
) -> None:
    """From partial autocorrelations inside (−1, 1) to a polynomial with no root in the unit circle.

    Fills entries `first` to `first + order`. `sign` is 1 for AR weights and −1 for MA weights.
    """
    rows = np.zeros((order + 1, order))  # the weights, then their derivatives by each partial
    for step in range(order):
        for j in range(step):
            rows[step + 1, j] = -rows[0, step - 1 - j]
        rows[step + 1, step] = 1.0
        for row in range(step + 1):
            _extend(rows[row], step, partials[first + step])
            rows[row, step] *= row == 0
    for j in range(order):
        weights[first + j] = sign * rows[0, j]
        for by in range(order):
            jacobian[first + j, first + by] = sign * rows[by + 1, j]


@in_place_kernel
def innovations_step(t: int, width: int, covariance: Floats, weights: Floats) -> None:
    """Row t of the innovations algorithm, for covariances that vanish past lag `width` ≤ t.

    `covariance[j]` is that of values t and t − j. `weights[t, j]` becomes the weight of innovation
    t − j in predicting value t, and `weights[t, 0]` that prediction's mean squared error.

    The last axis of both holds a value and then its derivatives. `weights` is a ring whose length
    is a power of two.
    """
    mask, duals = len(weights) - 1, covariance.shape[1]
    now = t & mask
    for lag in range(width, -1, -1):
        then = (t - lag) & mask
        for a in range(duals):
            weights[now, lag, a] = covariance[lag, a]
        for far in range(lag + 1, width + 1):
            past = (t - far) & mask
            own, other, error = (
                weights[now, far, 0],
                weights[then, far - lag, 0],
                weights[past, 0, 0],
            )
            weights[now, lag, 0] -= own * other * error
            for a in range(1, duals):
                mixed = weights[now, far, a] * other + own * weights[then, far - lag, a]
                weights[now, lag, a] -= mixed * error + own * other * weights[past, 0, a]
        if lag > 0:
            inverse = 1 / weights[then, 0, 0]
            weight = weights[now, lag, 0] = weights[now, lag, 0] * inverse
            for a in range(1, duals):
                weights[now, lag, a] = (
                    weights[now, lag, a] - weight * weights[then, 0, a]
                ) * inverse


@inner_kernel
def ring_length(rows: int) -> int:
    length = 1
    while length < rows:
        length *= 2
    return length


@kernel
def innovations(covariance: Floats) -> tuple[Floats, Floats]:
    """For any positive definite covariance matrix: the unit lower triangular weights with
    values = weights @ innovations, and the innovations' variances."""
    size = len(covariance)
    ring, row = np.zeros((ring_length(size), size, 1)), np.zeros((size, 1))
    weights, variances = np.zeros((size, size)), np.zeros(size)
    for t in range(size):
        for lag in range(t + 1):
            row[lag, 0] = covariance[t, t - lag]
        innovations_step(t, t, row, ring)
        weights[t, t], variances[t] = 1.0, ring[t, 0, 0]
        for lag in range(1, t + 1):
            weights[t, t - lag] = ring[t, lag, 0]
    return weights, variances
