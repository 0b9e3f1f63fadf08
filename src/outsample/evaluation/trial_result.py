"""What a worker does for one trial."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from outsample.errors import FitError
from outsample.evaluation.forecasting import FALLBACKS
from outsample.evaluation.identity import trial_key
from outsample.evaluation.panel.table import panel_table
from outsample.evaluation.panel.trial import PanelHistory, PanelTrial
from outsample.evaluation.panel.walk import walk_panel
from outsample.evaluation.training import training_scores
from outsample.evaluation.trial import Trial
from outsample.evaluation.walk_forward import Baseline, splits_of, tabulate, walk
from outsample.features.history import History
from outsample.models.base import Diagnostics

Tuned = Sequence[Mapping[str, Any]]  # the values that tuning chose, for each fit in turn


@dataclass(frozen=True)
class TrialResult:
    """A trial's forecasts, followed by the baseline's, and what they cannot tell."""

    forecasts: pd.DataFrame
    fit_stats: Mapping[str, float]  # `seconds`, and the last fit's training scores
    diagnostics: Diagnostics  # of the last fit

    @property
    def tuned(self) -> Tuned:
        if not (is_tuned := self.forecasts["tuned"] != "").any():
            return []
        rows = self.forecasts.loc[is_tuned, ["fitted_on", "tuned"]]
        by_fit = dict(rows.drop_duplicates().to_numpy().tolist())
        return list(map(json.loads, by_fit.values()))


@dataclass(frozen=True)
class Block:
    """The part of a trial that one worker has walked."""

    origins: Sequence[int]
    records: Sequence[Any]  # a `Record` per origin, or for a panel a `PanelRecord` per refit
    fit_stats: Mapping[str, float]
    diagnostics: Diagnostics


def evaluate(trial: Trial, history: History) -> TrialResult:
    return conclude(trial, [walk_block(trial, history, 0, 1)])


def walk_block(trial: Trial, history: History, number: int, blocks: int) -> Block:
    """Every `blocks`-th fit, from the end, so that growing windows are shared out evenly."""
    started, splits = time.perf_counter(), splits_of(trial, history)[::-1][number::blocks][::-1]
    if isinstance(trial, PanelTrial):
        records, found = walk_panel(trial, cast(PanelHistory, history), splits, number == 0)
        firsts = [split.origins[0] for split in splits]
        return Block(firsts, records, {"seconds": time.perf_counter() - started}, found)
    walked = _shared_baseline(trial).walked if trial.is_baseline else walk(trial, history, splits)
    fit_stats, diagnostics = {}, Diagnostics()
    if number == 0 and walked.last_fit is not None:
        fitted, window = walked.last_fit
        fit_stats = training_scores(fitted, window, trial.is_classifier)
        diagnostics = fitted.diagnostics()
    fit_stats["seconds"] = time.perf_counter() - started
    origins = [origin for split in splits for origin in split.origins]
    return Block(origins, walked.records, fit_stats, diagnostics)


def conclude(trial: Trial, blocks: Sequence[Block]) -> TrialResult:
    """Raises FitError if no origin could be forecast: every row would be the baseline's."""
    started, records = time.perf_counter(), [record for one in blocks for record in one.records]
    order = np.argsort([origin for block in blocks for origin in block.origins])
    records = [records[position] for position in order]
    if isinstance(trial, PanelTrial):
        forecasts = panel_table(trial, records)
        if len(failed := forecasts[forecasts["status"].isin(FALLBACKS)]) and not (
            forecasts[["score", "sigma"]].notna().any(axis=None)
        ):
            raise FitError(failed["note"].iloc[0])
    elif all(record.attempt.status in FALLBACKS for record in records):
        raise FitError(records[0].attempt.note)
    else:
        forecasts = tabulate(trial, records, _shared_baseline(trial))
    seconds = sum(block.fit_stats["seconds"] for block in blocks) + time.perf_counter() - started
    return TrialResult(
        forecasts, {**blocks[0].fit_stats, "seconds": seconds}, blocks[0].diagnostics
    )


_latest_baseline: dict[str, Baseline] = {}


def _shared_baseline(trial: Trial) -> Baseline:
    """A worker's trials come board by board, and a cheap one costs no more than its baseline."""
    if (key := trial_key(trial.baseline())) not in _latest_baseline:
        _latest_baseline.clear()
        _latest_baseline[key] = Baseline.of(trial)
    return _latest_baseline[key]
