"""One model with its settings on a whole universe, checked before anything is fitted."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from outsample.backtesting.identity import trial_key
from outsample.backtesting.origins import chosen_period
from outsample.backtesting.panel_table import PanelBaseline
from outsample.backtesting.panel_walk import PooledFitter, walk_separately
from outsample.backtesting.portfolio_walk import LEAST_ROWS, PortfolioFitter
from outsample.backtesting.splits import rows_for_tuning
from outsample.backtesting.trial import Change, ChangeInput, Describe, Inputs, Trial, check_data
from outsample.config.settings import PanelSettings, Settings
from outsample.data.checks import check_universe
from outsample.data.exogenous import delay_of
from outsample.data.ingest import Sources
from outsample.data.series import PriceSeries
from outsample.data.table import realized_columns, values_digest
from outsample.data.universe import Universe, build_universe
from outsample.errors import DataError, ShortSeriesError, count
from outsample.features.exposures import Exposures, Named
from outsample.features.joins import joined_to_all
from outsample.features.panel_history import (
    Others,
    SeparateHistories,
    StackedHistory,
    separate,
    stack,
)
from outsample.features.reading import columns_read
from outsample.features.suiting import suited
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, Gives
from outsample.models.learner import Learner
from outsample.models.pooled import LEAST_EXAMPLES, Pool
from outsample.models.positions.portfolios import Portfolio
from outsample.models.variance.pooled import PooledVariance
from outsample.tasks.base import Subject
from outsample.tasks.catalogue import check_score
from outsample.text import digest

_MOST_ROWS_IN_ONE_FILE = 20_000  # the rivals' columns of as many take a megabyte

PanelHistory = StackedHistory | SeparateHistories


@dataclass(frozen=True)
class PanelTrial(Trial):
    """Its `series` is the universe's index, whose dates are the origins of them all."""

    universe: Universe = field(kw_only=True)
    others: Others = field(kw_only=True, default=())
    within: Named = field(kw_only=True, default=())
    neutral: Named = field(kw_only=True, default=())

    @property
    def is_pooled(self) -> bool:
        return self.settings.panel.mode == "pooled"

    @property
    def fingerprint(self) -> str:
        return self.universe.fingerprint

    @property
    def prices(self) -> Floats:
        return self.universe.price

    @cached_property
    def exposures(self) -> Exposures:
        return Exposures.of(self.universe, self.within, self.neutral)

    def _of_others(self) -> list[object]:
        """Hash its inputs. A table counts by what the universe's dates see of it."""
        found: list[object] = []
        for spec, of_all in zip(self.settings.features.exogenous, self.others, strict=False):
            for one in dict.fromkeys(one for one in of_all if one is not None):
                if isinstance(one, PriceSeries):
                    own = one.fingerprint_of(frozenset([one.column]))
                    found.append((one.name, own, delay_of(one, spec)))
                else:
                    found.append(values_digest(joined_to_all(self.universe, of_all, spec)))
        exposures = self.exposures
        groups = [] if exposures.within is None else [exposures.within]
        arrays = (*groups, *exposures.groups, *exposures.numbers)
        return [*found, len(groups), *(values_digest(own.astype(np.float64)) for own in arrays)]

    def digests(self) -> list[object]:
        universe = self.universe
        # These are all that `columns_read` tells apart.
        samples = {(s.column, bool(realized_columns(s.bars))): s for s in universe.series}
        read = frozenset().union(*(columns_read(one, self.settings) for one in samples.values()))
        read |= {"close"}  # which gives the levels that were quoted
        own = [(one.name, one.fingerprint_of(read)) for one in universe.series]
        members = values_digest(np.packbits(universe.is_member).astype(np.float64))
        return [universe.name, members, own, *self._of_others(), *self._of_schedule()]

    @property
    def history_key(self) -> tuple[object, ...]:
        return (*super().history_key, self.settings.panel, self.gives)

    @property
    def members(self) -> tuple[PriceSeries, ...]:
        return self.universe.series

    def member(self, number: int) -> Trial:
        """Return the trial that one of its series would be alone, without its other inputs."""
        settings = self.settings.updated(panel=PanelSettings())
        sizes = self.n_origins, self.max_horizon
        return Trial(self.universe.series[number], settings, *sizes, cash=self.cash)

    def selection(self) -> dict[str, Any]:
        return {}

    def findings(self, rows: int | None = None) -> list[str]:
        """Check the first so many rows. The whole universe was checked as it was read."""
        return self.events_run_out() if rows is None else check_universe(self.universe.until(rows))

    def _what(self) -> str:
        is_forecast = self.universe.is_eligible[self.origins(len(self.universe))].any(axis=0)
        return f"returns of {count(int(np.sum(is_forecast)), 'series')}"

    def baseline(self) -> Self:
        return replace(super().baseline(), others=(), within=(), neutral=())

    def until(self, rows: int) -> Self:
        return self._on(self.universe.until(rows))

    def with_series(self, change: Change, change_input: ChangeInput = lambda one: one) -> Self:
        trial = self._on(self.universe.with_series(list(map(change, self.universe.series))))
        changed = cache(change_input)  # since the series may share an input
        others = [[other and changed(other) for other in of_all] for of_all in self.others]
        events, within, neutral = (
            tuple(map(changed, own)) for own in (self.events, self.within, self.neutral)
        )
        return replace(trial, others=others, events=events, within=within, neutral=neutral)

    def with_bars(self, change: Change) -> Self:
        changed = list(map(change, self.universe.series))
        if all(map(operator.is_, changed, self.universe.series)):
            return self
        old = self.universe
        new = build_universe(changed, old.name, old.members)
        return self._on(replace(new, thin_dates={**old.thin_dates, **new.thin_dates}))

    def _on(self, universe: Universe) -> Self:
        places = {name: number for number, name in enumerate(self.universe.names)}
        others = [[of_all[places[name]] for name in universe.names] for of_all in self.others]
        return replace(self, series=universe.index, universe=universe, others=others)

    def history(self) -> PanelHistory:
        """A pooled model of the variance stacks its own terms, from each series' history."""
        if not self.is_pooled or self.gives is Gives.VARIANCE:
            return separate(self.universe, self.settings, self.others, self.events, self.exposures)
        target = "above_median" if self.gives is Gives.PROBABILITY else self.settings.panel.target
        return stack(self.universe, self.settings, self.others, self.events, self.exposures, target)

    def inputs_until(self, history: PanelHistory, origin: int) -> Inputs:
        if isinstance(history, StackedHistory):
            return {"": (history.input_names, history.inputs[history.rows(0, origin + 1)])}
        each = zip(self.universe.names, history.histories, history.dates, strict=True)
        return {n: (own.input_names, own.inputs[dates <= origin]) for n, own, dates in each if own}

    def most_blocks(self, history: Any) -> int:
        return super().most_blocks(history) if self.is_pooled else len(self.universe.series)

    def walk(
        self, history: PanelHistory, number: int = 0, blocks: int = 1, is_ahead: bool = False
    ) -> tuple[list[Any], Describe]:
        if self.is_baseline:
            return [], lambda: ({}, Diagnostics())
        splits = self.splits(history)[::-1][number::blocks][::-1]
        if self.is_pooled and self.gives is Gives.POSITION:
            patches = PortfolioFitter(self).walk(self.options, splits)
            return list(chain(*patches)), lambda: ({}, Diagnostics())
        if isinstance(history, StackedHistory):
            fitter = PooledFitter(self, lambda model: Pool(model, history))
        elif self.is_pooled:
            fitter = PooledFitter(self, partial(PooledVariance.of, history, self.universe))
        else:
            numbers = range(len(self.universe.series))[number::blocks]
            alone = walk_separately(self, history, numbers, is_ahead)
            return list(alone), lambda: ({}, Diagnostics())
        return list(chain(*fitter.walk(self.options, splits))), lambda: ({}, fitter.diagnostics())

    def shared(self) -> PanelBaseline:
        return PanelBaseline.of(self.baseline())

    def tabulate(self, pieces: Sequence[Any], shared: PanelBaseline) -> pd.DataFrame:
        return self._completed(shared.table_of(self, pieces, has_bounds=not self.is_pooled))

    @property
    def rivals_key(self) -> str:
        is_large = self.n_origins * len(self.members) > _MOST_ROWS_IN_ONE_FILE
        return digest(["rivals", trial_key(self.baseline())]) if is_large else ""

    def forecast_ahead(self, history: PanelHistory) -> pd.DataFrame:
        trial = self.from_any_row(1, self.max_horizon)
        return trial.tabulate(trial.walk(history, is_ahead=True)[0], trial.shared())

    def check_length(self, history: PanelHistory) -> None:
        settings, length = self.settings, len(self.universe)
        if isinstance(history, SeparateHistories):
            self._check_data(history)
        self.check_trading()
        first = self._first_date(history) if not self.is_baseline else 0
        if not (remedy := self.remedy_if_short(first)):
            if self.universe.is_eligible[self.origins(length)].any():
                return
            raise DataError(
                f"By {settings.panel.members}, no series with a price is a member on any origin. "
                "Bring that file up to date, or set data.end."
            )
        if first >= length:
            window = settings.evaluation.window
            raise DataError(
                f"No date of {self.universe.name} has enough rows with all the inputs of "
                f"model={settings.model.name}. Ask for shorter inputs, or give more data"
                + (f" or a longer evaluation.window than {window}." if window else ".")
            )
        raise DataError(
            f"{self.universe.name} has {length:,} dates, too few: model={settings.model.name} "
            f"needs {first:,} before its first origin, and then {count(self.n_origins, 'origin')} "
            f"and evaluation.horizon={settings.evaluation.horizon}. {remedy}"
        )

    def _check_data(self, each: SeparateHistories) -> None:
        """Require that one series has what the model needs. Others fall back on less."""
        errors, options = [], self.options
        for history in filter(None, each.histories):
            try:
                check_data(self.settings, options, history)
                return
            except DataError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _first_date(self, history: PanelHistory) -> int:
        """Return the first date on which it can forecast a series, or else the number of dates."""
        length, settings = len(self.universe), self.settings
        window = settings.evaluation.window or length
        if isinstance(history, SeparateHistories):
            needed, dates = self.rows_to_fit(), [length]
            for own, of_rows in zip(history.histories, history.dates, strict=True):
                if own is not None and needed <= window:
                    complete = of_rows[np.isfinite(own.inputs).all(axis=1)]
                    dates += complete[needed - 1 : needed].tolist()
            return min(dates)
        if isinstance(model := self.options[0].model, Portfolio) and model.needs_returns:
            return (settings.evaluation.window or LEAST_ROWS) - 1
        if not isinstance(model, Learner):
            return int(history.places[0] // history.shape[1]) if len(history.places) else length
        labelled = history.places[~np.isnan(history.labels)] // history.shape[1]
        needed = history.horizon + (model.sequence_rows or 1)
        if len(self.options) > 1:
            needed = rows_for_tuning(needed, settings.tuning.folds, history.horizon)
        if len(labelled) < LEAST_EXAMPLES or window < needed:
            return length
        return int(labelled[LEAST_EXAMPLES - 1]) + needed - 1


def trials_of(settings: Settings, sources: Sources, max_horizon: int = 0) -> list[Trial]:
    """Make one trial for the universe under `panel=`, and otherwise one per series.

    Each of `evaluation.steps` has its own. A `max_horizon` beyond the horizon moves the origins
    back by as much.
    """
    evaluation, layout = settings.evaluation, Subject.of(Gives.POINT, None, settings).layout
    check_score(evaluation.rank_by, settings.intervals, layout)
    reach = max(max_horizon, evaluation.horizon)
    of_steps = [settings.updated(evaluation=own) for own in evaluation.by_step()]
    cash = sources.cash(settings)
    if settings.panel.mode is None:
        return [
            Trial(
                series,
                suited(own, series),
                *_period(series, own, reach),
                sources.exogenous(settings, series),
                sources.events(settings),
                sources.doubt(settings, [series]),
                cash,
            )
            for series in sources.series(sources.assets(settings))
            for own in of_steps
        ]
    universe = sources.universe(settings)
    others, sizes = (
        sources.others_of(settings, universe),
        chosen_period(universe.index, evaluation, reach),
    )
    within, neutral = sources.exposures(settings)
    trial = PanelTrial(
        universe.index,
        settings,
        *sizes,
        events=sources.events(settings),
        doubt=sources.doubt(settings, universe.series),
        cash=cash,
        universe=universe,
        others=others,
        within=within,
        neutral=neutral,
    )
    return [replace(trial, settings=own) for own in of_steps]


def _period(series: PriceSeries, settings: Settings, reach: int) -> tuple[int, int]:
    """Give a series that may be skipped more origins than rows, if it has none in the period."""
    try:
        return chosen_period(series, settings.evaluation, reach)
    except ShortSeriesError:
        if settings.evaluation.short_series == "refuse":
            raise
        return len(series), reach


def from_last_row(settings: Settings, sources: Sources) -> list[Trial]:
    settings = settings.updated(evaluation=settings.evaluation.without_period())
    return [trial.from_any_row(1, 0) for trial in trials_of(settings, sources)]
