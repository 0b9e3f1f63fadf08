"""The regression under an ARMA model: differencing, the constant, the inputs and the scale."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Forecast, Model, Quantiles, Reads, lower_toeplitz, padded
from outsample.models.scheduled import VarianceFactors

Order = Annotated[int, Field(ge=0, le=100)]
ArimaOrder = tuple[Order, Annotated[int, Field(ge=0, le=3)], Order]

_UNSCALED = Scaler(np.zeros(0), np.zeros(0))


class ArimaMean(Model):
    """The settings of a mean equation Δ^d y[t] = constant + b · Δ^d inputs[t − 1] + ARMA errors."""

    order: ArimaOrder = (1, 0, 1)
    mean: bool = True
    drift: bool = False

    @property
    def reads(self) -> Reads:
        return Reads.COVARIATES

    @property
    def difference_lags(self) -> tuple[int, ...]:
        return (1,) * self.order[1]

    @property
    def has_constant(self) -> bool:
        return self.drift or (self.mean and not self.difference_lags)

    @model_validator(mode="after")
    def _drift_needs_one_difference(self) -> Self:
        if self.drift and len(self.difference_lags) != 1:
            raise ValueError(
                "model.drift=true needs d = 1 in model.order; for d = 0 use model.mean"
            )
        return self


@dataclass(frozen=True)
class Regression:
    """Turns a history into standardised rows, and their forecast into one of the target."""

    differencing: Floats  # the polynomial in the lag operator
    has_constant: bool
    input_names: tuple[str, ...]
    target_scaler: Scaler
    input_scaler: Scaler
    input_means: Floats
    input_persistence: Floats
    ahead_names: tuple[str, ...] = ()  # which enter the differenced equation as they are
    ahead_scaler: Scaler = _UNSCALED
    factors: VarianceFactors | None = None  # each row is divided by the root of its own

    @classmethod
    def fit(
        cls,
        history: History,
        difference_lags: tuple[int, ...],
        has_constant: bool,
        has_ahead: bool = True,
    ) -> "Regression":
        differencing = np.ones(1)
        for lag in difference_lags:
            differencing = np.convolve(differencing, [1, *[0] * (lag - 1), -1])
        target, inputs = _aligned(history, len(differencing))
        scaled = Scaler.fit if has_constant else Scaler.fit_without_centre
        input_scaler, means, persistence = _UNSCALED, np.zeros(0), np.zeros(0)
        if history.input_names:
            input_scaler = scaled(_differenced(inputs[:-1], differencing))
            levels = Scaler.fit(inputs)
            scores = levels.apply(inputs)
            means, persistence = levels.center, (scores[1:] * scores[:-1]).sum(axis=0) / len(scores)
        target_scaler = scaled(_differenced(target, differencing))
        ahead_names, ahead_scaler = history.ahead_names if has_ahead else (), _UNSCALED
        if ahead_names:
            ahead_scaler = scaled(_dummies(history, len(target) - len(differencing) + 1))
        return cls(
            differencing,
            has_constant,
            history.input_names,
            target_scaler,
            input_scaler,
            means,
            persistence,
            ahead_names,
            ahead_scaler,
        )

    def with_factors(self, history: History) -> "Regression":
        """Let the inputs that are known ahead scale the errors' variance."""
        if not history.ahead_names:
            return self
        response, regressors = self.rows(history)
        errors = response - self.least_squares(response, regressors) @ regressors
        return replace(self, factors=VarianceFactors.fit(history, errors**2))

    @property
    def scale(self) -> float:
        return float(self.target_scaler.scale)

    @property
    def size(self) -> int:
        return self.has_constant + len(self.input_names) + len(self.ahead_names)

    def rows(self, history: History, ahead: int = 0) -> tuple[Floats, Floats]:
        """The response, and a row per regressor that goes on for `ahead` steps beyond it.

        The inputs of the first step are known. After that each follows its own AR(1).
        """
        target, inputs = _aligned(history, len(self.differencing))
        response = self.target_scaler.apply(_differenced(target, self.differencing))
        regressors = np.ones((self.size, len(response) + ahead))
        if self.input_names:
            decay = self.input_persistence ** np.arange(ahead)[:, None]
            future = self.input_means + decay * (inputs[-1] - self.input_means)
            changes = _differenced(np.vstack([inputs[:-1], future]), self.differencing)
            regressors[int(self.has_constant) :][: changes.shape[1]] = self.input_scaler.apply(
                changes
            ).T
        if self.ahead_names:
            dummies = _dummies(history, len(response), ahead)
            regressors[-dummies.shape[1] :] = self.ahead_scaler.apply(dummies).T
        if self.factors is None:
            return response, regressors
        sizes = self._sizes(history, len(response), ahead)
        return response / sizes[: len(response)], regressors / sizes

    def _sizes(self, history: History, rows: int, ahead: int = 0) -> Floats:
        """Return the roots of the factors of the last so many rows, and of the steps after them."""
        if self.factors is None:
            return np.ones(rows + ahead)
        return np.sqrt(self.factors.at(history, *_rows_and_steps(history, rows, ahead)))

    def in_units(self, history: History, values: Floats) -> Floats:
        """Return the last rows' standardised errors or deviations in the target's units."""
        sizes = 1 if self.factors is None else self._sizes(history, len(values))
        return self.scale * padded(values * sizes, len(history))

    def least_squares(self, response: Floats, regressors: Floats) -> Floats:
        if self.size == self.has_constant:
            return np.zeros(self.size)  # the response is centred
        return np.asarray(np.linalg.lstsq(regressors.T, response)[0], dtype=np.float64)

    def report(self, coefficients: Floats) -> dict[str, float]:
        """The coefficients in the units of the target and the inputs."""
        report, offset = {}, 0.0
        if names := (*self.input_names, *self.ahead_names):
            scales = np.append(self.input_scaler.scale, self.ahead_scaler.scale)
            spreads = np.where(scales, scales, np.inf)
            slopes = coefficients[int(self.has_constant) :] * self.scale / spreads
            offset = float(slopes @ np.append(self.input_scaler.center, self.ahead_scaler.center))
            report = dict(zip(names, slopes.tolist(), strict=True))
        if not self.has_constant:
            return report
        constant = float(self.target_scaler.center + self.scale * coefficients[0] - offset)
        return {"mean" if len(self.differencing) == 1 else "drift": constant} | report

    def one_step(self, history: History, shocks: Floats) -> Floats:
        """The one-step forecasts of the target, from the standardised errors of the last rows."""
        return history.target - self.in_units(history, shocks)

    def forecast(
        self, history: History, path: Floats, loadings: Floats, quantiles: Quantiles | None = None
    ) -> Forecast:
        """Forecast from the standardised response's path, and its errors' loadings on shocks."""
        if self.factors is not None:
            sizes = self._sizes(history, 0, len(path))
            path, loadings = sizes * path, sizes[:, None] * loadings
        path, loadings = self.target_scaler.invert(path), self.scale * loadings
        if (order := len(self.differencing) - 1) > 0:
            feedback = -self.differencing[1:]
            path = extend(history.target[-order:], feedback, path)
            impulse = np.zeros(len(path))
            impulse[0] = 1
            loadings = lower_toeplitz(extend(np.zeros(order), feedback, impulse)) @ loadings
        return Forecast(path, loadings @ loadings.T, quantiles)


