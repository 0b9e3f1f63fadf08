"""The model interface.

A model is a frozen settings object. `fit(history)` returns a separate fitted object, which
forecasts from that history or from any that extends it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from outsample.config.features import TargetSettings
from outsample.config.section import Section
from outsample.config.settings import Settings
from outsample.errors import ConfigError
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
    is_conditional: bool = False  # whether the covariance follows the recent volatility


class OwnQuantiles(NamedTuple):
    """The quantiles that a model states itself."""

    probabilities: Floats  # ascending
    levels: Floats  # steps by probabilities


@dataclass(frozen=True)
class PriceForecast:
    """The next levels. `spread` is their standard deviation, or their logs' if `is_relative`."""

    point: Floats
    spread: Floats | None = None
    is_relative: bool = False
    quantiles: Quantiles | None = None
    is_conditional: bool = False
    own_quantiles: OwnQuantiles | None = None  # which then stand for the law of its errors


@dataclass(frozen=True)
class DirectionForecast:
    """Per step, the probability that the level will be above that at the origin, and not below."""

    rise: Floats


@dataclass(frozen=True)
class PositionForecast:
    """The share of the capital to hold, which is below zero for a short."""

    position: float


AnyForecast = Forecast | PriceForecast | DirectionForecast | PositionForecast


@dataclass(frozen=True)
class Diagnostics:
    """What a fit shows of its own workings. Those of the first step, if it has one per step."""

    importances: Mapping[str, float] = field(default_factory=dict)
    importance_method: str = ""
    curves: Mapping[str, Sequence[float]] = field(default_factory=dict)  # a loss per epoch


@dataclass(frozen=True)
class Fitted(ABC):
    has_training_rows: ClassVar[bool] = True  # whose `one_step` is cheap, and worth scoring

    estimate: Estimate

    @abstractmethod
    def forecast(self, history: History) -> AnyForecast: ...

    def forecast_each(self, histories: Sequence[History]) -> Iterable[AnyForecast]:
        """One forecast per history, as needed, since a long horizon has a large covariance.

        Each history extends the one before it. Overridden where a batch is faster.
        """
        return map(self.forecast, histories)

    def one_step(self, history: History, first: int = 0) -> Floats:
        """Per row, the forecast of its target, or of a rise, from the rows before it; or NaN.

        Rows before `first` may be skipped. Overridden where one pass can give them all.
        """
        history, values = replace(history, horizon=1), np.full(len(history), np.nan)
        for row in range(max(1, first), len(history)):
            known = history.rows(0, row)
            with suppress(Exception), np.errstate(all="ignore"):  # such as too few rows
                forecast = self.forecast(known)
                if isinstance(forecast, DirectionForecast):
                    values[row] = forecast.rise[0]
                else:
                    values[row] = target_path(forecast, known)[0]
        return values

    def deviations(self, history: History) -> Floats | None:
        """Per row, the standard deviation of the error of `one_step`, if the model lets it vary."""
        return None

    def standard_errors(self) -> StandardErrors:
        """The parameters' standard errors. Computed on request, since a backtest needs none."""
        return StandardErrors()

    def diagnostics(self) -> Diagnostics:
        """Importances and training curves. Computed on request, like the standard errors."""
        return Diagnostics()


@dataclass(frozen=True)
class BatchFitted(Fitted):
    """Forecasts many origins as cheaply as one."""

    def forecast(self, history: History) -> AnyForecast:
        return next(iter(self.forecast_each([history])))

    @abstractmethod
    def forecast_each(self, histories: Sequence[History]) -> Iterable[AnyForecast]: ...


class Reads(Enum):
    """Which inputs a model reads."""

    NOTHING = auto()
    COVARIATES = auto()  # indicators and other series, since it has lags of its own
    ANY = auto()
    SOME = auto()  # any inputs, and it needs at least one


class Gives(StrEnum):
    """What a model is there to forecast, by the column of the forecast table that holds it."""

    POINT = "point"
    PROBABILITY = "p_up"
    SCORE = "score"  # that only orders the series of a panel
    VARIANCE = "sigma"
    POSITION = "position"

    @property
    def has_point(self) -> bool:
        """Whether its rows have a point. That of a variance is the random walk's."""
        return self in (Gives.POINT, Gives.VARIANCE)


