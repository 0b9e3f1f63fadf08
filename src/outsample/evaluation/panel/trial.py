"""One model with its settings on a whole universe, checked before anything is fitted."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from outsample.config.settings import Settings
from outsample.data.ingest import Sources
from outsample.data.table import realized_columns, values_digest
from outsample.data.universe import Universe
from outsample.errors import DataError
from outsample.evaluation.panel.tasks import RANKING
from outsample.evaluation.splits import rows_for_tuning
from outsample.evaluation.tasks import LeadingTask
from outsample.evaluation.trial import Trial, backtests, baseline_settings, check_data
from outsample.evaluation.tuning import candidates
from outsample.features.history import History
from outsample.features.panel_history import (
    Others,
    SeparateHistories,
    StackedHistory,
    separate,
    stack,
)
from outsample.features.reading import columns_read
from outsample.models.base import Model
from outsample.models.learner import Learner
from outsample.models.pooled import LEAST_EXAMPLES

PanelHistory = StackedHistory | SeparateHistories


@dataclass(frozen=True)
class PanelTrial(Trial):
    """Its `series` is the universe's index, whose dates are the origins of them all."""

    universe: Universe = field(kw_only=True)
    others: Others = field(kw_only=True, default=())

    @property
    def task(self) -> LeadingTask:
        return RANKING

    @property
    def fingerprints(self) -> list[tuple[str, str]]:
        return [(self.universe.name, self.universe.fingerprint), *self._of_others()]

    def _of_others(self) -> list[tuple[str, str]]:
        others = dict.fromkeys(one for of_all in self.others for one in of_all if one is not None)
        return [(one.name, one.fingerprint_of(frozenset([one.column]))) for one in others]

    def digests(self) -> list[object]:
        universe = self.universe
        # These are all that `columns_read` tells apart.
        samples = {(s.column, bool(realized_columns(s.bars))): s for s in universe.series}
        read = frozenset().union(*(columns_read(one, self.settings) for one in samples.values()))
        own = [(one.name, one.fingerprint_of(read)) for one in universe.series]
        members = values_digest(np.packbits(universe.is_member).astype(np.float64))
        return [universe.name, members, own, *self._of_others()]

    @property
    def history_key(self) -> tuple[object, ...]:
        return (*super().history_key, self.settings.panel, self.is_classifier, self._is_stacked)

    @property
    def _is_stacked(self) -> bool:
        """A pooled model of the variance stacks its own terms, from each series' history."""
        return self.settings.panel.mode == "pooled" and not self.settings.forecasts_variance

    @cached_property
    def model(self) -> Model:
        return candidates(self.settings)[0].model

    def baseline(self) -> "PanelTrial":
        return replace(self, settings=baseline_settings(self.settings), others=())

    def until(self, rows: int) -> "PanelTrial":
        return self.on(self.universe.until(rows))

    def on(self, universe: Universe) -> "PanelTrial":
        """The same trial on some of its series, or on other prices of them."""
        places = {name: number for number, name in enumerate(self.universe.names)}
        others = [[of_all[places[name]] for name in universe.names] for of_all in self.others]
        return replace(self, series=universe.index, universe=universe, others=others)

    def history(self) -> PanelHistory:  # type: ignore[override]
        if not self._is_stacked:
            return separate(self.universe, self.settings, self.others)
        return stack(self.universe, self.settings, self.others, self.is_classifier)

    def check_length(self, history: History | PanelHistory) -> None:
        settings, length = self.settings, len(self.universe)
        if isinstance(history, SeparateHistories):
            self._check_data(history)
        first = self._first_date(history) if not self.is_baseline else 0
        if (spare := length - self.max_horizon - first) >= self.n_origins:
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
        remedy = f"Set evaluation.origins={spare} or fewer" if spare > 0 else "Ask for less"
        raise DataError(
            f"{self.universe.name} has {length:,} dates, too few: model={settings.model.name} "
            f"needs {first:,} before its first origin, and then evaluation.origins={self.n_origins}"
            f" and evaluation.horizon={self.max_horizon}. {remedy}, or give more data."
        )

    def _check_data(self, each: SeparateHistories) -> None:
        """It is enough that one series has what the model needs. Others fall back on less."""
        errors, options = [], candidates(self.settings)
        for history in (one for one in each.histories if one is not None):
            try:
                return check_data(self.settings, options, history)
            except DataError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return None

    def rows_to_fit(self) -> int:
        """That one series needs for a fit of its own, from its first with all the inputs."""
        settings, options = self.settings, candidates(self.settings)
        horizon = settings.evaluation.horizon
        rows = max(option.model.min_rows(horizon) for option in options)
        rows += settings.features.rows_to_scale - 1
        return rows if len(options) == 1 else rows_for_tuning(rows, settings.tuning.folds, horizon)

    def _first_date(self, history: History | PanelHistory) -> int:
        """From which it can forecast any series; the universe's length if there is none."""
        length, settings = len(self.universe), self.settings
        window = settings.evaluation.window or length
        if isinstance(history, SeparateHistories):
            needed, dates = self.rows_to_fit(), [length]
            for own, of_rows in zip(history.histories, history.dates, strict=True):
                if own is not None and needed <= window:
                    dates += of_rows[np.isfinite(own.inputs).all(axis=1)][
                        needed - 1 : needed
                    ].tolist()
            return min(dates)
        assert isinstance(history, StackedHistory)
        if not isinstance(self.model, Learner):
            return int(history.places[0] // history.shape[1]) if len(history.places) else length
        labelled = history.places[~np.isnan(history.labels)] // history.shape[1]
        needed = history.horizon + (self.model.sequence_rows or 1)
        if len(candidates(settings)) > 1:
            needed = rows_for_tuning(needed, settings.tuning.folds, history.horizon)
        if len(labelled) < LEAST_EXAMPLES or window < needed:
            return length
        return int(labelled[LEAST_EXAMPLES - 1]) + needed - 1


def trials_of(settings: Settings, sources: Sources, max_horizon: int = 0) -> list[Trial]:
    """One for the universe under `panel=`, and otherwise one per series."""
    if settings.panel.mode is None:
        return backtests(settings, sources, max_horizon)
    universe, evaluation = sources.universe(settings), settings.evaluation
    sizes = evaluation.origins, max(max_horizon, evaluation.horizon)
    others = sources.others_of(settings, universe)
    return [PanelTrial(universe.index, settings, *sizes, universe=universe, others=others)]
