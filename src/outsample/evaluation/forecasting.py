"""Fitting a model on one split and forecasting from each of its origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from outsample.errors import one_line
from outsample.evaluation.splits import Split
from outsample.features.history import History
from outsample.models.base import Fitted, Model, PriceForecast, in_price_units

OK = "ok"
NOT_CONVERGED = "not_converged"
FAILED = "failed"


@dataclass(frozen=True)
class Attempt:
    """One origin's forecast, or the reason why there is none."""

    forecast: PriceForecast | None
    status: str = OK
    note: str = ""

    @classmethod
    def failure(cls, reason: str) -> "Attempt":
        return cls(None, FAILED, reason)


def forecast_split(model: Model, history: History, split: Split) -> list[Attempt]:
    """One attempt per origin. The model sees no row after the origin that it forecasts from."""
    histories = [history.rows(split.start, origin + 1) for origin in split.origins]
    try:
        fitted = model.fit(histories[0])
    except Exception as error:
        return [Attempt.failure(one_line(error))] * len(histories)
    return _attempts(fitted, histories)


def _attempts(fitted: Fitted, histories: Sequence[History]) -> list[Attempt]:
    status = OK if fitted.estimate.converged else NOT_CONVERGED
    try:
        forecasts = fitted.forecast_each(histories)
        with np.errstate(over="ignore", invalid="ignore"):
            pairs = zip(forecasts, histories, strict=True)
            return [_checked(in_price_units(f, h), h.horizon, status) for f, h in pairs]
    except Exception as error:
        if len(histories) == 1:
            return [Attempt.failure(one_line(error))]
        # One bad origin must not take the others with it, least of all the earlier ones.
        return [attempt for history in histories for attempt in _attempts(fitted, [history])]


def _checked(forecast: PriceForecast, horizon: int, status: str) -> Attempt:
    if forecast.point.shape != (horizon,):
        return Attempt.failure(f"the forecast has shape {forecast.point.shape}, not ({horizon},)")
    if not np.isfinite(forecast.point).all():
        return Attempt.failure("the forecast is not finite")
    return Attempt(forecast, status)
