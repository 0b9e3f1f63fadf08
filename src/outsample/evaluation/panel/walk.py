"""Walking a universe through its origins: with one fit for all series, or a fit for each."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from outsample.errors import FitError, one_line
from outsample.evaluation.forecasting import FAILED, NO_INPUTS, OK, Attempt, forecast_split
from outsample.evaluation.panel.trial import PanelHistory, PanelTrial
from outsample.evaluation.scoring.risk import qlike
from outsample.evaluation.splits import Split, tuning_splits
from outsample.evaluation.tuning import Candidate, candidates, choose
from outsample.features.history import History
from outsample.features.panel_history import SeparateHistories, StackedHistory
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, DirectionForecast
from outsample.models.learner import Learner
from outsample.models.pooled import PooledFit, fit_pooled
from outsample.models.signal import Signal
from outsample.models.variance.pooled import PooledVariance

_DECIMALS = 13  # so that forecasts which differ by rounding alone are ties


@dataclass(frozen=True)
class PanelRecord:
    """What one refit gave. The arrays are its origins by series, or only by series."""

    origins: range
    score: Floats  # by which the series rank
    move: Floats  # the return that is forecast; NaN from a model that only ranks
    sigma: Floats  # of that return, from a model whose variance follows the recent past
    status: NDArray[Any]
    note: NDArray[Any]
    tuned: NDArray[Any]

    @classmethod
    def blank(cls, origins: range, series: int) -> "PanelRecord":
        score, move, sigma = np.full((3, len(origins), series), np.nan)
        status = np.full(score.shape, NO_INPUTS, dtype=object)
        return cls(origins, score, move, sigma, status, *np.full((2, series), "", dtype=object))


def walk_panel(
    trial: PanelTrial, history: PanelHistory, splits: Sequence[Split], wants_diagnostics: bool
) -> tuple[list[PanelRecord], Diagnostics]:
    """The diagnostics are of the last pooled fit."""
    records = [PanelRecord.blank(split.origins, len(trial.universe.series)) for split in splits]
    options, last_fit = candidates(trial.settings), None
    if isinstance(history, SeparateHistories) and trial.settings.panel.mode == "pooled":
        return records, _fill_variances(records, trial, options, history, splits)
    for split, record in zip(splits, records, strict=True):
        if trial.is_baseline:
            record.move[:], record.status[:] = 0, OK
        elif isinstance(history, SeparateHistories):
            _fill_separately(record, trial, options, history, split)
        elif isinstance(trial.model, Signal):
            rows = history.rows(split.origins.start, split.origins.stop)
            _fill(record, history, trial.model.sign * history.inputs[rows, 0])
        else:
            last_fit = _fill_pooled(record, trial, options, history, split) or last_fit
    return records, last_fit.diagnostics() if last_fit and wants_diagnostics else Diagnostics()


def _fill(
    record: PanelRecord, history: StackedHistory, values: Floats, name: str = "score"
) -> None:
    """`values` has one for each row of the record's origins."""
    first, stop, filled = record.origins.start, record.origins.stop, getattr(record, name)
    filled.ravel()[history.places[history.rows(first, stop)] - first * history.shape[1]] = values
    record.status[~np.isnan(filled)] = OK


def _fill_variances(
    records: Sequence[PanelRecord],
    trial: PanelTrial,
    options: list[Candidate],
    histories: SeparateHistories,
    splits: Sequence[Split],
) -> Diagnostics:
    @lru_cache(maxsize=1)  # each holds all the panel's rows
    def stacked(number: int) -> PooledVariance:
        return PooledVariance.of(options[number].model, histories, trial.universe)

    def losses(candidate: Candidate, first: int, dates: range) -> Floats:
        pooled = stacked(options.index(candidate))
        rows = pooled.rows.rows(dates.start, dates.stop)
        forecasts = pooled.fit(first, dates.start)[0](rows)
        return qlike(pooled.rows.returns[rows], forecasts)

    diagnostics: Callable[[], Diagnostics] = Diagnostics
    for split, record in zip(splits, records, strict=True):
        try:
            folds = trial.settings.tuning.folds
            chosen = _choose_pooled(options, losses, stacked(0).rows, split, folds)
            pooled = stacked(options.index(chosen))
            predict, diagnostics = pooled.fit(split.start, split.origins[0])
            rows = pooled.rows.rows(split.origins.start, split.origins.stop)
            _fill(record, pooled.rows, np.sqrt(predict(rows) * pooled.factors[rows]), "sigma")
            record.tuned[:] = json.dumps(chosen.values) if chosen.values else ""
        except Exception as error:
            record.status[:], record.note[:] = FAILED, one_line(error)
    return diagnostics()


