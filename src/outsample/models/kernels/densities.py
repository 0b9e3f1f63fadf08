"""Normal and Student's t likelihoods of residuals with changing variance."""

import math

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.kernels.arrays import dot, sum_of_logs
from outsample.models.kernels.compiler import inner_kernel


@inner_kernel
def _polygammas(x: float) -> tuple[float, float]:
    """Digamma and trigamma, by their asymptotic series: Numba cannot cache calls into SciPy."""
    digamma, trigamma = 0.0, 0.0
    while x < 20:
        digamma, trigamma, x = digamma - 1 / x, trigamma + 1 / (x * x), x + 1
    z = 1 / (x * x)
    digamma += math.log(x) - 0.5 / x - z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z / 240)))
    trigamma += (1 + 0.5 / x + z * (1 / 6 - z * (1 / 30 - z * (1 / 42 - z / 30)))) / x
    return digamma, trigamma


@inner_kernel
def deviance(
    residuals: Floats, variances: Floats, nu: float, gradient: Floats, information: Floats
) -> float:
    """The negative log-likelihood, with its gradient and expected information.

    Row 0 of `residuals` and of `variances` holds them. Further rows hold the derivatives of the
    residuals and of the log variances. With finite `nu`, that is the last parameter.
    """
    length, is_t = len(variances[0]), nu < np.inf
    by_variance, by_residual = np.empty(length), np.empty(length)
    inverse_deviations, tails = np.empty(length), np.empty(length)
    for t in range(length):
        inverse_deviations[t] = 1 / np.sqrt(variances[0, t])
    for row in residuals:
        for t in range(length):
            row[t] *= inverse_deviations[t]
    z, shrink = residuals[0], 1 / (nu - 2)
    heaviness = 1 + 3 * shrink
    for t in range(length):
        tails[t] = 1 + z[t] * z[t] * shrink
        by_residual[t] = heaviness * z[t] / tails[t]
        by_variance[t] = 0.5 - 0.5 * by_residual[t] * z[t]
    # The information per row on location and on log variance (Fiorentini and others, 2003).
    location = (nu + 1) * nu / ((nu + 3) * (nu - 2)) if is_t else 1.0
    spread = nu / (2 * (nu + 3)) if is_t else 0.5
    size = len(variances) - 1
    for a in range(size):
        gradient[a] = dot(by_variance, variances[a + 1])
        for b in range(a + 1):
            information[a, b] = spread * dot(variances[a + 1], variances[b + 1])
            if a + 1 < len(residuals):
                information[a, b] += location * dot(residuals[a + 1], residuals[b + 1])
            information[b, a] = information[a, b]
        if a + 1 < len(residuals):
            gradient[a] += dot(by_residual, residuals[a + 1])
    value, weighted_squares = 0.5 * sum_of_logs(variances[0]), dot(by_residual, z)
    if not is_t:
        return value + 0.5 * (length * math.log(2 * math.pi) + weighted_squares)

    log_tails = sum_of_logs(tails)
    (digamma, trigamma), (digamma_up, trigamma_up) = _polygammas(nu / 2), _polygammas((nu + 1) / 2)
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
    gradient[size] = 0.5 * (
        length * (digamma - digamma_up + shrink) + log_tails - shrink * weighted_squares
    )
    shared = 3 * shrink / ((nu + 1) * (nu + 3))
    own = (trigamma - trigamma_up) / 4 - (nu + 4) * (nu - 3) * shrink * shared / 6
    information[size, size] = length * own
    for t in range(length):
        tails[t] = shared
    for a in range(size):
        information[a, size] = information[size, a] = dot(tails, variances[a + 1])
    return value - length * constant + 0.5 * (nu + 1) * log_tails
