"""All that the tests say about one task of a leaderboard."""

from dataclasses import dataclass, field, replace

import numpy as np

from outsample.features.transforms import Floats
from outsample.verdict.comparison import Comparison, Obstacle, Wins, compare
from outsample.verdict.memory import TrialHistory, earlier_trials


@dataclass(frozen=True)
class Contest:
    """Its winners are positions in the leaderboard's list of trials."""

    test: Comparison = field(default_factory=lambda: Comparison(0, Obstacle.NO_TRIALS))
    naive_share: float = 0  # of the clearest winner's gain over the baseline, that a rival has too
    earlier_trials: int = 0
    with_earlier: Wins = field(default_factory=Wins)  # over all rivals, allowing for those too

    @classmethod
    def of(
        cls, gains: Floats, horizon: int, boards: int, history: TrialHistory | None, key: str
    ) -> "Contest":
        """Test the gains, and again with those that `history` has under the outcomes' `key`."""
        contest = cls(test := compare(gains, horizon, boards))
        if (wins := test.over_baseline).winners:
            of_winner = gains[wins.winners[0], int(wins.is_first_step_only)]
            own, *over_others = np.nansum(of_winner, axis=1)
            contest = replace(contest, naive_share=1 - float(min(over_others, default=own) / own))
        if history is None or np.isnan(test.over_all.pvalue):
            return contest
        earlier, wins = earlier_trials(history, key, gains), test.over_all
        if not earlier:
            return contest
        if wins.pvalue < 1:  # more trials cannot raise a p-value of 1
            wins = compare(gains, horizon, boards, earlier).over_all
        return replace(contest, earlier_trials=len(earlier), with_earlier=wins)

    @property
    def has_naive_win(self) -> bool:
        """Whether trials beat only the baseline, which another rival is ahead of too."""
        over_all = self.test.over_all
        return self.naive_share > 0 and not (np.isnan(over_all.pvalue) or over_all.winners)

    @property
    def clearest_winners(self) -> list[int]:
        """The first few that beat every rival, or failing that the baseline."""
        return (self.test.over_all.winners or self.test.over_baseline.winners)[:3]
