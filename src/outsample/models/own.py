"""A user's own model, which is a class or a plain function, and the forms of its answers."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from outsample.errors import FitError, LookAheadError, listing
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import (
    AnyForecast,
    DirectionForecast,
    Fitted,
    Forecast,
    Gives,
    Model,
    PositionForecast,
    PriceForecast,
    Reads,
    in_price_units,
    target_path,
)
from outsample.models.estimate import Estimate
from outsample.models.quantiles import from_target_quantiles, quantiles_at

GIVES = {"point": Gives.POINT, "variance": Gives.VARIANCE, "p_up": Gives.PROBABILITY}
GIVES |= {"position": Gives.POSITION}

_KEYS = ("point", "quantiles", "variance", "p_up")
_SAME = 1e-3  # of the target's usual change, which is far more than single precision loses


@dataclass(frozen=True)
class PlainFunction:
    """A function of the history, as a model with nothing to fit."""

    forecast: Callable[[History], Any]

    def fit(self, history: History) -> "PlainFunction":
        return self


class OwnModel(Model):
    """Any object whose `fit(history)` returns one with `forecast` or `forecast_each`."""

    instance: Any
    declared: Gives = Gives.POINT

    @property
    def reads(self) -> Reads:
        return Reads.ANY

    @property
    def is_classifier(self) -> bool:
        return self.declared is Gives.PROBABILITY

    @property
    def gives(self) -> Gives:
        return self.declared

    def fit(self, history: History) -> Fitted:
        # A copy, so that a class that keeps state carries nothing from one window to the next.
        fitted = copy.deepcopy(self.instance).fit(history)
        if not (hasattr(fitted, "forecast") or hasattr(fitted, "forecast_each")):
            raise FitError(
                f"fit(history) returned {type(fitted).__name__}, which has no forecast(history). "
                "Return the fitted object, such as self"
            )
        kind = _FittedOwnRule if self.declared is Gives.POSITION else _FittedOwnModel
        return kind(Estimate(), fitted, self.declared)


@dataclass(frozen=True)
class _FittedOwnModel(Fitted):
    fitted: Any
    gives: Gives

    def forecast(self, history: History) -> AnyForecast:
        if not hasattr(self.fitted, "forecast"):
            return self._batch([history])[0]
        return forecast_from(self.fitted.forecast(history), history, self.gives)

    def forecast_each(self, histories: Sequence[History]) -> Iterable[AnyForecast]:
        """A batch holds later rows than its first origin's, so that origin is also tried alone."""
        if not hasattr(self.fitted, "forecast_each"):
            return super().forecast_each(histories)
        if len(histories) == 1:
            return self._batch(histories)
        (alone,), forecasts = self._batch(histories[:1]), self._batch(histories)
        if not _agree(alone, forecasts[0], histories[0]):
            raise LookAheadError(
                "forecast_each gave an origin another forecast in a batch than alone. It may see "
                "the later histories, or draw random numbers that depend on the batch"
            )
        return forecasts

    def _batch(self, histories: Sequence[History]) -> list[AnyForecast]:
        answers = list(self.fitted.forecast_each(list(histories)))
        if len(answers) != len(histories):
            raise FitError(f"forecast_each gave {len(answers)} forecasts, not {len(histories)}")
        pairs = zip(answers, histories, strict=True)
        return [forecast_from(answer, history, self.gives) for answer, history in pairs]


class _FittedOwnRule(_FittedOwnModel):
    has_training_rows: ClassVar[bool] = False


def _agree(one: AnyForecast, other: AnyForecast, history: History) -> bool:
    def numbers(forecast: AnyForecast) -> Floats:
        if isinstance(forecast, PositionForecast):
            return np.array([forecast.position])
        if isinstance(priced := in_price_units(forecast, history), DirectionForecast):
            return priced.rise
        unit = np.abs(np.diff(history.level)).mean() or 1
        spread = 0 if priced.spread is None else priced.spread
        spread = spread * (priced.point if priced.is_relative else 1)
        return np.asarray(np.append(priced.point, spread) / unit)

    first, second = numbers(one), numbers(other)
    return first.shape == second.shape and np.allclose(first, second, 0, _SAME, equal_nan=True)


