"""A polynomial trend with one lag and regressors (Shetty and Ismail, 2019, equations 3 and 14)."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast, Model, Reads, padded, path_covariance
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.regression import extend, require_rows


class TrendAr(Model):
    """X[t] = Σ a_i t^i + φ X[t − 1] + γ · u[t] + ε by least squares; t is 1 on the first row.

    u[t] is the inputs of the row before t. After the first step it is taken at its mean.
    """

    degree: Annotated[int, Field(ge=0, le=6)] = 2

    @property
    def reads(self) -> Reads:
        return Reads.COVARIATES

    def min_rows(self, horizon: int) -> int:
        return self.degree + 6

    def fit(self, history: History) -> Fitted:
        known = _known(history)
        rows = np.flatnonzero(np.isfinite(known).all(axis=1))
        require_rows(len(rows), self.degree + 1 + known.shape[1])
        design = _Design(self.degree, len(history), Scaler.fit(known[rows]))
        matrix, centre = design.rows(rows + 2.0, known[rows]), design.scaler.center[0]
        solver, response = np.linalg.pinv(matrix), history.target[rows + 1] - centre
        coefficients = solver @ response
        squares = float(np.sum((response - matrix @ coefficients) ** 2))
        variance = squares / (len(rows) - len(coefficients))

        names = ["constant", *(f"t{i + 1}" for i in range(self.degree)), "phi"]
        names += [*history.input_names, *history.ahead_names]
        units = design.to_own_units()
        values = units @ coefficients + centre * np.eye(len(names))[0]
        errors = np.sqrt(variance * np.sum((units @ solver) ** 2, axis=1))
        params = dict(zip(names, values.tolist(), strict=True)) | {"sigma2": squares / len(rows)}
        deviance = len(rows) / 2 * (math.log(2 * math.pi) + 1)
        loglik = rescaled_loglik(deviance, len(rows), math.sqrt(params["sigma2"]))
        plain = dict(zip(names, errors.tolist(), strict=True))
        plain["sigma2"] = params["sigma2"] * math.sqrt(2 / len(rows))
        estimate = Estimate(params, loglik, len(rows))
        return _FittedTrendAr(estimate, design, coefficients, variance, StandardErrors(plain))


def _known(history: History) -> Floats:
    """Return what each row but the last knows of the next one."""
    ahead = history.known_ahead(np.arange(len(history)), 1)
    return np.column_stack([history.target, history.inputs, ahead])[:-1]


@dataclass(frozen=True)
class _Design:
    """Columns of one size: powers of t / `unit`, then the standardised lag and inputs."""

    degree: int
    unit: int
    scaler: Scaler

    @property
    def spreads(self) -> Floats:
        return np.where(self.scaler.scale, self.scaler.scale, np.inf)

    def rows(self, t: NDArray[Any], known: Floats) -> Floats:
        powers = (t[:, None] / self.unit) ** np.arange(self.degree + 1)
        return np.column_stack([powers, (known - self.scaler.center) / self.spreads])

    def to_own_units(self) -> Floats:
        """The matrix that turns these columns' coefficients into those of the raw ones."""
        units = np.diag([*float(self.unit) ** -np.arange(self.degree + 1), *1 / self.spreads])
        units[0, self.degree + 1 :] = -self.scaler.center / self.spreads
        return units


@dataclass(frozen=True)
class _FittedTrendAr(Fitted):
    design: _Design
    coefficients: Floats
    variance: float
    errors: StandardErrors

    def forecast(self, history: History) -> Forecast:
        if np.isnan(history.inputs[-1]).any():
            raise FitError("an input is missing at the origin, or older than its max_age")
        steps, means = np.arange(history.horizon), self.design.scaler.center
        known, phi = np.tile(means, (len(steps), 1)), self.estimate.params["phi"]
        known[0, 1 : (stop := 1 + len(history.columns))] = history.inputs[-1]
        known[:, stop:] = history.ahead
        forcing = self.design.rows(len(history) + 1.0 + steps, known) @ self.coefficients
        path = means[0] + extend(history.target[-1:] - means[0], np.array([phi]), forcing)
        return Forecast(path, path_covariance(np.asarray(phi**steps, np.float64), self.variance))

    def one_step(self, history: History, first: int = 0) -> Floats:
        known = _known(history)
        matrix = self.design.rows(np.arange(2.0, len(history) + 1), known)
        return padded(self.design.scaler.center[0] + matrix @ self.coefficients, len(history))

    def standard_errors(self) -> StandardErrors:
        return self.errors
