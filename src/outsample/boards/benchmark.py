"""Does any trial beat a standard model, as Hansen and Lunde (2005) ask of GARCH(1,1)?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from outsample.tasks.base import Task
from outsample.tasks.parts import Losses
from outsample.tasks.scored_trial import ScoredTrial
from outsample.verdict.comparison import compare


@dataclass(frozen=True)
class BenchmarkContest:
    task: Task[Any]
    rival: ScoredTrial
    tested: Sequence[ScoredTrial]
    winners: Sequence[ScoredTrial]  # the clearest first
    pvalue: float

    @classmethod
    def of(cls, task: Task[Any], trials: Sequence[ScoredTrial], boards: int) -> Self | None:
        """Test against the best trial that is the task's benchmark, if there is one."""
        standard = [t for t in trials if task.benchmark and t.benchmark == task.benchmark]
        tested = [t for t in trials if t not in standard and t.losses[task].is_own_forecast]
        standard = [trial for trial in standard if math.isfinite(trial.scores[task.skill])]
        if not (standard and tested):
            return None
        rival = max(standard, key=lambda trial: trial.scores[task.skill])
        pairs = ([own.losses[task].tested[0] for own in (trial, rival)] for trial in tested)
        gains = np.array([Losses(np.array(pair)).gains for pair in pairs])
        if (test := compare(gains, rival.overlap, boards)).obstacle is not None:
            return None
        wins = test.over_baseline
        return cls(task, rival, tested, [tested[number] for number in wins.winners], wins.pvalue)
