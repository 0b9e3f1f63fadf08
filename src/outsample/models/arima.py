"""ARIMA(p, d, q) by exact maximum likelihood, through statsmodels."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt, model_validator

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Estimate, Fitted, Forecast, Model, path_covariance
from outsample.models.scaling import Scaler


class Arima(Model):
    """(1 − Σ ar_i B^i)(Δ^d y − mean) = (1 + Σ ma_j B^j) ε, with ε ~ N(0, sigma2)."""

    order: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt] = (1, 0, 1)
    mean: bool = True
    drift: bool = False

    @model_validator(mode="after")
    def _drift_needs_one_difference(self) -> Self:
        if self.drift and self.order[1] != 1:
            raise ValueError(
                "model.drift=true needs d = 1 in model.order; for d = 0 use model.mean"
            )
        return self

    @property
    def has_constant(self) -> bool:
        return self.drift or (self.mean and self.order[1] == 0)

    def min_rows(self, horizon: int) -> int:
        p, d, q = self.order
        return d + 2 * (p + q) + 5

    def fit(self, history: History) -> Fitted:
        p, d, q = self.order
        changes = np.diff(history.target, d)
        if self.has_constant:
            scaler = Scaler.fit(changes)
        else:
            scaler = Scaler(np.asarray(0.0), np.asarray(np.sqrt(np.mean(changes**2))))
        names = ["drift" if self.drift else "mean"] * self.has_constant
        names += [f"ar{i + 1}" for i in range(p)] + [f"ma{j + 1}" for j in range(q)] + ["sigma2"]
        scale = float(scaler.scale)
        if scale == 0:
            standardised, loglik, aic, converged = np.zeros(len(names)), None, None, True
        else:
            with warnings.catch_warnings(action="ignore"):
                result = self.arma(scaler.apply(changes)).fit(
                    cov_type="none", method_kwargs={"maxiter": 200}
                )
            standardised, converged = result.params, bool(result.mle_retvals["converged"])
            loglik = float(result.llf - len(changes) * np.log(scale))
            aic = 2 * len(names) - 2 * loglik
        values = standardised.copy()
        values[-1] *= scale**2
        if self.has_constant:
            values[0] = scaler.invert(values[0])
        estimate = Estimate(dict(zip(names, values.tolist(), strict=True)), loglik, aic, converged)
        return _FittedArima(estimate, self, scaler, standardised)

    def arma(self, changes: Floats) -> Any:
        from statsmodels.tsa.arima.model import ARIMA

        p, _, q = self.order
        return ARIMA(changes, order=(p, 0, q), trend="c" if self.has_constant else "n")


@dataclass(frozen=True)
class _FittedArima(Fitted):
    model: Arima
    scaler: Scaler
    standardised: Floats

    def forecast(self, history: History) -> Forecast:
        from statsmodels.tsa.arima_process import arma2ma

        p, d, _ = self.model.order
        scores = np.zeros(history.horizon)
        if self.scaler.scale:
            arma = self.model.arma(self.scaler.apply(np.diff(history.target, d)))
            scores = arma.filter(self.standardised, cov_type="none").forecast(history.horizon)
        path = self.scaler.invert(scores)
        ar, ma = np.split(self.standardised[int(self.model.has_constant) : -1], [p])
        responses = arma2ma(np.r_[1, -ar], np.r_[1, ma], history.horizon)
        for order in reversed(range(d)):
            path = np.diff(history.target[-d:], order)[-1] + np.cumsum(path)
            responses = np.cumsum(responses)
        return Forecast(path, path_covariance(responses, self.estimate.params["sigma2"]))
