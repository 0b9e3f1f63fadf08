"""A forecast table's scores and losses, which are all that a leaderboard holds of a trial."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.evaluation import PERIOD_KEYS
from outsample.config.settings import BASELINE, INPUT_KEYS
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.tasks.base import Task, Terms, scores_of
from outsample.tasks.catalogue import own_score
from outsample.tasks.parts import Caveat, Losses, defined
from outsample.tasks.scoring.trading import Account

LEADER, GAPS, TIMING = "follow the leader", "gaps", "timing"
FIT_STATS = ("seconds", "train_")  # how the scores start that no forecast table can tell
_OF_THE_RUN = (
    *("experiment", "runner.", "search.", "target.deflator.snapshot", *PERIOD_KEYS),
    *("evaluation.rank_by", "evaluation.short_series"),
)


@dataclass(frozen=True, eq=False)
class ScoredTrial:
    """The forecasts themselves are loaded when needed, since a sweep's may not fit in memory."""

    task: Task[Any]  # the main one of its board
    terms: Terms
    model: str
    board: str = ""
    series: str = ""
    label: str = ""
    params: Mapping[str, Any] = field(default_factory=dict)  # its settings, only to be shown
    benchmark: str = ""  # the standard model that it is, if any
    key: str = ""
    run_id: str = ""
    error: str = ""
    scores: Mapping[str, float] = field(default_factory=dict)
    step_scores: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    losses: Mapping[Task[Any], Losses] = field(default_factory=dict)
    accounts: Mapping[str, Account] = field(default_factory=dict)  # by trading rule
    overlap: int = 1  # how many successive origins' outcomes share a row
    caveat: Caveat | None = None  # that its table carries
    load: Callable[[], pd.DataFrame] = pd.DataFrame

    @property
    def is_baseline(self) -> bool:
        return self.model == BASELINE

    @property
    def is_leader(self) -> bool:
        return self.model == LEADER

    @property
    def recipe(self) -> dict[str, Any]:
        """The settings that say how it forecasts, and not where and when it ran."""
        kept = {key: value for key, value in self.params.items() if not key.startswith(_OF_THE_RUN)}
        lists = {
            key: [spec | {"snapshot": None} for spec in kept.get(key, ())] for key in INPUT_KEYS
        }
        # Without the lists that are empty and that earlier releases lack, so that theirs are equal.
        lists |= {"features.calendar": kept.get("features.calendar", [])}
        return {
            k: v for k, v in (kept | lists).items() if v or k not in lists or k == INPUT_KEYS[0]
        }

    def gains(self, task: Task[Any]) -> Floats:
        return self._counted(self.losses[task].gains)

    def information(self, task: Task[Any]) -> Floats | None:
        products = self.losses[task].information
        return None if products is None else self._counted(products)

    def _counted(self, gains: Floats) -> Floats:
        """A trial that may have picked its origins gains nothing."""
        return np.minimum(gains, 0) if self.caveat and self.caveat.name == GAPS else gains

    def grid(self) -> Any:
        return self.task.layout.of(self.load())

    def with_scores(
        self, forecasts: pd.DataFrame, known: Mapping[str, float], grid: Any = None
    ) -> "ScoredTrial":
        """Score a table. `known` is what it cannot tell, such as the time taken."""
        main, terms = self.task, self.terms
        grid = main.layout.of(forecasts) if grid is None else grid
        scores = scores_of(grid, terms)
        with np.errstate(all="ignore"):
            losses = {task: task.losses(grid) for task in (main, *main.side_tasks)}
            further = defined(main.further_scores(grid, terms, losses[main]))
            accounts = main.accounts(grid, terms)
        own = {} if terms.rank_by in known else own_score(terms.rank_by, forecasts)
        caveat = str(forecasts["caveat"].iloc[0]) if "caveat" in forecasts else ""
        return replace(
            self,
            scores=scores | further | own | dict(known),
            step_scores=main.step_scores(grid, terms, scores),
            losses=losses,
            accounts=accounts,
            overlap=grid.overlap,
            caveat=Caveat(*caveat.split(": ", 1)) if caveat else None,
        )