def extend(past: Floats, weights: Floats, forcing: Floats) -> Floats:
    """The values after `past` under x[t] = forcing[t] + Σ weights[j] · x[t − 1 − j]."""
    order = len(weights)
    values = np.concatenate([np.zeros(order), past[len(past) - min(order, len(past)) :], forcing])
    for t in range(len(values) - len(forcing), len(values) if order else 0):
        values[t] += weights[::-1] @ values[t - order : t]
    return values[len(values) - len(forcing) :]


def _rows_and_steps(history: History, rows: int, ahead: int) -> tuple[Any, Any]:
    """Place the last so many rows, each at step 0, and then the steps from the last row."""
    places = np.arange(len(history) - rows, len(history) + ahead)
    return (known := np.minimum(places, len(history) - 1)), places - known


def _dummies(history: History, rows: int, ahead: int = 0) -> Floats:
    return history.known_ahead(*_rows_and_steps(history, rows, ahead))


def _aligned(history: History, least: int) -> tuple[Floats, Floats]:
    """The targets, and the inputs from the row before the first of them on, after any gap."""
    if not history.input_names:
        return history.target, history.inputs
    gaps = np.flatnonzero(np.isnan(history.inputs).any(axis=1))
    first = gaps[-1] + 1 if len(gaps) else 0
    if len(history) - first <= least:
        raise FitError("an input is missing or older than its max_age near the origin")
    return history.target[first + 1 :], history.inputs[first:]


def _differenced(values: Floats, polynomial: Floats) -> Floats:
    order = len(polynomial) - 1
    changes = values[order:]
    for lag in range(1, order + 1):
        changes = changes + polynomial[lag] * values[order - lag : len(values) - lag]
    return changes


def largest_inverse_root(weights: Floats) -> float:
    """Return the largest inverse root of 1 + Σ weights[j] · B^(j + 1). Below 1 it is stable."""
    return float(np.abs(np.roots([1, *weights])).max()) if len(weights) else 0.0


def require_rows(rows: int, parameters: int) -> None:
    if rows <= parameters + 1:
        raise FitError(f"{rows} usable rows are too few for {parameters} parameters")
