"""What a worker does for one trial."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from outsample.backtesting.identity import trial_key
from outsample.backtesting.trial import Trial
from outsample.errors import FitError
from outsample.forecasts.schema import FALLBACKS, NO_INPUTS
from outsample.models.base import Diagnostics

Tuned = Sequence[Mapping[str, Any]]  # the values that tuning chose, for each fit in turn


@dataclass(frozen=True)
class TrialResult:
    """A trial's forecast table, and what that cannot tell."""

    forecasts: pd.DataFrame
    fit_stats: Mapping[str, float]  # `seconds`, and the last fit's training scores
    diagnostics: Diagnostics  # of the last fit

    @property
    def tuned(self) -> Tuned:
        """Empty if nothing was tuned, or if the series of a panel chose differently."""
        if not (is_tuned := self.forecasts["tuned"] != "").any():
            return []
        rows = self.forecasts.loc[is_tuned, ["fitted_on", "tuned"]].drop_duplicates()
        return list(map(json.loads, rows["tuned"])) if rows["fitted_on"].is_unique else []


@dataclass(frozen=True)
class Block:
    """The part of a trial that one worker has walked."""

    pieces: Sequence[Any]  # as `Trial.walk` gives them
    fit_stats: Mapping[str, float]
    diagnostics: Diagnostics


def evaluate(trial: Trial, history: Any) -> TrialResult:
    return conclude(trial, [walk_block(trial, history, 0, 1)])


def walk_block(trial: Trial, history: Any, number: int, blocks: int) -> Block:
    started = time.perf_counter()
    pieces, describe = trial.walk(history, number, blocks)
    fit_stats, diagnostics = describe() if number == 0 else ({}, Diagnostics())
    return Block(pieces, {**fit_stats, "seconds": time.perf_counter() - started}, diagnostics)


def conclude(trial: Trial, blocks: Sequence[Block]) -> TrialResult:
    """Raise FitError if no origin could be forecast: every row would be the baseline's."""
    started, pieces = time.perf_counter(), [piece for block in blocks for piece in block.pieces]
    forecasts = trial.tabulate(pieces, shared_with(trial))
    is_own = forecasts["model"] == trial.settings.model.name
    has_failed = forecasts["status"].isin(FALLBACKS)
    if has_failed.any() and (has_failed | (forecasts["status"] == NO_INPUTS))[is_own].all():
        raise FitError(forecasts["note"][has_failed].iloc[0])
    seconds = sum(block.fit_stats["seconds"] for block in blocks) + time.perf_counter() - started
    fit_stats = {**blocks[0].fit_stats, "seconds": seconds}
    return TrialResult(forecasts, fit_stats, blocks[0].diagnostics)


_latest_shared: dict[str, Any] = {}


def shared_with(trial: Trial) -> Any:
    """Keep what a leaderboard's trials share, since a worker gets them board by board."""
    if (key := trial_key(trial.baseline())) not in _latest_shared:
        _latest_shared.clear()
        _latest_shared[key] = trial.shared()
    return _latest_shared[key]