def _fill_pooled(
    record: PanelRecord,
    trial: PanelTrial,
    options: list[Candidate],
    history: StackedHistory,
    split: Split,
) -> PooledFit | None:
    try:
        squares = partial(_squared_errors, history)
        chosen = _choose_pooled(options, squares, history, split, trial.settings.tuning.folds)
        fit = fit_pooled(cast(Learner, chosen.model), history, split.start, split.origins[0])
        scores = fit.labels(history.rows(split.origins.start, split.origins.stop))
        if np.isinf(scores).any() or (len(scores) and np.isnan(scores).all()):
            raise FitError("the forecast is not finite")
    except Exception as error:
        record.status[:], record.note[:] = FAILED, one_line(error)
        return None
    _fill(record, history, scores.round(_DECIMALS))
    record.move[:] = fit.intercept + fit.slope * record.score
    record.tuned[:] = json.dumps(chosen.values) if chosen.values else ""
    return fit


def _squared_errors(
    history: StackedHistory, candidate: Candidate, first: int, dates: range
) -> Floats:
    fit = fit_pooled(cast(Learner, candidate.model), history, first, dates.start)
    rows = history.rows(dates.start, dates.stop)
    return (fit.labels(rows) - history.labels[rows]) ** 2


def _choose_pooled(
    options: list[Candidate],
    losses_on: Callable[[Candidate, int, range], Floats],
    history: StackedHistory,
    split: Split,
    folds: int,
) -> Candidate:
    """In folds of whole dates that no outcome straddles.

    `losses_on` fits a candidate from a first date, and gives its loss on each row of later dates.
    """
    if len(options) == 1:
        return options[0]
    first = max(split.start, int(history.places[0] // history.shape[1]))
    inner = tuning_splits(split.origins[0] + 1 - first, folds, history.horizon)
    losses, reasons = [], []
    for candidate in options:
        try:
            dates = (range(first + f.origins.start, first + f.origins.stop) for f in inner)
            by_row = [losses_on(candidate, first, fold) for fold in dates]
            losses.append(float(np.nanmean(np.concatenate(by_row))))
        except Exception as error:
            losses.append(math.inf)
            reasons.append(one_line(error))
    if len(reasons) == len(options):
        raise FitError(f"every tuning candidate failed; the first: {reasons[0]}")
    return options[int(np.argmin(losses))]


def _fill_separately(
    record: PanelRecord,
    trial: PanelTrial,
    options: list[Candidate],
    histories: SeparateHistories,
    split: Split,
) -> None:
    """A series that is too short at a refit waits for the next."""
    needed, origins = trial.rows_to_fit(), split.origins
    is_wanted = trial.universe.is_eligible[origins.start : origins.stop].any(axis=0)
    for number in np.flatnonzero(is_wanted).tolist():
        history, dates = histories.histories[number], histories.dates[number]
        start, first, stop = dates.searchsorted([split.start, origins.start, origins.stop]).tolist()
        if history is None or first == stop:
            continue
        is_complete = np.asarray(np.isfinite(history.inputs[start:stop]).all(axis=1))
        if is_complete[: first + 1 - start].sum() < needed:
            continue
        attempts, record.tuned[number] = _attempts(
            trial, options, history, start, range(first, stop)
        )
        for row, attempt in zip(range(first, stop), attempts, strict=True):
            place, forecast = (dates[row] - origins.start, number), attempt.forecast
            if forecast is None and not is_complete[row - start]:
                continue
            record.status[place] = attempt.status
            record.note[number] = record.note[number] or attempt.note
            if isinstance(forecast, DirectionForecast):
                record.score[place] = round(forecast.rise[-1], _DECIMALS)
            elif forecast is not None:
                record.move[place] = forecast.point[-1] / history.level[row] - 1
                if not trial.settings.forecasts_variance:
                    record.score[place] = round(record.move[place], _DECIMALS)
                if forecast.is_conditional and forecast.spread is not None:
                    unit = 1 if forecast.is_relative else history.level[row]
                    record.sigma[place] = forecast.spread[-1] / unit


def _attempts(
    trial: PanelTrial, options: list[Candidate], history: History, start: int, origins: range
) -> tuple[list[Attempt], str]:
    try:
        chosen = choose(options, history.rows(start, origins[0] + 1), trial.settings.tuning)
    except FitError as error:
        return [Attempt.failure(str(error))] * len(origins), ""
    attempts, _ = forecast_split(chosen.model, history, Split(start, origins))
    return attempts, json.dumps(chosen.values) if chosen.values else ""
