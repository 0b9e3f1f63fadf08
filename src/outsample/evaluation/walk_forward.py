"""Walking a trial through its origins."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.forecast_table import Record, as_direction, forecast_table
from outsample.evaluation.forecasting import Attempt, forecast_split
from outsample.evaluation.intervals import CONFORMAL
from outsample.evaluation.splits import Split, walk_forward_splits
from outsample.evaluation.trial import Trial
from outsample.evaluation.tuning import candidates, choose
from outsample.features.history import History
from outsample.models.base import Fitted, PriceForecast

_LEAST_CALIBRATING, _MOST_CALIBRATING = 20, 250


@dataclass(frozen=True)
class Walk:
    """A record per origin, and the last fit that succeeded, with its training window."""

    records: list[Record]
    last_fit: tuple[Fitted, History] | None


def walk_forward(trial: Trial, history: History) -> pd.DataFrame:
    return tabulate(trial, walk(trial, history, splits_of(trial, history)).records)


def forecast_ahead(trial: Trial, history: History) -> pd.DataFrame:
    """For a few origins at the end, where conformal intervals would have no errors to go by.

    One more fit forecasts the rows before them, for its errors alone.
    """
    records = walk(trial, history, splits_of(trial, history)).records
    origins, evaluation = trial.origins(len(history)), trial.settings.evaluation
    extra = min(_MOST_CALIBRATING, origins[0] // 3)
    is_asked = trial.settings.intervals.method == CONFORMAL
    needs_errors = any(
        isinstance(forecast := record.attempt.forecast, PriceForecast)
        and (is_asked or forecast.spread is None)
        for record in records
    )
    if not needs_errors or extra < _LEAST_CALIBRATING:
        return tabulate(trial, records)
    splits = walk_forward_splits(range(origins[0] - extra, origins[0]), evaluation.window, 0)
    earlier = walk(trial, history, splits).records
    table = tabulate(replace(trial, count=trial.count + extra), [*earlier, *records])
    return pd.DataFrame(table[table["origin"] >= history.dates[origins[0]]]).reset_index(drop=True)


def splits_of(trial: Trial, history: History) -> list[Split]:
    evaluation = trial.settings.evaluation
    return walk_forward_splits(trial.origins(len(history)), evaluation.window, evaluation.refit)


def walk(trial: Trial, history: History, splits: Sequence[Split]) -> Walk:
    options, last_fit = candidates(trial.settings), None
    records = []
    for split in splits:
        window = history.rows(split.start, split.origins[0] + 1)
        try:
            chosen = choose(options, window, trial.settings.tuning)
        except FitError as error:
            attempts, tuned = [Attempt.failure(str(error))] * len(split.origins), ""
        else:
            attempts, fitted = forecast_split(chosen.model, history, split)
            tuned = json.dumps(chosen.values) if chosen.values else ""
            last_fit = last_fit if fitted is None else (fitted, window)
        records += [Record(attempt, window.dates[-1], tuned) for attempt in attempts]
    return Walk(records, last_fit)


@dataclass(frozen=True)
class Baseline:
    whole: History
    records: list[Record]
    table: pd.DataFrame

    @classmethod
    def of(cls, trial: Trial) -> "Baseline":
        baseline = trial.baseline()
        whole = baseline.history()
        records = walk(baseline, whole, splits_of(baseline, whole)).records
        return cls(whole, records, forecast_table(baseline, whole, records))


def tabulate(
    trial: Trial, records: Sequence[Record], baseline: Baseline | None = None
) -> pd.DataFrame:
    """The forecast table of the trial's model, followed by the baseline's rows."""
    if trial.is_baseline:
        return forecast_table(trial, trial.history(), records)
    baseline = baseline or Baseline.of(trial)
    lasts = baseline.whole.level[trial.origins(len(baseline.whole))]
    records = [
        record if record.attempt.forecast is not None else _fall_back(trial, record, other, last)
        for record, other, last in zip(records, baseline.records, lasts, strict=True)
    ]
    own = forecast_table(trial, baseline.whole, records)
    return pd.concat([own, baseline.table], ignore_index=True)


def _fall_back(trial: Trial, record: Record, baseline: Record, last: float) -> Record:
    forecast = baseline.attempt.forecast
    if trial.is_classifier and forecast is not None:
        forecast = as_direction(forecast, last)
    return replace(record, attempt=replace(record.attempt, forecast=forecast))
