"""All that the tests say about one task of a leaderboard."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.tasks import Losses, Task
from outsample.verdict.comparison import Comparison, Obstacle, Wins, compare
from outsample.verdict.memory import Memory, earlier_trials


@dataclass(frozen=True)
class Contest:
    """Its winners are positions in the leaderboard's list of trials."""

    task: Task
    test: Comparison
    free_share: float = 0  # of the clearest winner's gain over the baseline, that a rival has too
    earlier_trials: int = 0
    with_earlier: Wins = field(default_factory=Wins)  # over all rivals, allowing for those too

    @classmethod
    def untested(cls, task: Task) -> "Contest":
        return cls(task, Comparison(0, Obstacle.NO_TRIALS))

    @classmethod
    def of(
        cls,
        task: Task,
        losses: Sequence[Losses],
        baseline: ForecastGrid,
        boards: int,
        memory: Memory | None,
    ) -> "Contest":
        gains, horizon = np.array([one.gains for one in losses]), baseline.shape[1]
        contest = cls(task, test := compare(gains, horizon, boards))
        if (wins := test.over_baseline).winners:
            own, *over_others = np.nansum(
                gains[wins.winners[0], int(wins.is_first_step_only)], axis=1
            )
            contest = replace(contest, free_share=1 - float(np.min(over_others) / own))
        if memory is None or np.isnan(test.over_all.pvalue):
            return contest
        earlier, wins = earlier_trials(memory, task, baseline, gains), test.over_all
        if not earlier:
            return contest
        if wins.pvalue < 1:  # more trials cannot raise a p-value of 1
            wins = compare(gains, horizon, boards, earlier).over_all
        return replace(contest, earlier_trials=len(earlier), with_earlier=wins)

    @property
    def has_free_win(self) -> bool:
        """Whether trials beat only the baseline, which another rival is ahead of too."""
        test = self.test
        return self.free_share > 0 and not (np.isnan(test.over_all.pvalue) or test.over_all.winners)
