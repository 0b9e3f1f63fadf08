"""Does any trial forecast the variance better than GARCH(1,1)? (Hansen and Lunde, 2005)"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from outsample.config.settings import Settings
from outsample.evaluation.tasks import Losses, Task
from outsample.verdict.comparison import compare
from outsample.verdict.scored_trial import ScoredTrial

_PLAIN = {"variance": "garch", "variance_order": [1, 1], "search": False}


@dataclass(frozen=True)
class GarchContest:
    rival: ScoredTrial
    tested: Sequence[ScoredTrial]
    winners: Sequence[ScoredTrial]  # the clearest first
    pvalue: float

    @classmethod
    def of(
        cls, task: Task, trials: Sequence[ScoredTrial], horizon: int, boards: int
    ) -> "GarchContest | None":
        """Against the best of the sweep's GARCH(1,1). None without one, or without a challenger."""
        plain = [one for one in trials if is_plain_garch(one.settings)]
        tested = [one for one in trials if one not in plain and one.losses[task].is_own_forecast]
        plain = [one for one in plain if math.isfinite(one.scores["qlike"])]
        if not (plain and tested):
            return None
        rival = min(plain, key=lambda one: one.scores["qlike"])
        pairs = (np.array([o.losses[task].tested[0] for o in (one, rival)]) for one in tested)
        gains = np.array([Losses(pair, pair, pair[0]).gains for pair in pairs])
        if (test := compare(gains, horizon, boards)).obstacle is not None:
            return None
        wins = test.over_baseline
        return cls(rival, tested, [tested[number] for number in wins.winners], wins.pvalue)

    def findings(self) -> dict[ScoredTrial, dict[str, bool]]:
        return {one: {"beats_garch": one in self.winners} for one in self.tested}


def is_plain_garch(settings: Settings) -> bool:
    """With any mean and any law of the errors, but no input to its variance."""
    model, tuned = settings.model, settings.tuning.grid
    has_inputs = (
        settings.features.has_covariates and model.arguments.get("inputs", "mean") != "mean"
    )
    return (
        model.class_path.endswith("garch.ArmaGarch")
        and all(model.arguments.get(name, value) == value for name, value in _PLAIN.items())
        and not (has_inputs or tuned.keys() & {*_PLAIN, "inputs"})
    )
