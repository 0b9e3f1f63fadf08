"""The variance families and skewed errors that are not compiled, through the arch package.

Its mean is y[t] = constant + Σ ar_i y[t − i] + b · inputs, fitted on the rows after the first p.
"""

import math
import re
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.garch.paths import mean_forecast
from outsample.models.garch.specification import Specification
from outsample.models.likelihood import numbered, reported_errors
from outsample.models.regression import Regression, largest_inverse_root, require_rows

_SHORTFALL = 10.0


def _model(spec: Specification, response: Floats, regressors: Floats) -> Any:
    from arch import univariate

    p, o, q = spec.shock_lags, spec.sign_lags, spec.variance_lags
    process: Any
    if spec.variance == "figarch":
        process = univariate.FIGARCH(p, q)
    elif spec.variance in ("egarch", "aparch"):
        process = (univariate.EGARCH if spec.variance == "egarch" else univariate.APARCH)(p, o, q)
    else:
        process = univariate.GARCH(p, o, q, power=1 if spec.variance == "tarch" else 2)
    laws: dict[str, Any] = {
        "normal": univariate.Normal,
        "t": univariate.StudentsT,
        "skewt": univariate.SkewStudent,
        "ged": univariate.GeneralizedError,
    }
    x, law = regressors.T if len(regressors) else None, laws[spec.distribution]()
    return univariate.ARX(
        response, x, spec.ar, constant=False, volatility=process, distribution=law, rescale=False
    )


def fit_with_arch(
    regression: Regression, rows: tuple[Floats, Floats], spec: Specification, simulations: int
) -> Fitted:
    require_rows(len(rows[0]) - spec.ar, spec.ar + regression.size + 5)
    with warnings.catch_warnings(action="ignore"):
        result = _model(spec, *rows).fit(disp="off", show_warning=False, options={"maxiter": 500})
    # arch's optimiser can report success far from any maximum. Every family includes white noise,
    # so a fit far below that likelihood has failed.
    white_noise = -result.nobs / 2 * (math.log(2 * math.pi) + 1)
    if not result.loglikelihood > white_noise - _SHORTFALL:
        raise FitError("the fit ended far below the likelihood of a constant variance")
    if spec.ar and largest_inverse_root(-result.params.to_numpy()[: spec.ar]) >= 1:
        raise FitError("the fitted AR part is not stationary")
    estimate = Estimate(
        params=_report(regression, spec, list(result.params.index), result.params.to_numpy()),
        loglik=rescaled_loglik(-float(result.loglikelihood), result.nobs, regression.scale),
        observations=int(result.nobs),
        converged=result.convergence_flag == 0,
    )
    return _FittedWithArch(estimate, regression, spec, result, simulations)


def _report(
    regression: Regression, spec: Specification, names: list[str], point: Floats
) -> dict[str, float]:
    ar, coefficients, rest = np.split(point, [spec.ar, spec.ar + regression.size])
    report = regression.report(coefficients)
    if regression.has_constant:  # as the mean that it implies, like the compiled families'
        name, center = next(iter(report)), float(regression.target_scaler.center)
        report[name] = center + (report[name] - center) / (1 - ar.sum())
    labels = [re.sub(r"[][]", "", name) for name in names[-len(rest) :]]
    variance = dict(zip(labels, rest.tolist(), strict=True))
    if spec.variance == "egarch":
        persistence = sum(value for name, value in variance.items() if name.startswith("beta"))
        variance["omega"] += (1 - persistence) * math.log(regression.scale**2)
    else:
        variance["omega"] *= regression.scale ** variance.get(
            "delta", 1 if spec.variance == "tarch" else 2
        )
    return report | numbered("ar", ar) | variance


@dataclass(frozen=True)
class _FittedWithArch(Fitted):
    regression: Regression
    spec: Specification
    result: Any
    simulations: int

    def forecast(self, history: History) -> Forecast:
        steps, point = history.horizon, self.result.params.to_numpy()
        response, regressors = self.regression.rows(history, steps)
        rows = len(response)
        model = _model(self.spec, response, regressors[:, :rows])
        sizes = np.cumsum([self.spec.ar, self.regression.size, model.volatility.num_params])
        ar, coefficients, variance, shape = np.split(point, sizes)
        with warnings.catch_warnings(action="ignore"):
            shocks = np.asarray(model.fix(point).resid)[self.spec.ar :]
            process = model.volatility
            # Squares have a closed form only if falls and rises carry equal shares of the variance.
            is_exact = steps == 1 or self.spec.variance in ("arch", "garch", "figarch")
            is_exact |= self.spec.variance == "gjr" and self.spec.distribution != "skewt"
            ahead = process.forecast(
                variance,
                shocks,
                process.backcast(shocks),
                process.variance_bounds(shocks),
                horizon=steps,
                method="analytic" if is_exact else "simulation",
                simulations=self.simulations,
                rng=partial(_draws, model.distribution, shape, history.seed),
            ).forecasts[-1]
        forcing = coefficients @ regressors[:, rows:]
        path, loadings = mean_forecast(ar, np.zeros(0), response, shocks, forcing, ahead)
        quantiles = partial(model.distribution.ppf, parameters=shape)
        forecast = self.regression.forecast(history, path, loadings, quantiles)
        return replace(forecast, is_conditional=True)

    def one_step(self, history: History, first: int = 0) -> Floats:
        return self.regression.one_step(history, np.asarray(self._filtered(history).resid))

    def deviations(self, history: History) -> Floats:
        deviations = np.asarray(self._filtered(history).conditional_volatility)
        return self.regression.in_units(history, deviations)

    def _filtered(self, history: History) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return _model(self.spec, *self.regression.rows(history)).fix(self.result.params)

    def standard_errors(self) -> StandardErrors:
        point = self.result.params.to_numpy()
        report = partial(_report, self.regression, self.spec, list(self.result.params.index))
        plain, robust = (
            reported_errors(
                report,
                point,
                range(len(point)),
                self.result.model.compute_param_cov(point, robust=robust),
            )
            for robust in (False, True)
        )
        return StandardErrors(plain, robust)


def _draws(law: Any, shape: Floats, seed: int, size: tuple[int, int]) -> Floats:
    """Paths by steps, drawn step by step, so that a longer horizon changes no earlier one."""
    draw = type(law)(seed=seed).simulate(shape)
    return np.column_stack([draw(size[0]) for _ in range(size[1])])
