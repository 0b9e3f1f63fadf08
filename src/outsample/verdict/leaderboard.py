"""The runs that forecast the same values, in order, with all that the tests say of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from outsample.data.caching import Caching
from outsample.evaluation.marks import Mark
from outsample.evaluation.tasks import LeadingTask, Task
from outsample.verdict.changing_variance import has_changing_variance
from outsample.verdict.contests import Contest
from outsample.verdict.garch import GarchContest
from outsample.verdict.power import Power
from outsample.verdict.scored_trial import ScoredTrial

DRIFT, SURVIVORS, EARLIER_TRIALS = "drift", "survivors", "earlier trials"


@dataclass(frozen=True)
class ScoredRival:
    """A naive rival other than the baseline. It needs no fit, and so has no run."""

    name: str
    task: Task
    scores: Mapping[str, float]
    role: str = "rival"  # a panel also shows plain signals, which no trial has to beat


@dataclass(frozen=True, eq=False)
class Leaderboard(Caching):
    title: str
    task: LeadingTask
    ranked_by: str
    ranked: Sequence[ScoredTrial]  # the trials and the baseline, the best first
    failed: Sequence[ScoredTrial]
    main: Contest
    volatility: Contest
    rivals: Sequence[ScoredRival] = ()
    leader: ScoredTrial | None = None
    power: Power = field(default_factory=Power)
    mark: Mark | None = None  # of the prices, if a trial beats the baseline by it
    # What only the whole board can tell of each run.
    findings: Mapping[ScoredTrial, Mapping[str, Any]] = field(default_factory=dict)
    run_ids: Mapping[str, str] = field(default_factory=dict)  # by key, if logged after the verdict
    price: Contest | None = None  # of a panel, whose main contest is on the order of its series
    has_only_survivors: bool = False
    garch: GarchContest | None = None

    @property
    def is_panel(self) -> bool:
        return self.first_trial.settings.panel.mode is not None

    @property
    def against_random_walk(self) -> Contest:
        return self.price or self.main

    @property
    def trials(self) -> list[ScoredTrial]:
        return [scored for scored in self.ranked if not scored.is_baseline]

    @property
    def baseline(self) -> ScoredTrial | None:
        return next((scored for scored in self.ranked if scored.is_baseline), None)

    @property
    def first_trial(self) -> ScoredTrial:
        """Any of its runs, to read the settings that they all share."""
        return [*self.ranked, *self.failed][0]

    @property
    def ranked_task(self) -> Task:
        return self.task.ranked_task(self.ranked_by)

    @property
    def leads_with_variance(self) -> bool:
        return self.ranked_task.is_of_variance

    @cached_property
    def shows_volatility(self) -> bool:
        """Whether it is ranked by the variance, or some trial forecasts one that changes."""
        return self.leads_with_variance or any(map(has_changing_variance, self.trials))

    @property
    def lead_task(self) -> Task:
        """Whose leaderboard and verdict come first."""
        return self.task.lead_task(self.ranked_by)

    @property
    def lead(self) -> Contest:
        return self.main if self.lead_task is self.task else self.volatility

    @property
    def caveats(self) -> list[str]:
        marks = [self.mark.name] if self.mark else []
        has_drift = self.main.has_free_win and not self.task.is_of_variance
        return [DRIFT] * has_drift + marks + [SURVIVORS] * self.has_only_survivors

    @property
    def has_clean_win(self) -> bool:
        """Over every rival, with no caveat, and whatever was tried before."""
        is_standing = not self.lead.earlier_trials or self.lead.with_earlier.winners
        has_caveat = self.caveats and not self.leads_with_variance
        return bool(self.lead.test.over_all.winners and is_standing and not has_caveat)
