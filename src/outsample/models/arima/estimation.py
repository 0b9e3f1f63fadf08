"""Estimating a regression with ARMA errors, and forecasting from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.likelihood import NEARLY_ONE, Likelihood, Optimum, numbered
from outsample.models.regression import Regression, require_rows

Method = Literal["css-ml", "ml", "css", "moments"]

# Returns are nearly white noise, which any AR and MA part that cancel fit as well as none. The
# likelihood has maxima along that ridge, so restarts begin on it: as partial autocorrelations, at
# real roots near ±1 and at complex pairs around the circle.
_REAL_RESTARTS = ((0.9,), (-0.9,))
_COMPLEX_RESTARTS = ((0.8, -0.9), (0.4, -0.9), (0.0, -0.9), (-0.4, -0.9), (-0.8, -0.9))


@dataclass(frozen=True)
class FittedArima(Fitted):
    """`ar`, `ma` and `coefficients` are those of the standardised rows."""

    regression: Regression
    ar: Floats
    ma: Floats
    coefficients: Floats
    variance: float
    find_standard_errors: Callable[[], dict[str, float]]

    def forecast(self, history: History) -> Forecast:
        from outsample.models.kernels import arma

        response, regressors = self.regression.rows(history, history.horizon)
        explained = self.coefficients @ regressors
        errors, params = response - explained[: len(response)], np.concatenate([self.ar, self.ma])
        orders = len(self.ar), len(self.ma)
        path, loadings, _ = arma.forecast(params, errors, *orders, history.horizon)
        # As is usual for intervals, the variance allows for the coefficients that were fitted.
        rows, fitted = self.estimate.observations, self.estimate.degrees_of_freedom - 1
        deviation = math.sqrt(self.variance * rows / (rows - fitted))
        return self.regression.forecast(
            history, path + explained[len(response) :], deviation * loadings
        )

    def one_step(self, history: History, first: int = 0) -> Floats:
        from outsample.models.kernels import arma

        response, regressors = self.regression.rows(history)
        errors, params = response - self.coefficients @ regressors, np.append(self.ar, self.ma)
        shocks = arma.forecast(params, errors, len(self.ar), len(self.ma), 1)[2]
        return self.regression.one_step(history, shocks)

    def standard_errors(self) -> StandardErrors:
        of_variance = self.estimate.params["sigma2"] * math.sqrt(2 / self.estimate.observations)
        return StandardErrors(self.find_standard_errors() | {"sigma2": of_variance})


def cancelling_starts(
    first: Floats, p: int, q: int, partials: tuple[tuple[float, ...], ...]
) -> list[Floats]:
    """Points like `first` whose AR and MA parts are equal, where the orders have room for them."""
    starts = []
    for shared in partials:
        if len(shared) <= min(p, q):
            start = first.copy()
            start[: p + q] = 0
            start[: len(shared)] = start[p : p + len(shared)] = shared
            starts.append(start)
    return starts


def fit_arma(
    regression: Regression,
    rows: tuple[Floats, Floats],
    p: int,
    q: int,
    method: Method,
    restarts: bool,
) -> FittedArima:
    from outsample.models.kernels import arma, prediction

    response, regressors = rows
    count = len(response)
    require_rows(count - p, p + q + regression.size)
    upper = np.array([NEARLY_ONE] * (p + q) + [np.inf] * regression.size)
    exact, conditional = (
        Likelihood(arma, (response, regressors, p, q, is_exact), -upper, upper)
        for is_exact in (True, False)
    )
    start = np.concatenate([np.zeros(p + q), regression.least_squares(response, regressors)])
    if q == 0:
        errors = response - start[p:] @ regressors
        _, start[:p], mean_squares = prediction.durbin_levinson(
            prediction.autocovariances(errors, p)
        )
    others = cancelling_starts(start, p, q, _REAL_RESTARTS + _COMPLEX_RESTARTS if restarts else ())
    likelihood = conditional if method == "css" else exact
    if method == "moments" or not regression.scale:
        optimum = Optimum(start, math.nan, True)
    elif method == "css-ml":
        # Least squares may end at the edge of stationarity, where the likelihood is steep.
        inside = np.where(np.isfinite(upper), 0.999, np.inf)
        optimum = exact.maximise(
            [np.clip(conditional.descend(start).point, -inside, inside), *others]
        )
    else:
        optimum = likelihood.maximise([start, *others])

    params = arma.parameters(optimum.point, p, q)[0]
    scratch = np.zeros(len(params)), np.zeros((len(params), len(params)))
    deviance, variance = arma.deviance(params, *rows, p, q, True, *scratch)
    if method in ("css", "moments"):
        # The exact likelihood, at this method's own variance, so that methods can be compared.
        own = (
            arma.deviance(params, *rows, p, q, False, *scratch)[1]
            if method == "css"
            else mean_squares[-1]
        )
        own = float(own or variance)
        deviance += count / 2 * (math.log(own / variance) + variance / own - 1)
        variance = own

    def report(point: Floats) -> dict[str, float]:
        values = arma.parameters(point, p, q)[0]
        return (
            regression.report(values[p + q :])
            | numbered("ar", values[:p])
            | numbered("ma", values[p : p + q])
        )

    estimate = Estimate(
        params=report(optimum.point) | {"sigma2": variance * regression.scale**2},
        loglik=rescaled_loglik(deviance, count, regression.scale),
        observations=count,
        converged=optimum.converged,
    )
    errors_at_optimum = partial(_plain_errors, likelihood, optimum.point, report)
    return FittedArima(
        estimate,
        regression,
        params[:p],
        params[p : p + q],
        params[p + q :],
        variance,
        errors_at_optimum,
    )


def _plain_errors(
    likelihood: Likelihood, point: Floats, report: Callable[[Floats], dict[str, float]]
) -> dict[str, float]:
    return dict(likelihood.standard_errors(point, report).plain)
