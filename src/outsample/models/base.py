"""The model interface.

A model is a frozen settings object. `fit(history)` returns a separate fitted object, which
forecasts from that history or from any that extends it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from outsample.config.section import Section
from outsample.config.settings import TargetSettings
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.estimate import Estimate, StandardErrors

# From probabilities to the quantiles of an error scaled to unit variance; None is the normal law.
# It serves every step, because clustered volatility keeps the tails of a sum heavy for weeks.
Quantiles = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Forecast:
    """The next `history.horizon` values of the target, and their errors' covariance if known."""

    mean: Floats
    covariance: Floats | None = None
    quantiles: Quantiles | None = None


@dataclass(frozen=True)
class PriceForecast:
    """The next levels. `spread` is their standard deviation, or their logs' if `is_relative`."""

    point: Floats
    spread: Floats | None = None
    is_relative: bool = False
    quantiles: Quantiles | None = None


@dataclass(frozen=True)
class Fitted(ABC):
    estimate: Estimate

    @abstractmethod
    def forecast(self, history: History) -> Forecast | PriceForecast: ...

    def forecast_each(self, histories: Sequence[History]) -> Iterable[Forecast | PriceForecast]:
        """One forecast per history, as needed, since a long horizon has a large covariance.

        Overridden where a batch is faster.
        """
        return map(self.forecast, histories)

    def standard_errors(self) -> StandardErrors:
        """Worked out when asked for, since a backtest needs none."""
        return StandardErrors()


class Model(Section, ABC):
    uses_inputs: ClassVar[bool] = False
    uses_target_lags: ClassVar[bool] = True  # among its inputs, if it uses any
    needs_inputs: ClassVar[bool] = False

    @abstractmethod
    def fit(self, history: History) -> Fitted: ...

    def min_rows(self, horizon: int) -> int:
        """The fewest training rows, after any warm-up of the inputs, that `fit` accepts."""
        return 1

    def check_target(self, target: TargetSettings) -> None:
        """Raise a ConfigError if the model makes no sense on this target."""


def in_price_units(forecast: Forecast | PriceForecast, history: History) -> PriceForecast:
    if isinstance(forecast, PriceForecast):
        return forecast
    transform = history.transform
    spread = None if forecast.covariance is None else transform.spread(forecast.covariance)
    point = transform.inverse(forecast.mean, history.level[-1])
    return PriceForecast(point, spread, transform.is_relative, forecast.quantiles)


def lower_toeplitz(responses: Floats) -> Floats:
    """The loadings of a path whose error at step k is Σ responses[j] · shock[k − j]."""
    lags = np.arange(len(responses))
    lags = lags[:, None] - lags
    return np.asarray(responses[lags] * (lags >= 0))


def path_covariance(responses: Floats, shock_variance: float) -> Floats:
    loadings = lower_toeplitz(responses)
    return np.asarray(shock_variance * loadings @ loadings.T)
