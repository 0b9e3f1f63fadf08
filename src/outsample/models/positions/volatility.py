"""Holding less when the volatility is high."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, InstanceOf, PositiveFloat, field_validator, model_validator

from outsample.config.features import TargetSettings
from outsample.data.calendars import as_days
from outsample.data.fillers import MOST_FLAT_ROWS, flat_rows
from outsample.data.returns import trading_bars_per_year
from outsample.errors import DataError, FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import ewma_variance
from outsample.models.base import (
    BatchFitted,
    Fitted,
    Model,
    PositionForecast,
    PositionModel,
    PriceForecast,
    Reads,
    in_price_units,
)
from outsample.models.estimate import Estimate
from outsample.models.parts import Part

_LEAST_ROWS = 20
_LAST_WEEK = 7  # days, within which a month counts as ended


class VolatilityTarget(PositionModel):
    """It holds (target ÷ yearly volatility) to a power, which is 2 in Moreira and Muir (2017)."""

    scales_inputs: ClassVar[bool] = True

    target: PositiveFloat
    power: Annotated[float, Field(gt=0, le=4)] = 1.0
    variance: InstanceOf[Part] | None = None
    window: Annotated[int, Field(ge=2)] | Literal["month"] | None = None

    @field_validator("variance", mode="before")
    @classmethod
    def _built(cls, node: Any) -> Part | None:
        return None if node is None else Part.build(node, "model.variance")

    @model_validator(mode="after")
    def _one_variance(self) -> Self:
        if self.variance is not None and self.window is not None:
            raise ValueError("model.variance and model.window both choose the variance. Give one")
        if self.variance is not None and self.variance.model.is_classifier:
            raise ValueError(f"model.variance={self.variance.name} forecasts no variance")
        return self

    @property
    def reads(self) -> Reads:
        return self.variance.model.reads if self.variance else Reads.NOTHING

    @property
    def forecaster(self) -> Model:
        return self.variance.model if self.variance else self

    def min_rows(self, horizon: int) -> int:
        if self.variance:
            return self.variance.min_rows(horizon)
        return self.window + 1 if isinstance(self.window, int) else _LEAST_ROWS

    def check_target(self, target: TargetSettings) -> None:
        super().check_target(target)
        if self.variance:
            self.variance.check_target(target)

    def check_data(self, history: History) -> None:
        is_daily = history.dates.dtype.kind == "M" and trading_bars_per_year(history.dates) > 200
        if self.window == "month" and not is_daily:
            raise DataError("model.window=month needs daily bars. Give a number of rows.")
        if self.variance:
            self.variance.model.check_data(history)

    def expecting(self, histories: Iterable[History]) -> AbstractContextManager[None]:
        return self.variance.model.expecting(histories) if self.variance else nullcontext()

    def fit(self, history: History) -> Fitted:
        inner = self.variance.fit(history) if self.variance else None
        estimate = inner.estimate if inner else Estimate()
        return _FittedTarget(estimate, self, inner, trading_bars_per_year(history.dates))


@dataclass(frozen=True)
class _FittedTarget(BatchFitted):
    has_training_rows: ClassVar[bool] = False

    model: VolatilityTarget
    inner: Fitted | None
    bars_per_year: float

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PositionForecast]:
        for variance in self._yearly_variances(histories):
            if not variance > 0:
                raise FitError("the variance is zero or unknown, so no position has the target")
            yield PositionForecast((self.model.target / variance**0.5) ** self.model.power)

    def _yearly_variances(self, histories: Sequence[History]) -> Iterable[float]:
        whole, window = histories[-1], self.model.window
        if self.inner is not None:
            forecasts = map(in_price_units, self.inner.forecast_each(histories), histories)
            return (self.bars_per_year * _variance_of_a_step(one) for one in forecasts)
        origins = [len(history) - 1 for history in histories]
        returns = np.append(np.nan, np.diff(whole.price) / whole.price[:-1])
        if window == "month":
            days = as_days(whole.dates)
            return (12 * _squares_of_a_month(returns[: n + 1], days[: n + 1]) for n in origins)
        if window is not None:
            latest = (returns[max(1, n + 1 - window) : n + 1] for n in origins)
            return (self.bars_per_year * float(np.var(own, ddof=1)) for own in latest)
        shocks = np.where(flat_rows(whole.price) > MOST_FLAT_ROWS, np.nan, np.log1p(returns))
        return list(self.bars_per_year * ewma_variance(shocks)[origins])


def _variance_of_a_step(forecast: Any) -> float:
    if not isinstance(forecast, PriceForecast) or forecast.spread is None:
        raise FitError("model.variance gives no variance. For a learner, add target.variance=auto")
    spread = forecast.spread[-1] / (1 if forecast.is_relative else forecast.point[-1])
    return float(spread**2 / len(forecast.spread))


def _squares_of_a_month(returns: Floats, days: Any) -> float:
    """Sum the squared deviations of the month that is ending, or else of the one before it."""
    month = (days[-1] + _LAST_WEEK).astype("datetime64[M]") - 1
    first, stop = days.searchsorted(np.array([month, month + 1]).astype(days.dtype))
    own = returns[max(1, first) : stop]
    return float(len(own) * own.var()) if len(own) else np.nan
