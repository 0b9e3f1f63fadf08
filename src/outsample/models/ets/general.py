"""Holt-Winters and the multiplicative forms, through statsmodels."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast
from outsample.models.estimate import Estimate, rescaled_loglik

_NAMES = {
    "smoothing_level": "alpha",
    "smoothing_trend": "beta",
    "smoothing_seasonal": "gamma",
    "damping_trend": "phi",
}
_SMALL_SHOCK = 1e-6


def fit_general(
    history: History, error: str, trend: str, seasonal: str, period: int | None
) -> Fitted:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    kinds = {"error": error, "trend": trend, "seasonal": seasonal}
    ratios = {part for part, kind in kinds.items() if kind.endswith("multiplicative")}
    if ratios and history.target.min() <= 0:
        raise FitError("a multiplicative ets needs prices above zero")
    scaler = (Scaler.fit_without_centre if ratios else Scaler.fit)(history.target)
    forms = {
        part: None if kind == "none" else "mul" if part in ratios else "add"
        for part, kind in kinds.items()
    }
    build = partial(
        ETSModel, **forms, damped_trend=trend.startswith("damped"), seasonal_periods=period
    )
    with warnings.catch_warnings(action="ignore"):
        result = build(scaler.apply(history.target)).fit(disp=False)

    scale, params = float(scaler.scale), {}
    for name, value in zip(result.param_names, result.params.tolist(), strict=True):
        state = name.removeprefix("initial_").partition(".")[0]
        if state == "level":
            value = float(scaler.center) + scale * value
        elif state in kinds and state not in ratios:
            value *= scale
        params[_NAMES.get(name, name.replace(".", ""))] = value
    params["sigma2"] = float(result.mse) * (1 if "error" in ratios else scale**2)
    estimate = Estimate(
        params,
        rescaled_loglik(-float(result.llf), len(history), scale),
        len(history),
        converged=bool(result.mle_retvals["converged"]),
        # One seasonal state is fixed, or it could not be told from the level.
        constraints=int(seasonal != "none"),
    )
    return _FittedGeneral(estimate, build, scaler, result.params, float(result.mse))


@dataclass(frozen=True)
class _FittedGeneral(Fitted):
    build: Callable[[Floats], Any]
    scaler: Scaler
    point: Floats
    variance: float

    def forecast(self, history: History) -> Forecast:
        """The covariance comes from the path's response to a small shock at each step. That is
        exact for additive forms, and of first order for the others."""
        steps = history.horizon
        shocks = np.column_stack([np.zeros(steps), _SMALL_SHOCK * np.eye(steps)])
        with warnings.catch_warnings(action="ignore"):
            result = self.build(self.scaler.apply(history.target)).smooth(self.point)
            paths = result.simulate(
                steps, anchor="end", repetitions=steps + 1, random_errors=shocks
            )
        paths = np.reshape(paths, shocks.shape)
        loadings = self.scaler.scale * (paths[:, 1:] - paths[:, :1]) / _SMALL_SHOCK
        return Forecast(self.scaler.invert(paths[:, 0]), self.variance * loadings @ loadings.T)

    def one_step(self, history: History, first: int = 0) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            result = self.build(self.scaler.apply(history.target)).smooth(self.point)
        return self.scaler.invert(np.asarray(result.fittedvalues))
