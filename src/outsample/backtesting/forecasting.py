"""Fitting a model on one split and forecasting from each of its origins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from outsample.backtesting.splits import Split
from outsample.data.table import day
from outsample.errors import DivergedError, LookAheadError, one_line
from outsample.features.history import History
from outsample.forecasts.schema import DIVERGED, FAILED, NOT_CONVERGED, OK, OUTLIER
from outsample.models.base import (
    DirectionForecast,
    Fitted,
    Model,
    PositionForecast,
    PriceForecast,
    in_price_units,
)
from outsample.models.views import fit_model

# A spike is a move and its way back. The fit is flagged if the two make up this share of the
# window's squared moves, and a forecast's first step is longer than this many usual moves.
_RULING_SHARE, _USUAL_MOVES, _LEAST_ROWS = 0.9, 5, 20


@dataclass(frozen=True)
class Attempt:
    """One origin's forecast, or the reason why there is none."""

    forecast: PriceForecast | DirectionForecast | PositionForecast | None
    status: str = OK
    note: str = ""

    @classmethod
    def failure(cls, reason: str) -> "Attempt":
        return cls(None, FAILED, reason)


def forecast_split(
    model: Model, history: History, split: Split
) -> tuple[list[Attempt], Fitted | None]:
    """Return an attempt per origin, and the fit. The model sees no row after an origin."""
    histories = [history.rows(split.start, origin + 1) for origin in split.origins]
    try:
        fitted = fit_model(model, histories[0])
    except Exception as error:
        return [Attempt.failure(one_line(error))] * len(histories), None
    return _flag_outlier(_attempts(fitted, histories), histories), fitted


def _flag_outlier(attempts: list[Attempt], histories: Sequence[History]) -> list[Attempt]:
    """Squared errors let one wild row decide a fit. The forecast stands, and says so."""
    window = histories[0]
    if len(window) < _LEAST_ROWS:
        return attempts
    moves = np.abs(np.diff(window.level))
    row = int(moves.argmax())
    spike = moves[max(0, row - 1) : row + 2]
    if spike @ spike <= _RULING_SHARE * (moves @ moves):
        return attempts
    limit = _USUAL_MOVES * np.median(moves[moves > 0])
    note = f"the move on {day(window.dates[row + 1])} outweighs the rest of the training window"
    return [
        replace(attempt, status=OUTLIER, note=note)
        if isinstance(attempt.forecast, PriceForecast)
        and abs(attempt.forecast.point[0] - history.level[-1]) > limit
        else attempt
        for attempt, history in zip(attempts, histories, strict=True)
    ]


def _attempts(fitted: Fitted, histories: Sequence[History]) -> list[Attempt]:
    status = OK if fitted.estimate.converged else NOT_CONVERGED
    try:
        forecasts = fitted.forecast_each(histories)
        with np.errstate(over="ignore", invalid="ignore"):
            pairs = zip(forecasts, histories, strict=True)
            return [_checked(in_price_units(f, h), h.horizon, status) for f, h in pairs]
    except LookAheadError as error:
        return [Attempt.failure(one_line(error))] * len(histories)
    except Exception as error:
        if len(histories) == 1:
            status = DIVERGED if isinstance(error, DivergedError) else FAILED
            return [Attempt(None, status, one_line(error))]
        # One bad origin must not take the others with it, least of all the earlier ones.
        return [attempt for history in histories for attempt in _attempts(fitted, [history])]


def _checked(
    forecast: PriceForecast | DirectionForecast | PositionForecast, horizon: int, status: str
) -> Attempt:
    if isinstance(forecast, PositionForecast):
        is_finite = math.isfinite(forecast.position)
        return (
            Attempt(forecast, status)
            if is_finite
            else Attempt.failure("the position is not finite")
        )
    values = forecast.point if isinstance(forecast, PriceForecast) else forecast.rise
    if values.shape != (horizon,):
        return Attempt.failure(f"the forecast has shape {values.shape}, not ({horizon},)")
    if not np.isfinite(values).all():
        return Attempt.failure("the forecast is not finite")
    return Attempt(forecast, status)
