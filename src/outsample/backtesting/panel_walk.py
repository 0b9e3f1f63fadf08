"""Walking a universe through its origins: with one fit for all series, or as each goes alone."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.backtesting.forecasting import Attempt
from outsample.backtesting.series_table import forecast_columns
from outsample.backtesting.series_walk import Record, calibrating_splits, with_fallbacks
from outsample.backtesting.sharpe_tuning import SharpeTuning
from outsample.backtesting.splits import Split, tuning_splits
from outsample.backtesting.walk import Fitter
from outsample.errors import FitError, one_line
from outsample.features.history import History
from outsample.features.panel_history import SeparateHistories
from outsample.features.transforms import Floats
from outsample.forecasts.schema import FAILED, FALLBACKS, NO_INPUTS, OK, bounds
from outsample.models.base import Diagnostics, Gives, Model
from outsample.models.pooled import Pool
from outsample.tasks.base import own_task
from outsample.tasks.ranking import implied_scores

if TYPE_CHECKING:
    from outsample.backtesting.panel_trial import PanelTrial
    from outsample.backtesting.trial import Trial

_OF_A_SERIES = ("point", "sigma", "is_conditional", "status", "note", "tuned")
_ORIGINS_AT_ONCE = 4096  # over all series, that a model may batch


class Patch(NamedTuple):
    """Some cells of the universe's dates by series, with their values by column."""

    dates: NDArray[np.intp]
    series: NDArray[np.intp] | int
    columns: dict[str, Any]  # each has a value per cell, or one for all


