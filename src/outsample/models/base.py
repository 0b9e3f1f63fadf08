"""The model interface.

A model is a frozen settings object. `fit(history)` returns a separate fitted object, which
forecasts from that history or from any that extends it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.linalg import toeplitz

from outsample.config.section import Section
from outsample.features.history import History
from outsample.features.transforms import Floats


@dataclass(frozen=True)
class Forecast:
    """The next `history.horizon` values of the target, and their errors' covariance if known."""

    mean: Floats
    covariance: Floats | None = None


@dataclass(frozen=True)
class PriceForecast:
    """The next levels. `spread` is their standard deviation, or their logs' if `is_relative`."""

    point: Floats
    spread: Floats | None = None
    is_relative: bool = False


@dataclass(frozen=True)
class Estimate:
    """What a fit found, in the target's units."""

    params: Mapping[str, float] = field(default_factory=dict)
    loglik: float | None = None
    aic: float | None = None
    converged: bool = True


@dataclass(frozen=True)
class Fitted(ABC):
    estimate: Estimate

    @abstractmethod
    def forecast(self, history: History) -> Forecast | PriceForecast: ...

    def forecast_each(self, histories: Sequence[History]) -> Sequence[Forecast | PriceForecast]:
        """One forecast per history. Overridden where a batch is faster."""
        return [self.forecast(history) for history in histories]


class Model(Section, ABC):
    uses_inputs: ClassVar[bool] = False
    needs_inputs: ClassVar[bool] = False

    @abstractmethod
    def fit(self, history: History) -> Fitted: ...

    def min_rows(self, horizon: int) -> int:
        """The fewest training rows, after any warm-up of the inputs, that `fit` accepts."""
        return 1


def in_price_units(forecast: Forecast | PriceForecast, history: History) -> PriceForecast:
    if isinstance(forecast, PriceForecast):
        return forecast
    transform = history.transform
    spread = None if forecast.covariance is None else transform.spread(forecast.covariance)
    point = transform.inverse(forecast.mean, history.level[-1])
    return PriceForecast(point, spread, transform.is_relative)


def path_covariance(responses: Floats, shock_variance: float | Floats) -> Floats:
    """Covariance of a path whose error at step k is Σ responses[j] · shock[k − j]."""
    loadings = toeplitz(responses, np.zeros_like(responses))
    return np.asarray((loadings * shock_variance) @ loadings.T)
