"""All that the tests say about one task of a leaderboard."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from outsample.features.transforms import Floats
from outsample.verdict.comparison import Comparison, Obstacle, Wins, compare
from outsample.verdict.dependence import deciding_days


@dataclass(frozen=True)
class Contest:
    """Its winners are positions in the leaderboard's list of trials."""

    test: Comparison = field(default_factory=lambda: Comparison(0, Obstacle.NO_TRIALS))
    naive_share: float = 0  # of the clearest winner's gain over the baseline, that a rival has too
    earlier_trials: int = 0
    with_earlier: Wins = field(default_factory=Wins)  # over all rivals, allowing for those too

    # Of the trials whose forecasts, at whatever scale, know something that no rival does.
    informative: Wins = field(default_factory=Wins)
    deciding_days: int = 0  # the handful that the clearest winner's gain rests on, if it does

    @classmethod
    def of(cls, gains: Floats, overlap: int, boards: int, bins: int = 0) -> "Contest":
        contest = cls(test := compare(gains, overlap, boards, bins=bins))
        if (wins := test.over_baseline).winners:
            own, *over_others = np.nansum(_of_winner(gains, wins), axis=1)
            contest = replace(contest, naive_share=1 - float(min(over_others, default=own) / own))
        if (wins := test.over_all).winners:
            days = min(deciding_days(over_rival, overlap) for over_rival in _of_winner(gains, wins))
            contest = replace(contest, deciding_days=days)
        return contest

    def with_information(self, products: Floats, overlap: int, boards: int) -> "Contest":
        """Add the encompassing test, of products that are laid out as the gains are."""
        if self.test.obstacle is not None:
            return self
        test = compare(products, overlap, boards)
        return replace(self, informative=Wins(1.0) if test.obstacle else test.over_all)

    def allowing_for(
        self, earlier: Sequence[Floats], gains: Floats, overlap: int, boards: int, bins: int = 0
    ) -> "Contest":
        """Test the gains again, beside those of earlier trials."""
        wins = self.test.over_all
        if not earlier:
            return self
        if wins.pvalue < 1:  # more trials cannot raise a p-value of 1
            wins = compare(gains, overlap, boards, earlier, bins).over_all
        return replace(self, earlier_trials=len(earlier), with_earlier=wins)

    @property
    def has_naive_win(self) -> bool:
        """Whether trials beat only the baseline, which another rival is ahead of too."""
        over_all = self.test.over_all
        return self.naive_share > 0 and not (np.isnan(over_all.pvalue) or over_all.winners)

    @property
    def clearest_winners(self) -> list[int]:
        """The first few that beat every rival, or else the baseline, or else are informative."""
        test = self.test
        return (test.over_all.winners or test.over_baseline.winners or self.informative.winners)[:3]


def _of_winner(gains: Floats, wins: Wins) -> Floats:
    return np.asarray(gains[wins.winners[0], int(wins.is_first_step_only)])
