"""Exponential smoothing in state-space form, through statsmodels."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Estimate, Fitted, Forecast, Model, path_covariance
from outsample.models.scaling import Scaler

_TRENDS = ("none", "additive", "damped")
_NAMES = {"smoothing_level": "alpha", "smoothing_trend": "beta", "damping_trend": "phi"}


class Ets(Model):
    """y = l + φb + ε; l ← l + φb + αε; b ← φb + βε (Hyndman and others, 2008, chapter 3)."""

    trend: Literal["auto", "none", "additive", "damped"] = "auto"

    def min_rows(self, horizon: int) -> int:
        return 10

    def fit(self, history: History) -> Fitted:
        scaler = Scaler.fit(history.target)
        scale = float(scaler.scale)
        if scale == 0:
            return _Flat(Estimate({"initial_level": float(scaler.center), "sigma2": 0.0}))
        scores = scaler.apply(history.target)
        with warnings.catch_warnings(action="ignore"):
            trends = _TRENDS if self.trend == "auto" else (self.trend,)
            fits = {trend: _state_space(scores, trend).fit(disp=False) for trend in trends}
            trend = min(fits, key=lambda trend: fits[trend].aicc)
        result = fits[trend]
        found: dict[str, float] = dict(zip(result.param_names, result.params.tolist(), strict=True))
        params = {_NAMES.get(name, name): value for name, value in found.items()}
        params["initial_level"] = float(scaler.center) + scale * params["initial_level"]
        if "initial_trend" in params:
            params["initial_trend"] *= scale
        params["sigma2"] = float(result.mse) * scale**2
        loglik = float(result.llf - len(scores) * np.log(scale))
        converged = bool(result.mle_retvals["converged"])
        estimate = Estimate(params, loglik, 2 * len(params) - 2 * loglik, converged)
        return _FittedEts(estimate, trend, scaler, result.params)


def _state_space(scores: Floats, trend: str) -> Any:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    return ETSModel(
        scores, trend=None if trend == "none" else "add", damped_trend=trend == "damped"
    )


class _Flat(Fitted):
    def forecast(self, history: History) -> Forecast:
        steps = history.horizon
        return Forecast(np.full(steps, history.target[-1]), np.zeros((steps, steps)))


@dataclass(frozen=True)
class _FittedEts(Fitted):
    trend: str
    scaler: Scaler
    standardised: Floats

    def forecast(self, history: History) -> Forecast:
        model = _state_space(self.scaler.apply(history.target), self.trend)
        level, slope = np.append(model.smooth(self.standardised, return_raw=True)[1][-1], 0)[:2]
        params = self.estimate.params
        damping = np.cumsum(params.get("phi", 1.0) ** np.arange(1, history.horizon + 1))
        responses = np.r_[1, params["alpha"] + params.get("beta", 0.0) * damping[:-1]]
        path = self.scaler.invert(level + damping * slope)
        return Forecast(path, path_covariance(responses, params["sigma2"]))
