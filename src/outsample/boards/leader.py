"""Follow the leader: what picking the best trial so far would have earned."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.features.own import is_own
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid
from outsample.forecasts.labels import is_forecast_number
from outsample.tasks.scored_trial import LEADER, ScoredTrial

_OF_A_MODEL = ("status", "sigma_from", "is_conditional")


def leaders(losses: Floats, known: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return each origin's column with the least loss on its `known` first rows, or else 0."""
    return np.asarray(np.append(0, losses.cumsum(axis=0).argmin(axis=1))[known])


def follow_the_leader(
    runs: Sequence[ScoredTrial], usual: pd.DataFrame, grid: Grid, by_origin: NDArray[np.intp]
) -> ScoredTrial:
    """Follow the run with each origin's number. The first is the baseline, with table `usual`."""
    baseline, own = runs[0], usual.copy(deep=False)
    chosen = by_origin[grid.origins.searchsorted(usual["origin"].to_numpy())]
    # The outcomes and the rivals are the same in every table.
    names = [n for n in map(str, usual) if n in _OF_A_MODEL or is_forecast_number(n)]
    names = ["position", "status"] if baseline.task.trades else names
    numbers: dict[str, Floats] = {}  # copied once, however many trials lead in turn
    for number in np.unique(by_origin[by_origin > 0]):
        other, is_chosen = runs[number].load()[: len(usual)], chosen == number
        for name in names:
            if name in other and own[name].equals(other[name]):
                continue
            if own[name].dtype == np.float64:
                if name not in numbers:
                    numbers[name] = own[name].to_numpy(copy=True)
                np.copyto(numbers[name], other.get(name, np.nan), where=is_chosen)
            else:
                own[name] = own[name].mask(is_chosen, other.get(name, np.nan))
    own = pd.DataFrame(dict(own) | numbers, copy=False)
    own = baseline.task.as_own(own.assign(model=LEADER, gives=baseline.task.gives.value))
    table = baseline.task.layout.trial_table(own, usual)
    leader = ScoredTrial(baseline.task, baseline.terms, LEADER, baseline.board, baseline.series)
    # A panel's table is large, and only a series' figures read it again.
    load = table.copy if table is not own else pd.DataFrame
    known = dict.fromkeys(filter(is_own, [baseline.terms.rank_by]), math.nan)
    return replace(leader, label=LEADER, load=load).with_scores(table, known, grid.beside(table))
