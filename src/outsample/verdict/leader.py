"""Follow the leader: what picking the best trial so far would have earned."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.evaluation.tasks import DIRECTION
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.verdict.scored_trial import ScoredTrial

LEADER = "follow the leader"

_OF_PRICES = ("point", "lo_", "hi_", "var", "es")


def leaders(losses: Floats, horizon: int) -> NDArray[np.intp]:
    """Per origin, the column with the least loss on the outcomes known by then, or else 0."""
    chosen = np.zeros(len(losses), dtype=np.intp)
    chosen[horizon:] = losses.cumsum(axis=0).argmin(axis=1)[:-horizon]
    return chosen


def follow_the_leader(
    baseline: ScoredTrial, usual: pd.DataFrame, trials: Sequence[ScoredTrial], losses: Floats
) -> ScoredTrial:
    """`usual` is the baseline's table. `losses` has a column for the baseline, then each trial."""
    horizon = int(usual["step"].max())
    chosen = leaders(losses, horizon).repeat(horizon)
    pieces = [
        (trials[n - 1].load() if n else usual).take(np.flatnonzero(chosen == n))
        for n in np.unique(chosen)
    ]
    own: pd.DataFrame = pd.concat(pieces).sort_index().assign(model=LEADER)
    if baseline.task is DIRECTION:
        of_prices = ["sigma", *(name for name in own.columns if name.startswith(_OF_PRICES))]
        own = own.assign(**dict.fromkeys(of_prices, np.nan))
    table = pd.concat([own, usual], ignore_index=True)
    model = baseline.settings.model.model_copy(update={"name": LEADER})
    leader = replace(
        baseline,
        label=LEADER,
        settings=baseline.settings.model_copy(update={"model": model}),
        key="",
        run_id="",
        diagnostics=Diagnostics(),
        load=table.copy,
    )
    return leader.with_scores(table, {})
