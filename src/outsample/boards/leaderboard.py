"""The runs that forecast the same values, in order, with all that the tests say of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from outsample.boards.benchmark import BenchmarkContest
from outsample.tasks.base import Findings, Task
from outsample.tasks.catalogue import score_named
from outsample.tasks.parts import Caveat, Diagnosis, Power, Score, ScoredRival
from outsample.tasks.scored_trial import ScoredTrial
from outsample.verdict.contest import Contest

EARLIER_TRIALS, FEW_DAYS = "earlier trials", "few days"


@dataclass(frozen=True, eq=False)
class Leaderboard:
    title: str
    task: Task[Any]  # the main one
    ranked_by: str
    ranked: Sequence[ScoredTrial]  # the trials and the baseline, the best first
    failed: Sequence[ScoredTrial]
    contests: Mapping[Task[Any], Contest]  # of the main task, and then of each side task
    rivals: Sequence[ScoredRival] = ()
    leader: ScoredTrial | None = None
    powers: Mapping[Task[Any], Power] = field(default_factory=dict)  # of the main and leading task
    artifacts: Sequence[Caveat] = ()  # of the data, if a trial beats the baseline by them
    assurance: str = ""  # of a doubt that the main task's win has withstood
    data_caveats: Sequence[Caveat] = ()
    diagnoses: Sequence[Diagnosis] = ()
    benchmark: BenchmarkContest | None = None
    later: "Leaderboard | None" = None  # of its pretrained trials, after their training data
    findings: Findings = field(default_factory=dict)
    run_ids: Mapping[str, str] = field(default_factory=dict)  # by key, if logged after the verdict

    @property
    def trials(self) -> list[ScoredTrial]:
        return [trial for trial in self.ranked if not trial.is_baseline]

    @property
    def baseline(self) -> ScoredTrial | None:
        return next((trial for trial in self.ranked if trial.is_baseline), None)

    @property
    def first_trial(self) -> ScoredTrial:
        """Any of its runs, to read the terms that they all share."""
        return [*self.ranked, *self.failed][0]

    @property
    def lead_task(self) -> Task[Any]:
        return self.task.lead_task(self.ranked_by)

    @property
    def main(self) -> Contest:
        return self.contests[self.task]

    @property
    def lead(self) -> Contest:
        return self.contests[self.lead_task]

    @property
    def power(self) -> Power:
        return self.powers.get(self.task, Power())

    @property
    def against_random_walk(self) -> Contest:
        results = {task.results.beats_baseline: c for task, c in self.contests.items()}
        return results.get("beats_baseline", self.main)

    def shows(self, task: Task[Any]) -> bool:
        """Tell whether a side task has something to say that the leading one does not."""
        is_new = task.skill != self.lead_task.skill
        return is_new and any(trial.losses[task].is_worth_showing for trial in self.trials)

    def score(self, name: str) -> Score:
        return score_named(name, self.first_trial.terms.intervals)

    def winners(self, task: Task[Any]) -> list[ScoredTrial]:
        """Return the trials that beat every rival of a task, the clearest first."""
        trials = self.trials
        return [trials[number] for number in self.contests[task].test.over_all.winners]

    def has_seen_win(self, task: Task[Any]) -> bool:
        """Tell whether a winner at a task may have been trained on its outcomes."""
        return any(trial.seen_origins for trial in self.winners(task))

    def doubts(self, task: Task[Any]) -> list[Caveat]:
        """Return the caveats that a win at a task has, by what it rests on."""
        is_exposed = task is self.task or task.shares_caveats or task.rests_on_points
        doubts = [*(self.artifacts if is_exposed else ()), *self._own_caveats(task)]
        if days := self.contests[task].deciding_days:
            label = self.winners(task)[0].label
            explanation = f"the gain of {label} rests on {days} origins, and the rest could be luck"
            doubts.append(Caveat(FEW_DAYS, explanation))
        return doubts

    def _own_caveats(self, task: Task[Any]) -> list[Caveat]:
        """Return the first caveat of each name, among the trials that win anything at a task."""
        contest, trials = self.contests[task], self.trials
        test = contest.test
        numbers = test.over_all.winners or test.over_baseline.winners or contest.informative.winners
        caveats = [caveat for number in numbers for caveat in trials[number].caveats]
        return list({caveat.name: caveat for caveat in reversed(caveats)}.values())[::-1]

    def naive_win(self, task: Task[Any]) -> Caveat:
        winners = [self.trials[number] for number in self.contests[task].clearest_winners]
        return task.naive_win(next(iter(winners), self.first_trial))

    def caveats(self, task: Task[Any]) -> list[str]:
        """Name the caveats that go with the verdict on a task."""
        caveats = self.doubts(task)
        names = []
        if task is self.task or task.shares_caveats:
            names = [self.naive_win(self.task).name] if self.main.has_naive_win else []
            caveats += self.data_caveats
        return list(filter(None, dict.fromkeys([*names, *(caveat.name for caveat in caveats)])))

    @property
    def has_clean_win(self) -> bool:
        """Whether a trial beats every rival, with no caveat, whatever was tried before."""
        is_standing = not self.lead.earlier_trials or self.lead.with_earlier.winners
        has_caveat = self.caveats(self.lead_task)
        return bool(self.lead.test.over_all.winners and is_standing and not has_caveat)
