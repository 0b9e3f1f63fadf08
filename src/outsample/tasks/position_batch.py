"""Many trials of one series that differ only in their positions, scored without a table each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.caching import Caching
from outsample.features.own import is_own
from outsample.features.transforms import Floats
from outsample.forecasts.grid import SeriesGrid
from outsample.forecasts.labels import is_forecast_number
from outsample.forecasts.schema import TROUBLES
from outsample.models.base import Gives
from outsample.tasks.base import Terms, task_named
from outsample.tasks.catalogue import own_score
from outsample.tasks.position import Position
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.market import Market


class Changes(NamedTuple):
    """Positions by origin, as the origins at which they change and their values from there."""

    starts: NDArray[np.int32]
    values: Floats

    @classmethod
    def of(cls, positions: Floats) -> Self:
        starts = np.flatnonzero(np.diff(positions, prepend=np.nan) != 0)
        return cls(starts.astype(np.int32), positions[starts])

    def positions(self, origins: int) -> Floats:
        return self.values.repeat(np.diff(self.starts, append=origins))


@dataclass(frozen=True, eq=False)
class PositionBatch(Caching):
    usual: pd.DataFrame  # the baseline's table
    terms: Terms

    @property
    def _task(self) -> Position:
        return cast(Position, task_named(Position.name))

    @cached_property
    def _grid(self) -> SeriesGrid:
        return SeriesGrid.of(self.usual)

    @cached_property
    def _market(self) -> Market:
        return self._task.market(self._grid, self.terms)

    @cached_property
    def _blank(self) -> pd.DataFrame:
        """A trial's table, but for its name and its positions."""
        names = filter(is_forecast_number, map(str, self.usual))
        texts = {"intervals": "", "sigma_from": "", "gives": Gives.POSITION.value}
        own = self.usual.assign(**dict.fromkeys(names, np.nan), **texts)
        return SeriesGrid.trial_table(own, self.usual)

    def table(self, model: str, changes: Changes) -> pd.DataFrame:
        (origins, steps), blank = self._grid.shape, self._blank
        own = changes.positions(origins).repeat(steps)
        models = blank["model"].where(blank.index >= len(own), model)
        return blank.assign(model=models, position=np.append(own, self.usual["position"]))

    def scored(
        self, unscored: ScoredTrial, changes: Changes, known: Mapping[str, float] = {}
    ) -> ScoredTrial:
        """Score a trial as `ScoredTrial.with_scores` would score its table."""
        origins, load = self._grid.shape[0], partial(self.table, unscored.model, changes)
        found = self._task.assessed_on(self._market, changes.positions(origins))
        scores = found.scores | {"origins": origins} | dict.fromkeys(TROUBLES, 0)
        scores |= known or (
            own_score(name, load()) if is_own(name := unscored.terms.rank_by) else {}
        )
        return replace(unscored, scores=scores, losses=found.losses, bar=self._grid.bar, load=load)
