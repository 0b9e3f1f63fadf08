"""Walking one series through its origins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from outsample.backtesting.forecasting import Attempt, forecast_split
from outsample.backtesting.sharpe_tuning import SharpeTuning
from outsample.backtesting.splits import Split, tuning_splits, walk_forward_splits
from outsample.backtesting.variance_check import VarianceCheck
from outsample.backtesting.walk import Fitter
from outsample.config.settings import Settings
from outsample.errors import FitError
from outsample.features.history import History
from outsample.forecasts.schema import OWN
from outsample.models.base import Fitted, Model, PriceForecast
from outsample.tasks.base import own_task

if TYPE_CHECKING:
    from outsample.backtesting.trial import Trial

_LEAST_CALIBRATING, _MOST_CALIBRATING = 20, 250


@dataclass(frozen=True)
class Record:
    """One origin's attempt, with the origin and the tuned values of the fit behind it."""

    attempt: Attempt
    fitted_on: Any
    tuned: str = ""


class SeriesFitter(Fitter[list[Record]]):
    """It gives a record per origin."""

    def __init__(self, history: History, origins: range, trial: "Trial") -> None:
        self._history, self._tuning, self._trial = history, trial.settings.tuning, trial
        self._task = own_task(trial.subject)  # that the model is tuned by
        self._check = VarianceCheck(history, origins)
        self.last_fit: tuple[Fitted, History] | None = None  # that succeeded, with its window

    def _window(self, split: Split) -> History:
        return self._history.rows(split.start, split.origins[0] + 1)

    def validation_loss(self, model: Model, split: Split) -> float:
        window, forecasts = self._window(split), dict[int, Any]()
        if self._tuning.method == "oob" and (oob := model.out_of_bag_loss(window)) is not None:
            return oob
        for fold in tuning_splits(len(window), self._tuning.folds, window.horizon):
            attempts, _ = forecast_split(model, window, fold)
            for origin, attempt in zip(fold.origins, attempts, strict=True):
                if attempt.forecast is None:
                    raise FitError(attempt.note)
                forecasts[origin] = attempt.forecast
        if self._task.trades:
            return SharpeTuning(self._trial).of_series([*forecasts.values()], window, [*forecasts])
        every = (self._task.tuning_loss(own, window, origin) for origin, own in forecasts.items())
        first = -1 if window.is_last_step_only else 0
        losses = [loss[first:] for loss in every if loss is not None]
        return float(np.mean(losses)) if losses else 0

    def forecast(self, model: Model, split: Split, tuned: str) -> list[Record]:
        attempts, fitted = forecast_split(model, self._history, split)
        window = self._window(split)
        if fitted is not None:
            self.last_fit = fitted, window
            attempts = self._check.applied(attempts, split.origins, fitted, window)
        return [Record(attempt, window.dates[-1], tuned) for attempt in attempts]

    def failure(self, split: Split, reason: str) -> list[Record]:
        record = Record(Attempt.failure(reason), self._history.dates[split.origins[0]])
        return [record] * len(split.origins)


def calibrating_splits(record: Record, origin: int, settings: Settings) -> list[Split]:
    """Return one more fit before a lone origin, if its intervals need errors to go by."""
    forecast, extra = record.attempt.forecast, min(_MOST_CALIBRATING, origin // 3)
    if not isinstance(forecast, PriceForecast) or extra < _LEAST_CALIBRATING:
        return []
    if settings.intervals.method == OWN and forecast.spread is not None:
        return []
    return walk_forward_splits(range(origin - extra, origin), settings.evaluation.window, 0)


def with_fallbacks(records: Sequence[Record], baseline: Sequence[Record]) -> list[Record]:
    """Give each origin that has no forecast the baseline's, and keep its status."""
    return [
        record
        if record.attempt.forecast is not None
        else replace(record, attempt=replace(record.attempt, forecast=usual.attempt.forecast))
        for record, usual in zip(records, baseline, strict=True)
    ]
