"""The mean and the variance several steps ahead."""

import math
from typing import Any, NamedTuple

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.base import lower_toeplitz
from outsample.models.regression import extend


class Recursion(NamedTuple):
    omega: float
    alpha: Floats
    gamma: Floats
    beta: Floats
    nu: float | None


class Drive(NamedTuple):
    """What the inputs add to the variance equation. Past the first step it is unknown, and follows
    its regression on itself and on the variance: a realized measure tracks that variance."""

    last: float
    weights: Floats  # of 1, of its own last value, and of the last variance, or its log
    noise: float

    @classmethod
    def of(cls, driven: Floats, variances: Floats) -> "Drive":
        known = np.column_stack([np.ones(len(driven)), driven, variances])[:-1]
        weights = np.linalg.lstsq(known, driven[1:], rcond=1e-10)[0]
        return cls(driven[-1], weights, float(np.std(driven[1:] - known @ weights)))

    def after(self, driven: Any, variance: Any) -> Any:
        return self.weights[0] + self.weights[1] * driven + self.weights[2] * variance


def mean_forecast(
    ar: Floats, ma: Floats, values: Floats, shocks: Floats, forcing: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """An ARMA's path, with `forcing` added at each step, and its loadings on unit shocks."""
    steps = len(variances)
    responses = np.concatenate([[1], ma, np.zeros(steps)])[:steps]
    path = extend(values, ar, forcing + _from_past(ma, shocks, steps))
    return path, lower_toeplitz(extend(np.zeros(0), ar, responses)) * np.sqrt(variances)


def _from_past(weights: Floats, past: Floats, steps: int) -> Floats:
    """Per step, the part of Σ weights[j] · x[t − 1 − j] that lies in `past`."""
    known = np.zeros(steps)
    for step in range(min(steps, len(weights))):
        latest = past[::-1][: len(weights) - step]
        known[step] = weights[step : step + len(latest)] @ latest
    return known


def _padded(weights: Floats, length: int) -> Floats:
    return np.concatenate([weights, np.zeros(length - len(weights))])


def expected_variances(
    recursion: Recursion, shocks: Floats, variances: Floats, steps: int, drive: Drive | None = None
) -> Floats:
    """GARCH and GJR. `variances` runs one row past `shocks`. Half of future shocks are falls."""
    if steps == 1:
        return variances[-1:]
    omega, alpha, gamma, beta, _ = recursion
    known = omega + _from_past(alpha, shocks**2, steps) + _from_past(beta, variances[:-1], steps)
    known += _from_past(gamma, np.minimum(shocks, 0) ** 2, steps)
    lags = max(len(alpha), len(beta))
    weights = _padded(alpha, lags) + _padded(gamma, lags) / 2 + _padded(beta, lags)
    if drive is None:
        return extend(np.zeros(0), weights, known)
    ahead, driven = np.zeros(lags + steps), drive.last
    for step in range(steps):
        ahead[lags + step] = known[step] + driven + weights[::-1] @ ahead[step : lags + step]
        driven = max(0, drive.after(driven, ahead[lags + step]))
    return ahead[lags:]


def simulated_variances(
    recursion: Recursion,
    shocks: Floats,
    variances: Floats,
    steps: int,
    paths: int,
    seed: int,
    drive: Drive | None = None,
) -> Floats:
    """EGARCH: the mean over paths, drawn step by step so that no step depends on the horizon."""
    if steps == 1:
        return variances[-1:]
    from outsample.models.kernels.garch import LOG_VARIANCE_LIMIT, NORMAL_SIZE

    omega, alpha, gamma, beta, nu = recursion
    rng, lags = np.random.default_rng(seed), max(len(alpha), len(beta))
    logs = list(np.log(variances[-lags - 1 :]))
    z = list(shocks[-lags:] / np.sqrt(variances[-lags - 1 : -1]))
    ahead, driven = [variances[-1]], 0.0 if drive is None else drive.last
    for _ in range(steps - 1):
        z.append(
            rng.standard_normal(paths)
            if nu is None
            else rng.standard_t(nu, paths) * math.sqrt(1 - 2 / nu)
        )
        if drive is not None:
            driven = drive.after(driven, logs[-1]) + drive.noise * rng.standard_normal(paths)
        log = omega + driven + sum(weight * logs[-1 - j] for j, weight in enumerate(beta))
        for i, (size, sign) in enumerate(zip(alpha, gamma, strict=True)):
            log = log + size * (np.abs(z[-1 - i]) - NORMAL_SIZE) + sign * z[-1 - i]
        logs.append(np.clip(log, -LOG_VARIANCE_LIMIT, LOG_VARIANCE_LIMIT))
        ahead.append(np.exp(logs[-1]).mean())
        logs, z = logs[-lags:], z[-lags:]
    return np.array(ahead)
