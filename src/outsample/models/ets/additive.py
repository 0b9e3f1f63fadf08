"""Simple, Holt and damped smoothing with additive errors.

y = l + φb + ε;  l ← l + φb + αε;  b ← φb + βε  (Hyndman and others, 2008, chapter 3).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast, path_covariance
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.likelihood import Likelihood

# The customary bounds of α, β/α, φ, level and trend.
_EDGE = 1e-4
_BOUNDS = {
    "none": ([_EDGE, 0, 1, -np.inf, 0], [1 - _EDGE, 0, 1, np.inf, 0]),
    "additive": ([_EDGE, _EDGE, 1, -np.inf, -np.inf], [1 - _EDGE, 1 - _EDGE, 1, np.inf, np.inf]),
    "damped": ([_EDGE, _EDGE, 0.8, -np.inf, -np.inf], [1 - _EDGE, 1 - _EDGE, 0.98, np.inf, np.inf]),
}
# Paulig's (2021) start, with states from a line through the first ten values. A trend often has a
# second maximum where it barely changes.
_PAULIG, _FIXED_TREND, _SLOW_TREND = (0.5, 0.5, 0.9), (0.9, _EDGE, 1.0), (0.9, 0.01, 0.98)
_LINE = np.linalg.pinv(np.column_stack([np.ones(10), np.arange(1.0, 11)]))


def fit_additive(history: History, trend: str) -> Fitted:
    from outsample.models.kernels import smoothing

    scaler = Scaler.fit(history.target)
    scores, scale = scaler.apply(history.target), float(scaler.scale)
    lower, upper = (np.array(bound, dtype=np.float64) for bound in _BOUNDS[trend])
    likelihood, states = Likelihood(smoothing, (scores,), lower, upper), _LINE @ scores[:10]
    starts = [[*_PAULIG, *states]]
    if trend == "additive":
        starts.append([*_FIXED_TREND, scores[0], (scores[-1] - scores[0]) / (len(scores) - 1)])
    if trend == "damped":
        starts.append([*_SLOW_TREND, *states])
    point, _, converged = likelihood.maximise(list(np.array(starts)))
    # Standardised values are rounded, and one-step errors are small enough for that to show.
    unrounded = (history.target - scaler.center) / (scale or np.inf)
    deviance = smoothing.objective(point, unrounded, np.zeros(5), np.zeros((5, 5)))
    rows = len(scores)
    variance = math.exp(2 * deviance / rows - 1) / (2 * math.pi) * scale**2
    params = _report(trend, scaler, point) | {"sigma2": variance}
    estimate = Estimate(params, rescaled_loglik(deviance, rows, scale), rows, converged)
    return _FittedAdditive(estimate, trend, scaler, point, likelihood)


def _report(trend: str, scaler: Scaler, point: Floats) -> dict[str, float]:
    alpha, share, phi, level, slope = point.tolist()
    params = {"alpha": alpha}
    if trend != "none":
        params["beta"] = alpha * share
    if trend == "damped":
        params["phi"] = phi
    params["initial_level"] = float(scaler.center + scaler.scale * level)
    if trend != "none":
        params["initial_trend"] = float(scaler.scale * slope)
    return params


@dataclass(frozen=True)
class _FittedAdditive(Fitted):
    trend: str
    scaler: Scaler
    point: Floats
    likelihood: Likelihood

    def forecast(self, history: History) -> Forecast:
        from outsample.models.kernels import smoothing

        level, slope, _ = smoothing.final_states(self.point, self.scaler.apply(history.target))
        alpha, share, phi = self.point[:3]
        damping = (phi ** np.arange(1, history.horizon + 1)).cumsum()
        responses = np.concatenate([[1], alpha + alpha * share * damping[:-1]])
        # As is usual for intervals, the variance allows for the parameters that were fitted.
        rows, fitted = self.estimate.observations, self.estimate.degrees_of_freedom - 1
        variance = self.estimate.params["sigma2"] * rows / (rows - fitted)
        return Forecast(
            self.scaler.invert(level + damping * slope), path_covariance(responses, variance)
        )

    def one_step(self, history: History, first: int = 0) -> Floats:
        from outsample.models.kernels import smoothing

        scores = self.scaler.apply(history.target)
        return self.scaler.invert(scores - smoothing.final_states(self.point, scores)[2])

    def standard_errors(self) -> StandardErrors:
        return self.likelihood.standard_errors(
            self.point, partial(_report, self.trend, self.scaler)
        )