def forecast_from(answer: Any, history: History, gives: Gives) -> AnyForecast:
    """Read a model's answer: values of the target, or a dict or table with some of `_KEYS`."""
    if gives is Gives.POSITION:
        return _position(answer)
    if not isinstance(answer, Mapping | pd.DataFrame):
        answer = {next(key for key in GIVES if GIVES[key] is gives): answer}
    parts = _parts(answer)
    if ("p_up" in parts) != (gives is Gives.PROBABILITY) or ("p_up" in parts and len(parts) > 1):
        raise FitError(
            "a model of the direction has `gives: p_up` in its file, and returns only p_up"
        )
    by_step = {k: _by_step(k, v, history.horizon) for k, v in parts.items() if k != "quantiles"}
    if "p_up" in by_step:
        if (np.abs(by_step["p_up"] - 0.5) > 0.5).any():
            raise FitError("p_up is outside 0 to 1")
        return DirectionForecast(by_step["p_up"])
    if (variance := by_step.get("variance")) is not None and not (variance >= 0).all():
        raise FitError("the variance is below zero, or is no number")
    if gives is Gives.VARIANCE and list(parts) != ["variance"]:
        raise FitError("a model with `gives: variance` returns only the variance")
    point, ranged = by_step.get("point"), None
    if "quantiles" in parts:
        ranged = _from_quantiles(parts["quantiles"], point, history)
        point = target_path(ranged, history)
    if variance is None:
        return ranged or Forecast(np.asarray(point))
    if point is None and history.is_variance:
        return PriceForecast(variance)
    if point is None:
        usual = history.transform.catching_up(history.price[-1], history.level[-1], history.horizon)
        point = history.targets_after(usual)
    forecast = in_price_units(Forecast(point, np.diag(variance), is_conditional=True), history)
    assert isinstance(forecast, PriceForecast)
    return replace(forecast, own_quantiles=ranged.own_quantiles if ranged else None)


def _position(answer: Any) -> PositionForecast:
    values = answer.get("position") if isinstance(answer, Mapping) else answer
    try:
        return PositionForecast(float(np.asarray(values, dtype=np.float64).item()))
    except (TypeError, ValueError):
        raise FitError("a model with `gives: position` returns one number") from None


def _parts(answer: Any) -> dict[str, Any]:
    """Gather any keys that are probabilities under `quantiles`. A `mean` is the point."""
    quantiles = {key: answer[key] for key in answer if isinstance(key, Real)}
    parts = {"point" if k == "mean" else k: answer[k] for k in answer if k not in quantiles}
    if (unknown := [key for key in parts if key not in _KEYS]) or not (parts or quantiles):
        found = f"has {listing(unknown)}" if unknown else "is empty"
        hint = ". For a position, its file needs `gives: position`" if "position" in unknown else ""
        raise FitError(f"the forecast {found}, and takes only: {listing(_KEYS)}{hint}")
    return parts | ({"quantiles": quantiles} if quantiles else {})


def _by_step(name: str, values: Any, horizon: int) -> Floats:
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise FitError(f"the forecast's {name} is a {type(values).__name__}, not numbers") from None
    if array.shape != (horizon,):
        what = "the forecast" if name == "point" else f"the forecast's {name}"
        hint = ". Return quantiles by probability, as {0.1: lows, 0.5: medians, 0.9: highs}"
        raise FitError(
            f"{what} has shape {array.shape}, not ({horizon},)"
            + (hint if array.size > horizon and name == "point" else "")
        )
    return array


def _from_quantiles(given: Any, point: Floats | None, history: History) -> PriceForecast:
    keys: list[Any] = list(given) if isinstance(given, Mapping | pd.DataFrame) else []
    if len(keys) < 2 or not all(isinstance(key, Real) and 0 < float(key) < 1 for key in keys):
        raise FitError("give two or more quantiles by probability, as {0.1: lows, 0.9: highs}")
    columns = [_by_step(f"quantile {key}", given[key], history.horizon) for key in sorted(keys)]
    probabilities, values = np.array(sorted(keys), dtype=np.float64), np.column_stack(columns)
    if not np.isfinite(values).all():
        raise FitError("a quantile is not finite")
    if (values[:, 0] > values[:, -1]).any():
        raise FitError(f"the quantile {min(keys)} is above the quantile {max(keys)}")
    if point is None:
        if not probabilities[0] <= 0.5 <= probabilities[-1]:
            raise FitError("the quantiles all lie on one side of the median, so give a point too")
        point = quantiles_at(np.array([0.5]), probabilities, np.sort(values))[:, 0]
    return from_target_quantiles(history, point, probabilities, values)
