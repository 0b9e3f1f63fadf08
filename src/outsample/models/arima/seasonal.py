"""Seasonal ARMA errors, estimated by statsmodels. Multiplied out, they forecast like any ARMA."""

import warnings

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.arima.estimation import FittedArima
from outsample.models.estimate import Estimate, rescaled_loglik
from outsample.models.likelihood import numbered, reported_errors
from outsample.models.regression import Regression


def fit_seasonal(
    regression: Regression,
    rows: tuple[Floats, Floats],
    order: tuple[int, ...],
    seasonal_order: tuple[int, ...],
) -> FittedArima:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    response, regressors = rows
    with warnings.catch_warnings(action="ignore"):
        model = SARIMAX(response, regressors.T if len(regressors) else None, order, seasonal_order)
        result = model.fit(disp=False, maxiter=200, cov_type="none")
    edges = np.cumsum([regression.size, order[0], order[2], seasonal_order[0]])
    point, variance = result.params[:-1], float(result.params[-1])

    def report(values: Floats) -> dict[str, float]:
        coefficients, *parts = np.split(values, edges)
        report = regression.report(coefficients)
        for name, part in zip(("ar", "ma", "seasonal_ar", "seasonal_ma"), parts, strict=True):
            report |= numbered(name, part)
        return report

    def standard_errors() -> dict[str, float]:
        covariance = model.smooth(result.params, cov_type="approx").cov_params()[:-1, :-1]
        return reported_errors(report, point, range(len(point)), covariance)

    estimate = Estimate(
        params=report(point) | {"sigma2": variance * regression.scale**2},
        loglik=rescaled_loglik(-float(result.llf), len(response), regression.scale),
        observations=len(response),
        converged=bool(result.mle_retvals["converged"]),
    )
    ar, ma = -result.polynomial_reduced_ar[1:], result.polynomial_reduced_ma[1:]
    return FittedArima(
        estimate, regression, ar, ma, point[: regression.size], variance, standard_errors
    )