class Model(Section, ABC):
    forecasts_variance: ClassVar[bool] = False  # and leaves a price to the random walk
    gives_position: ClassVar[bool] = False
    follows_volatility: ClassVar[bool] = False  # beside a point of its own
    # Slow imports, for the workers to make while they wait. One of them calls a `module:function`.
    libraries: ClassVar[tuple[str, ...]] = ()
    distributions: ClassVar[tuple[str, ...]] = ()  # of an extra, whose versions bear on its results
    learns_variance: ClassVar[bool] = False  # whether `target.variance` can be its target
    scales_inputs: ClassVar[bool] = False  # whether it applies `features.scale` and `.pca` itself

    @property
    def reads(self) -> Reads:
        return Reads.NOTHING

    @property
    def is_classifier(self) -> bool:
        return False

    @property
    def gives(self) -> Gives:
        if self.gives_position:
            return Gives.POSITION
        if self.forecasts_variance:
            return Gives.VARIANCE
        return Gives.PROBABILITY if self.is_classifier else Gives.POINT

    @property
    def forecaster(self) -> "Model":
        """The model that reads the target: itself, or a part whose forecasts it only sizes."""
        return self

    def benchmark(self, settings: Settings) -> str:
        """Name the standard model that this is with these settings, for others to be held to."""
        return ""

    @abstractmethod
    def fit(self, history: History) -> Fitted: ...

    def pinned(self, given: dict[str, Any], settings: Settings) -> dict[str, Any]:
        """Return its arguments with whatever could change later, such as its weights, fixed."""
        return given

    def expecting(self, histories: Iterable[History]) -> AbstractContextManager[None]:
        """Hear of the origins that many fits will serve, of any series, to batch them if it can."""
        return nullcontext()

    def out_of_bag_loss(self, history: History) -> float | None:
        """Return the error on the training rows that each tree left out, if the model has one."""
        return None

    def min_rows(self, horizon: int) -> int:
        """The fewest training rows, after any warm-up of the inputs, that `fit` accepts."""
        return 1

    def check_target(self, target: TargetSettings) -> None:
        """Raise a ConfigError if the model makes no sense on this target."""

    def check_data(self, history: History) -> None:
        """Raise a DataError if the series lacks something that the model needs."""


class PositionModel(Model):
    gives_position: ClassVar[bool] = True

    def check_target(self, target: TargetSettings) -> None:
        if target.smooth:
            raise ConfigError("A position is held at the raw price, so leave out target.smooth.")


def in_price_units(forecast: AnyForecast, history: History) -> PriceForecast | DirectionForecast:
    if not isinstance(forecast, Forecast):
        return cast(PriceForecast | DirectionForecast, forecast)
    transform, spread = history.transform, None
    if forecast.covariance is not None:
        spread = transform.spread(forecast.covariance) / history.deflator[-1]
    point = history.levels_after(forecast.mean)
    return PriceForecast(
        point, spread, transform.is_relative, forecast.quantiles, forecast.is_conditional
    )


def target_path(forecast: AnyForecast, history: History) -> Floats:
    if isinstance(forecast, Forecast):
        return forecast.mean
    return history.targets_after(cast(PriceForecast, forecast).point)


def prefixes(histories: Sequence[History], whole: History) -> list[History]:
    """`whole` is made from the last of `histories`. Cut it to the origin of each."""
    dropped = len(histories[-1]) - len(whole)
    return [whole.rows(0, len(history) - dropped) for history in histories]


def padded(values: Floats, rows: int) -> Floats:
    """The values, with NaN in front to make up `rows` rows."""
    return np.concatenate([np.full(rows - len(values), np.nan), values])


def lower_toeplitz(responses: Floats) -> Floats:
    """The loadings of a path whose error at step k is Σ responses[j] · shock[k − j]."""
    lags = np.arange(len(responses))
    lags = lags[:, None] - lags
    return np.asarray(responses[lags] * (lags >= 0))


def path_covariance(responses: Floats, shock_variance: float) -> Floats:
    loadings = lower_toeplitz(responses)
    return np.asarray(shock_variance * loadings @ loadings.T)