class PooledFitter(Fitter[list[Patch]]):
    """Its folds are whole dates, since the errors of one date's rows move together."""

    def __init__(self, trial: "PanelTrial", pool_of: Callable[[Model], Pool]) -> None:
        self._trial = trial
        self.diagnostics: Callable[[], Diagnostics] = Diagnostics
        self._pool_of, self._by_sharpe = pool_of, SharpeTuning(trial)
        self._latest: tuple[Model, Pool] | None = None  # and no more, since a pool can be large

    def _pool(self, model: Model) -> Pool:
        if self._latest is None or self._latest[0] is not model:
            self._latest = model, self._pool_of(model)
        return self._latest[1]

    def validation_loss(self, model: Model, split: Split) -> float:
        pool, parts, forecasts = self._pool(model), [], []
        rows, folds = pool.rows, self._trial.settings.tuning.folds
        task = own_task(self._trial.subject)
        first = max(split.start, int(rows.places[0] // rows.shape[1]))
        for fold in tuning_splits(split.origins[0] + 1 - first, folds, rows.horizon):
            start, stop = first + fold.origins[0], first + fold.origins[-1] + 1
            parts.append(rows.rows(start, stop))
            forecasts.append(self._fit(pool, first, start, parts[-1:]))
        own = {name: np.concatenate([one[name] for one in forecasts]) for name in forecasts[0]}
        span = slice(parts[0].start, parts[-1].stop)
        if task.trades:
            return self._by_sharpe.of_panel(rows.places[span], own, split.origins[0])
        return float(np.nanmean(task.pooled_loss(pool.outcomes[span], own["label"])))

    def forecast(self, model: Model, split: Split, tuned: str) -> list[Patch]:
        pool, price = self._pool(model), self._trial.universe.price
        origins = np.array(split.origins)
        runs = np.split(origins, np.flatnonzero(np.diff(origins) > 1) + 1)
        parts = [pool.rows.rows(run[0], run[-1] + 1) for run in runs]
        columns = self._fit(pool, split.start, split.origins[0], parts)
        labels = columns.pop("label")
        if np.isinf(labels).any() or (len(labels) and np.isnan(labels).all()):
            raise FitError("the forecast is not finite")
        is_known = ~np.isnan(labels)
        places = np.concatenate([pool.rows.places[part] for part in parts])
        dates, series = np.divmod(places[is_known], price.shape[1])
        own: dict[str, Any] = {name: values[is_known] for name, values in columns.items()}
        if "move" in own:
            own["point"] = price[dates, series] * (1 + own.pop("move"))
        own |= {"status": OK, "is_conditional": "sigma" in own}
        return [self._whole(split, {"tuned": tuned}), Patch(dates, series, own)]

    def failure(self, split: Split, reason: str) -> list[Patch]:
        return [self._whole(split, {"status": FAILED, "note": reason})]

    def _whole(self, split: Split, columns: dict[str, str]) -> Patch:
        dates, series = np.nonzero(self._trial.universe.is_eligible[split.origins])
        return Patch(np.array(split.origins)[dates], series, columns)

    def _fit(self, pool: Pool, first: int, origin: int, parts: list[slice]) -> dict[str, Floats]:
        try:
            predict, self.diagnostics = pool.fit(first, origin)
            each = [predict(part) for part in parts if part.start < part.stop] or [
                predict(parts[0])
            ]
            return {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        except Exception as error:  # a learner's library may raise anything
            raise FitError(one_line(error)) from error


def walk_separately(
    trial: "PanelTrial", histories: SeparateHistories, numbers: Sequence[int], is_ahead: bool
) -> Iterator[Patch]:
    """Walk each series as it would go alone, but with the universe's dates for its refits."""
    size = max(1, _ORIGINS_AT_ONCE // trial.n_origins)
    shares = 1 / np.maximum(trial.universe.is_eligible.sum(axis=1), 1)  # of the capital, by date
    for first in range(0, len(numbers), size):
        walks = dict(_own_splits(trial, histories, numbers[first : first + size]))
        with trial.expecting(list(walks.values())):
            tables = [_alone(trial.member(n), *walk, is_ahead) for n, walk in walks.items()]
        for (number, (history, _)), (rows, columns) in zip(walks.items(), tables, strict=True):
            is_complete = np.isfinite(history.inputs[rows]).all(axis=1)
            is_kept = is_complete | ~np.isin(columns["status"], FALLBACKS)
            kept = {name: values[is_kept] for name, values in columns.items()}
            dates = histories.dates[number][rows][is_kept]
            kept |= {"position": kept["position"] * shares[dates]} if "position" in kept else {}
            yield Patch(dates, number, kept)


def _own_splits(
    trial: "PanelTrial", histories: SeparateHistories, numbers: Sequence[int]
) -> Iterator[tuple[int, tuple[History, list[Split]]]]:
    """Yield each series' splits. One that is too short at a refit waits for the next."""
    splits, needed = trial.splits(histories), trial.rows_to_fit()
    for number in numbers:
        history, dates = histories.histories[number], histories.dates[number]
        if history is None:
            continue
        is_complete, own = np.asarray(np.isfinite(history.inputs).all(axis=1)), []
        row_of = np.full(len(trial.universe), -1)
        row_of[dates] = np.arange(len(dates))
        for split in splits:
            start, rows = int(dates.searchsorted(split.start)), row_of[split.origins]
            origins = rows[rows >= 0].tolist()
            is_wanted = origins and trial.universe.is_eligible[split.origins, number].any()
            if is_wanted and is_complete[start : origins[0] + 1].sum() >= needed:
                own.append(Split(start, origins))
        if own:
            yield number, (history, own)


def _alone(
    member: "Trial", history: History, splits: list[Split], is_ahead: bool
) -> tuple[NDArray[np.intp], dict[str, Any]]:
    """Return the rows that the splits serve, and the columns of their last step."""
    settings, wanted = member.settings, np.concatenate([split.origins for split in splits])
    by_row = dict(zip(wanted.tolist(), member.records(history, splits)[0], strict=True))
    for split in calibrating_splits(by_row[wanted[0]], wanted[0], settings) if is_ahead else ():
        by_row |= dict(zip(split.origins, member.records(history, [split])[0], strict=True))
    rows = sorted(by_row) if settings.evaluation.every != 1 else range(min(by_row), max(by_row) + 1)
    skipped, places = Attempt(None, NO_INPUTS), np.searchsorted(rows, wanted)
    records = [by_row.get(row) or Record(skipped, history.dates[row]) for row in rows]
    baseline = member.baseline()
    whole = baseline.history()
    origins = [row + len(whole) - len(history) for row in rows]
    if any(record.attempt.status in FALLBACKS for record in records):
        records = with_fallbacks(records, baseline.records(whole, [Split(0, origins)])[0])
    every = forecast_columns(records, whole, origins, settings.intervals, member.gives)
    names = (*_OF_A_SERIES, *bounds(settings.intervals))
    columns = {name: every[name][places, -1] for name in names}
    if member.gives is Gives.POSITION:
        return wanted, columns | {"position": every["position"][places, 0]}
    scores = implied_scores(member.gives, every[member.gives][:, -1], whole.level[origins])
    has_failed = np.isin(columns["status"], FALLBACKS)
    return wanted, columns | {"score": np.where(has_failed, np.nan, scores[places])}
