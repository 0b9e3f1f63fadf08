"""A finished run, as the verdict and the report see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from outsample.config.settings import BASELINE, IntervalSettings, Settings, TradingSettings
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.panel.scores import panel_scores, step_rank_ics
from outsample.evaluation.scoring.grid import own_grid
from outsample.evaluation.scoring.tables import score, score_steps
from outsample.evaluation.scoring.trading import Account, accounts
from outsample.evaluation.tasks import LeadingTask, Losses, Task
from outsample.models.base import Diagnostics
from outsample.verdict.pairwise import pairwise_tests

FIT_STATS = ("seconds", "train_")  # how the scores start that no forecast table can tell


@dataclass(frozen=True, eq=False)
class ScoredTrial:
    """The forecasts themselves are loaded when needed, since a sweep's may not fit in memory."""

    board: str
    series: str
    label: str
    settings: Settings
    task: LeadingTask  # of its board
    key: str = ""
    run_id: str = ""
    error: str = ""
    scores: Mapping[str, float] = field(default_factory=dict)
    step_scores: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    losses: Mapping[Task, Losses] = field(default_factory=dict)
    accounts: Mapping[str, Account] = field(default_factory=dict)  # by trading rule
    load: Callable[[], pd.DataFrame] = pd.DataFrame

    @property
    def is_baseline(self) -> bool:
        return self.settings.model.name == BASELINE

    @property
    def intervals(self) -> IntervalSettings:
        return self.settings.intervals

    @property
    def trading(self) -> TradingSettings:
        return self.settings.trading

    def with_scores(self, forecasts: pd.DataFrame, known: Mapping[str, float]) -> "ScoredTrial":
        """`known` is what the table cannot tell: the time taken, and the training error."""
        tasks = (self.task, *self.task.side_tasks)
        if self.settings.panel.mode is not None:
            by_date = (panel := PanelGrid(forecasts)).by_date()
            return replace(
                self,
                scores=panel_scores(panel, self.trading) | dict(known),
                step_scores=step_rank_ics(panel),
                losses={task: task.losses(by_date) for task in tasks},
            )
        grid = own_grid(forecasts)
        losses = {task: task.losses(grid) for task in tasks}
        scores = score(grid, self.intervals, self.trading) | pairwise_tests(grid, losses[self.task])
        return replace(
            self,
            scores=scores | dict(known),
            step_scores=score_steps(grid, self.intervals),
            losses=losses,
            accounts=accounts(grid, self.trading),
        )
