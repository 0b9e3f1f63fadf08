"""Walking a trial through its origins."""

import json
from dataclasses import replace

import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.forecast_table import Record, forecast_table
from outsample.evaluation.forecasting import Attempt, forecast_split
from outsample.evaluation.splits import walk_forward_splits
from outsample.evaluation.trial import Trial
from outsample.evaluation.tuning import candidates, choose
from outsample.features.history import History


def walk_forward(trial: Trial, history: History) -> pd.DataFrame:
    """The forecast table of the trial's model, followed by the baseline's rows."""
    if trial.is_baseline:
        return forecast_table(trial, history, _records(trial, history))
    baseline = trial.baseline()
    whole = baseline.history()
    fallbacks = _records(baseline, whole)
    records = [
        record if record.attempt.forecast is not None else _fall_back(record, fallback)
        for record, fallback in zip(_records(trial, history), fallbacks, strict=True)
    ]
    tables = [forecast_table(trial, whole, records), forecast_table(baseline, whole, fallbacks)]
    return pd.concat(tables, ignore_index=True)


def _records(trial: Trial, history: History) -> list[Record]:
    evaluation, options = trial.settings.evaluation, candidates(trial.settings)
    origins = trial.origins(len(history))
    records = []
    for split in walk_forward_splits(origins, evaluation.window, evaluation.refit):
        window = history.rows(split.start, split.origins[0] + 1)
        try:
            chosen = choose(options, window, trial.settings.tuning.folds)
        except FitError as error:
            attempts, tuned = [Attempt.failure(str(error))] * len(split.origins), ""
        else:
            attempts = forecast_split(chosen.model, history, split)
            tuned = json.dumps(chosen.values) if chosen.values else ""
        records += [Record(attempt, window.dates[-1], tuned) for attempt in attempts]
    return records


def _fall_back(record: Record, baseline: Record) -> Record:
    return replace(record, attempt=replace(record.attempt, forecast=baseline.attempt.forecast))
