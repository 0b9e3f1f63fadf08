"""Deterministic trends by least squares (Sadat, 2016, section 3.3)."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast, Model
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik


class Trend(Model):
    """A polynomial in t, plus seasonal means or cosine waves; t is 1 on the window's first row."""

    degree: Annotated[int, Field(ge=0, le=6)] = 1
    seasonal: Literal["none", "means", "cosine"] = "none"
    period: Annotated[float, Field(ge=2)] | None = None
    harmonics: Annotated[int, Field(ge=1)] = 1

    @model_validator(mode="after")
    def _period_suits_the_season(self) -> Self:
        if self.seasonal != "none" and self.period is None:
            raise ValueError(f"model.seasonal={self.seasonal} needs model.period, in rows")
        if self.seasonal == "means" and self.period != int(self.period or 0):
            raise ValueError("model.seasonal=means needs a whole number as model.period")
        if self.seasonal == "cosine" and 2 * self.harmonics >= (self.period or 0):
            raise ValueError("model.harmonics must be less than half of model.period")
        return self

    def min_rows(self, horizon: int) -> int:
        return self.degree + 3 + (0 if self.seasonal == "none" else math.ceil(self.period or 0))

    def terms(self, t: Floats, unit: float) -> dict[str, Floats]:
        """The regressors. Powers are of t / `unit`, which keeps them of one size."""
        period = self.period or 1
        terms = {"constant": np.ones(len(t))}
        if self.seasonal == "means":
            terms = {f"season{s + 1}": 1.0 * ((t - 1) % period == s) for s in range(int(period))}
        terms |= {f"t{power}": (t / unit) ** power for power in range(1, self.degree + 1)}
        for k in range(1, 1 + self.harmonics * (self.seasonal == "cosine")):
            angle = 2 * np.pi * k * t / period
            terms |= {f"cos{k}": np.cos(angle), f"sin{k}": np.sin(angle)}
        return terms

    def fit(self, history: History) -> Fitted:
        rows, scaler = len(history), Scaler.fit(history.target)
        terms = self.terms(np.arange(1.0, rows + 1), rows)
        design, centred = np.column_stack(list(terms.values())), history.target - scaler.center
        solver = np.linalg.pinv(design)
        coefficients = solver @ centred
        squares = float(np.sum((centred - design @ coefficients) ** 2))
        coefficients[[name.startswith(("constant", "season")) for name in terms]] += scaler.center
        variance = squares / (rows - len(terms))
        covariance = variance * solver @ solver.T
        units = np.array([float(rows) ** -int(name[1:]) if name[0] == "t" else 1 for name in terms])
        params = dict(zip(terms, (units * coefficients).tolist(), strict=True)) | {
            "sigma2": squares / rows
        }
        errors = dict(zip(terms, (units * np.sqrt(covariance.diagonal())).tolist(), strict=True))
        errors["sigma2"] = params["sigma2"] * math.sqrt(2 / rows)
        loglik = rescaled_loglik(
            rows / 2 * (math.log(2 * math.pi) + 1), rows, math.sqrt(squares / rows)
        )
        return _FittedTrend(
            Estimate(params, loglik, rows), self, coefficients, covariance, variance, errors
        )


@dataclass(frozen=True)
class _FittedTrend(Fitted):
    model: Trend
    coefficients: Floats
    covariance: Floats
    variance: float
    errors: dict[str, float]

    def forecast(self, history: History) -> Forecast:
        t = len(history) + np.arange(1.0, history.horizon + 1)
        design = np.column_stack(list(self.model.terms(t, self.estimate.observations).values()))
        covariance = self.variance * np.eye(len(t)) + design @ self.covariance @ design.T
        return Forecast(design @ self.coefficients, covariance)

    def one_step(self, history: History, first: int = 0) -> Floats:
        terms = self.model.terms(np.arange(1.0, len(history) + 1), self.estimate.observations)
        return np.asarray(np.column_stack(list(terms.values())) @ self.coefficients)

    def standard_errors(self) -> StandardErrors:
        return StandardErrors(self.errors)
