"""Joint maximum likelihood of the compiled families, and their forecasts."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.arima.estimation import cancelling_starts
from outsample.models.base import Fitted, Forecast
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.garch.inputs import VarianceInputs
from outsample.models.garch.paths import (
    Drive,
    Recursion,
    expected_variances,
    mean_forecast,
    simulated_variances,
)
from outsample.models.garch.specification import Specification
from outsample.models.garch.student import (
    FIRST_NU,
    LEAST_NU,
    MOST_NU,
    log_densities,
    t_quantiles,
    t_size,
)
from outsample.models.likelihood import NEARLY_ONE, Likelihood, numbered
from outsample.models.regression import Regression, require_rows

if TYPE_CHECKING:
    from outsample.models.kernels.garch import Shape

# Further from a unit root than ARIMA's restarts. This likelihood takes the shocks before the first
# row as zero, and near an MA unit root the effect of that never fades.
_MEAN_RESTARTS = ((0.7,), (-0.7,))
# Starts, as (total weight on shocks, persistence): one usual for returns, and two far from it.
_USUAL_START, _SHORT_LIVED, _SLOW = (0.08, 0.97), (0.2, 0.7), (0.02, 0.995)
_WEAK_SHOCKS = 0.03
_LARGEST_SHARE = 1 - 1e-9  # the maximum is often at a persistence of 1
_LEAST_OMEGA = 1e-8  # of standardised data


def fit_jointly(
    regression: Regression,
    rows: tuple[Floats, Floats],
    spec: Specification,
    simulations: int,
    inputs: VarianceInputs,
) -> Fitted:
    from outsample.models.kernels import garch

    slopes = regression.least_squares(rows[0], rows[1][: regression.size])
    mean = np.concatenate([np.zeros(spec.ar + spec.ma), slopes])
    is_exponential, is_t = spec.variance == "egarch", spec.distribution == "t"
    shape = garch.Shape(
        spec.ar,
        spec.ma,
        len(mean),
        spec.shock_lags,
        spec.sign_lags,
        spec.variance_lags,
        is_exponential or None,
        is_t,
        len(inputs.names),
    )
    likelihood = Likelihood(garch, (*rows, shape), *_bounds(shape, spec.variance == "igarch"))
    require_rows(len(rows[0]), len(likelihood.lower))
    first = _start(mean, shape, *_USUAL_START)
    best = likelihood.explore([first, *cancelling_starts(first, spec.ar, spec.ma, _MEAN_RESTARTS)])
    shocks = best.point[shape.mean + 1 :][: shape.alpha + shape.gamma * (not is_exponential)].sum()
    # The likelihood can have another maximum at a low persistence, and where shocks barely matter,
    # at a very high one.
    restarts = [_SHORT_LIVED] + [_SLOW] * int(shocks < _WEAK_SHOCKS or not best.converged)
    optimum = likelihood.maximise(
        [_start(best.point[: shape.mean], shape, *r) for r in restarts], best
    )
    estimate = Estimate(
        params=_report(regression, inputs, shape, optimum.point),
        loglik=rescaled_loglik(optimum.deviance, len(rows[0]), regression.scale),
        observations=len(rows[0]),
        converged=optimum.converged,
        constraints=int(spec.variance == "igarch"),
    )
    return FittedGarch(estimate, regression, inputs, shape, optimum.point, likelihood, simulations)


def _bounds(shape: "Shape", is_integrated: bool) -> tuple[Floats, Floats]:
    stable, free, share = (-NEARLY_ONE, NEARLY_ONE), (-np.inf, np.inf), (0.0, _LARGEST_SHARE)
    bounds = [stable] * (shape.ar + shape.ma) + [free] * (shape.mean - shape.ar - shape.ma)
    if shape.is_exponential:
        bounds += [free] * (1 + shape.alpha + shape.gamma) + [stable] * shape.beta
    else:
        bounds += [(_LEAST_OMEGA, np.inf)] + [share] * (shape.alpha + shape.gamma + shape.beta)
    if is_integrated:
        bounds[-1] = (1.0, 1.0)  # the last β takes all that is left
    bounds += [free if shape.is_exponential else (0.0, np.inf)] * shape.delta
    bounds += [(1 / MOST_NU, 1 / LEAST_NU)] * shape.is_t
    lower, upper = zip(*bounds, strict=True)
    return np.array(lower), np.array(upper)


def _start(mean: Floats, shape: "Shape", shocks: float, persistence: float) -> Floats:
    """A point with the variance of the standardised data. `kernels.garch` explains coordinates."""
    if shape.is_exponential:
        variance = [0.0, *[1.5 * shocks / shape.alpha] * shape.alpha, *[0.0] * shape.gamma]
        variance += [persistence, *[0.0] * shape.beta][: shape.beta] + [0.0] * shape.delta
    else:
        lags = shape.alpha + shape.gamma
        shocks, persistence = (shocks, persistence) if shape.beta else (3 * shocks, 3 * shocks)
        weights = [shocks / lags] * lags + [
            (persistence - shocks) / max(1, shape.beta)
        ] * shape.beta
        level = (1 - persistence) / (1 + shape.delta)  # each input has a mean of 1, as ω has
        variance, left = [level], 1.0
        for weight in weights:
            variance.append(weight / left)
            left -= weight
        variance += [level] * shape.delta
    return np.array([*mean, *variance, *[1 / FIRST_NU] * shape.is_t])


def _recursion(params: Floats, shape: "Shape") -> Recursion:
    alpha = shape.mean + 1
    gamma, beta = alpha + shape.alpha, alpha + shape.alpha + shape.gamma
    nu = float(params[-1]) if shape.is_t else None
    return Recursion(
        float(params[shape.mean]),
        params[alpha:gamma],
        params[gamma:beta],
        params[beta : beta + shape.beta],
        nu,
    )


def _deltas(params: Floats, shape: "Shape") -> Floats:
    return params[shape.mean + 1 + shape.alpha + shape.gamma + shape.beta :][: shape.delta]


def _report(
    regression: Regression, inputs: VarianceInputs, shape: "Shape", point: Floats
) -> dict[str, float]:
    from outsample.models.kernels import garch

    params, arma = garch.parameters(point, shape)[0], shape.ar + shape.ma
    omega, alpha, gamma, beta, nu = _recursion(params, shape)
    if shape.is_exponential:
        omega += (1 - beta.sum()) * math.log(regression.scale**2)
        omega += alpha.sum() * (0 if nu is None else t_size(nu) - garch.NORMAL_SIZE)
    else:
        omega *= regression.scale**2
    report = regression.report(params[arma : shape.mean])
    report |= numbered("ar", params[: shape.ar]) | numbered("ma", params[shape.ar : arma])
    deltas, centring = inputs.report(_deltas(params, shape), regression.scale**2)
    report |= (
        {"omega": float(omega - centring)} | numbered("alpha", alpha) | numbered("gamma", gamma)
    )
    return report | numbered("beta", beta) | deltas | ({} if nu is None else {"nu": nu})


@dataclass(frozen=True)
class FittedGarch(Fitted):
    regression: Regression
    inputs: VarianceInputs
    shape: "Shape"
    point: Floats
    likelihood: Likelihood
    simulations: int

    def forecast(self, history: History) -> Forecast:
        from outsample.models.kernels import garch

        shape, steps = self.shape, history.horizon
        params, arma = garch.parameters(self.point, shape)[0], shape.ar + shape.ma
        response, regressors = self.inputs.rows(self.regression, history, steps)
        rows = len(response)
        # One more row, whose value does not matter, yields the variance of the first step.
        extended = np.append(response, 0.0), np.ascontiguousarray(regressors[:, : rows + 1])
        residuals, variances = garch.filtered(
            params, *extended, shape, min(rows, self.estimate.observations)
        )
        shocks, recursion = residuals[0, :rows], _recursion(params, shape)
        of_mean, drive = self.regression.size, None
        if shape.delta and steps > 1:
            driven = _deltas(params, shape) @ extended[1][of_mean:]
            drive = Drive.of(driven, np.log(variances[0]) if shape.is_exponential else variances[0])
        if shape.is_exponential:
            ahead = simulated_variances(
                recursion, shocks, variances[0], steps, self.simulations, history.seed, drive
            )
        else:
            ahead = expected_variances(recursion, shocks, variances[0], steps, drive)
        explained = params[arma : shape.mean] @ regressors[:of_mean]
        ar, ma = params[: shape.ar], params[shape.ar : arma]
        path, loadings = mean_forecast(
            ar, ma, response - explained[:rows], shocks, np.zeros(steps), ahead
        )
        quantiles = None if recursion.nu is None else partial(t_quantiles, recursion.nu)
        forecast = self.regression.forecast(history, path + explained[rows:], loadings, quantiles)
        return replace(forecast, is_conditional=True)

    def one_step(self, history: History, first: int = 0) -> Floats:
        return self.regression.one_step(history, self._filtered(history)[0])

    def deviations(self, history: History) -> Floats:
        return self.regression.in_units(history, np.sqrt(self._filtered(history)[1]))

    def _filtered(self, history: History) -> tuple[Floats, Floats]:
        from outsample.models.kernels import garch

        params = garch.parameters(self.point, self.shape)[0]
        rows = self.inputs.rows(self.regression, history)
        fitted_rows = min(len(rows[0]), self.estimate.observations)
        residuals, variances = garch.filtered(params, *rows, self.shape, fitted_rows)
        return residuals[0], variances[0]

    def standard_errors(self) -> StandardErrors:
        reach = np.full(len(self.point), 1e-3)
        if self.shape.is_exponential:
            reach[: self.shape.mean] = 0.3  # |z| puts a kink at every residual; span many of them
        report = partial(_report, self.regression, self.inputs, self.shape)
        return self.likelihood.standard_errors(self.point, report, self._row_logliks, reach)

    def _row_logliks(self, point: Floats) -> Floats:
        from outsample.models.kernels import garch

        params = garch.parameters(point, self.shape)[0]
        response, regressors, _ = self.likelihood.data
        residuals, variances = garch.filtered(
            params, response, regressors, self.shape, len(response)
        )
        return log_densities(residuals[0], variances[0], params[-1] if self.shape.is_t else None)
