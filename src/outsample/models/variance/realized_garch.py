"""Realized GARCH (Hansen, Huang and Shek, 2012), in its log-linear form with no mean."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from outsample.config.features import Measure
from outsample.data.measures import floored_log, trailing_means
from outsample.errors import DataError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Model, Quantiles
from outsample.models.estimate import Estimate, StandardErrors, rescaled_loglik
from outsample.models.garch.student import FIRST_NU, LEAST_NU, MOST_NU, log_densities, t_quantiles
from outsample.models.likelihood import NEARLY_ONE, Likelihood
from outsample.models.regression import require_rows
from outsample.models.variance.base import (
    FittedVariance,
    NoVariance,
    Origins,
    mean_of,
    require,
    squared_returns,
)

_STARTS = ((0.6, 0.35), (0.92, 0.05))  # β and γ: for a precise measure, and for a noisy one
_LEAST_ROWS = 50
_LEAST_SOUND_NU = 2.5
_LEAST_LOG_NOISE = -10.0


class RealizedGarch(Model):
    forecasts_variance = True

    measure: Measure = "auto"
    distribution: Literal["normal", "t"] = "t"

    def min_rows(self, horizon: int) -> int:
        return _LEAST_ROWS

    def check_data(self, history: History) -> None:
        if history.is_variance:
            raise DataError(
                "model=realized_garch needs returns beside the variance. Leave out "
                "data.kind=variance if the file has prices, or else use model=har."
            )
        require(history, self.measure, f"model.measure={self.measure}")

    def fit(self, history: History) -> Fitted:
        from outsample.models.kernels import realized_garch

        squares, is_t = squared_returns(history), self.distribution == "t"
        if not (unit := mean_of(squares)):
            return NoVariance()
        rows = _traded(history, self.measure)
        require_rows(len(rows), 8 + is_t)
        # By way of the squares, which leave out a split.
        signs = np.sign(history.measured(lambda measures: measures.returns))
        returns = (signs * np.sqrt(squares / unit))[rows]
        logs = _log_measure(history, self.measure, unit, rows)
        free = (-np.inf, np.inf)
        bounds = [free, (0, NEARLY_ONE), (0, np.inf), *[(1 / MOST_NU, 1 / LEAST_NU)] * is_t]
        lower, upper = np.array([*bounds, *[free] * 4, (_LEAST_LOG_NOISE, np.inf)]).T.copy()
        likelihood = Likelihood(realized_garch, (returns, logs, is_t), lower, upper)
        mean, noise = logs.mean(), math.log(logs.std() or 1)
        optimum = likelihood.maximise(
            [
                np.array([-gamma * mean, beta, gamma, *[1 / FIRST_NU] * is_t, mean, 1, 0, 0, noise])
                for beta, gamma in _STARTS
            ]
        )
        params = _report(unit, optimum.point)
        # Of the returns alone, so that it compares with another GARCH's.
        loglik = _row_logliks(optimum.point, returns, logs)[0].sum()
        estimate = Estimate(
            params,
            rescaled_loglik(-loglik, len(rows), math.sqrt(unit) / _return_unit(history)),
            len(rows),
            optimum.converged,
            constraints=5,  # those of the measurement, which that likelihood leaves out
            variance_fault=_fault(params),
        )
        return _FittedRealizedGarch(estimate, self.measure, unit, optimum.point, likelihood)


def _return_unit(history: History) -> float:
    """Return the target's unit, in log returns."""
    target = history.transform
    return 0.01 if target.settings.percent and target.is_differenced and target.is_relative else 1


def _traded(history: History, measure: str) -> Origins:
    return np.flatnonzero(~np.isnan(history.variances(measure) + squared_returns(history)))


def _log_measure(history: History, measure: str, unit: float, rows: Origins) -> Floats:
    """One with no variance so far is floored by that of the training rows."""
    values = history.variances(measure)[rows] / unit
    so_far = trailing_means(values)
    return floored_log(values, np.where(so_far > 0, so_far, 1))


def _fault(params: dict[str, float]) -> str:
    if (nu := params.get("nu", np.inf)) >= _LEAST_SOUND_NU:
        return ""
    return f"nu = {nu:.2f} is at or near its bound; try model.distribution=normal"


def _report(unit: float, point: Floats) -> dict[str, float]:
    """Name the parameters, scaled to log returns as fractions."""
    omega, beta, gamma, *shape, xi, phi, tau1, tau2, noise = point.tolist()
    return {
        "omega": omega + (1 - beta - gamma) * math.log(unit),
        "beta1": beta,
        "gamma1": gamma,
        **({"nu": 1 / shape[0]} if shape else {}),
        "xi": xi + (1 - phi) * math.log(unit),
        "varphi": phi,
        "tau1": tau1,
        "tau2": tau2,
        "sigma_u": math.exp(noise),
    }


def _row_logliks(point: Floats, returns: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Return each row's log-likelihood of the return, and that of the measure."""
    from outsample.models.kernels.realized_garch import log_variances

    _, _, _, *shape, xi, phi, tau1, tau2, noise = point.tolist()
    log_h = log_variances(point, logs[:-1])[0]
    z = returns * np.exp(-log_h / 2)
    errors = logs - xi - phi * log_h - tau1 * z - tau2 * (z**2 - 1)
    return (
        log_densities(returns, np.exp(log_h), 1 / shape[0] if shape else None),
        log_densities(errors, np.full(len(logs), math.exp(2 * noise)), None),
    )


@dataclass(frozen=True)
class _FittedRealizedGarch(FittedVariance):
    measure: str
    unit: float
    point: Floats
    likelihood: Likelihood

    @property
    def quantiles(self) -> Quantiles | None:
        nu = self.estimate.params.get("nu")
        return None if nu is None else partial(t_quantiles, nu)

    @cached_property
    def _surprises(self) -> Floats:
        """Per training row, what the measure added to the next log variance beyond its mean."""
        from outsample.models.kernels.realized_garch import log_variances

        logs, (xi, phi) = self.likelihood.data[1], self.point[-5:-3]
        log_h = log_variances(self.point, logs[:-1])[0]
        return np.asarray(self.point[2] * (logs - xi - phi * log_h))

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        """The log variance is an AR(1), whose shocks are taken to be like those of the training."""
        from outsample.models.kernels.realized_garch import log_variances

        rows = _traded(history, self.measure)
        log_h = log_variances(self.point, _log_measure(history, self.measure, self.unit, rows))[0]
        (omega, beta, gamma), (xi, phi) = self.point[:3], self.point[-5:-3]
        ahead, persistence = [log_h[rows.searchsorted(origins, "right")]], beta + phi * gamma
        convexity = np.zeros(steps)
        for step in range(1, steps):
            ahead.append(omega + gamma * xi + persistence * ahead[-1])
            carried = np.exp(persistence ** (step - 1) * self._surprises).mean()
            convexity[step] = convexity[step - 1] + np.log(carried)
        return np.asarray(self.unit * np.exp(np.column_stack(ahead) + convexity))

    def standard_errors(self) -> StandardErrors:
        returns, logs, _ = self.likelihood.data
        return self.likelihood.standard_errors(
            self.point,
            partial(_report, self.unit),
            lambda point: np.add(*_row_logliks(point, returns, logs)),
        )
