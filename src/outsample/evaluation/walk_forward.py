"""Walking a trial through its origins."""

import json
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.forecast_table import Record, as_direction, forecast_table
from outsample.evaluation.forecasting import Attempt, forecast_split
from outsample.evaluation.intervals import OWN
from outsample.evaluation.proxy import variance_proxy
from outsample.evaluation.rivals import rival_columns
from outsample.evaluation.splits import Split, walk_forward_splits
from outsample.evaluation.trial import Trial
from outsample.evaluation.tuning import candidates, choose
from outsample.evaluation.variance_check import VarianceCheck
from outsample.features.history import History
from outsample.features.transforms import Floats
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
    """From the last of the trial's origins, where conformal intervals have no errors to go by.

    One more fit forecasts the rows before it, for its errors alone.
    """
    trial = replace(trial, n_origins=1)
    records = walk(trial, history, splits_of(trial, history)).records
    (origin,), forecast = trial.origins(len(history)), records[0].attempt.forecast
    extra = min(_MOST_CALIBRATING, origin // 3)
    needs_errors = isinstance(forecast, PriceForecast) and (
        trial.settings.intervals.method != OWN or forecast.spread is None
    )
    if not needs_errors or extra < _LEAST_CALIBRATING:
        return tabulate(trial, records)
    splits = walk_forward_splits(range(origin - extra, origin), trial.settings.evaluation.window, 0)
    earlier = walk(trial, history, splits).records
    table = tabulate(replace(trial, n_origins=1 + extra), [*earlier, *records])
    return pd.DataFrame(table[table["origin"] == history.dates[origin]]).reset_index(drop=True)


def splits_of(trial: Trial, history: Sized) -> list[Split]:
    evaluation = trial.settings.evaluation
    return walk_forward_splits(trial.origins(len(history)), evaluation.window, evaluation.refit)


def walk(trial: Trial, history: History, splits: Sequence[Split]) -> Walk:
    options, last_fit = candidates(trial.settings), None
    check = VarianceCheck.of(history, range(splits[0].origins[0], splits[-1].origins[-1] + 1))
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
            if fitted is not None:
                last_fit = fitted, window
                attempts = check.applied(attempts, split.origins, fitted, window)
        fitted_on = window.dates[-1]
        records += [Record(attempt, fitted_on, tuned) for attempt in attempts]
    return Walk(records, last_fit)


@dataclass(frozen=True)
class Baseline:
    whole: History
    walked: Walk
    rivals: Mapping[str, Floats]  # and the proxy of the variance, which all trials share too
    table: pd.DataFrame

    @classmethod
    def of(cls, trial: Trial) -> "Baseline":
        baseline = trial.baseline()
        whole = baseline.history()
        walked = walk(baseline, whole, splits_of(baseline, whole))
        origins = baseline.origins(len(whole))
        proxy = variance_proxy(whole, np.array(origins), trial.settings.evaluation.proxy)
        rivals = rival_columns(whole, origins) | {"proxy": proxy}
        return cls(whole, walked, rivals, forecast_table(baseline, whole, walked.records, rivals))


def tabulate(
    trial: Trial, records: Sequence[Record], baseline: Baseline | None = None
) -> pd.DataFrame:
    """The forecast table of the trial's model, followed by the baseline's rows."""
    baseline = baseline or Baseline.of(trial)
    if trial.is_baseline:
        return baseline.table.copy()
    lasts = baseline.whole.level[trial.origins(len(baseline.whole))]
    records = [
        record if record.attempt.forecast is not None else _fall_back(trial, record, other, last)
        for record, other, last in zip(records, baseline.walked.records, lasts, strict=True)
    ]
    own = forecast_table(trial, baseline.whole, records, baseline.rivals)
    return pd.concat([own, baseline.table], ignore_index=True)


def _fall_back(trial: Trial, record: Record, baseline: Record, last: float) -> Record:
    forecast = baseline.attempt.forecast
    if trial.is_classifier and forecast is not None:
        forecast = as_direction(forecast, last)
    return replace(record, attempt=replace(record.attempt, forecast=forecast))
