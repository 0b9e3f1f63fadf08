"""Cutting pretrained trials to the origins that come after their training data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from outsample.features.own import is_own
from outsample.tasks.scored_trial import ScoredTrial
from outsample.verdict.bootstrap import least_origins


def on_later_origins(baseline: ScoredTrial, trials: Sequence[ScoredTrial]) -> list[ScoredTrial]:
    """Return the baseline and the trials that leave enough unseen origins, on those they share."""
    seen = [trial for trial in trials if trial.seen_origins]
    seen = [t for t in seen if t.unseen_origins >= least_origins(t.overlap)]
    if not seen:
        return []
    first = np.datetime64(max(trial.trained_until for trial in seen))
    unranked = dict.fromkeys(filter(is_own, [baseline.terms.rank_by]), math.nan)
    cut = (replace(run, load=partial(_from, run.load, first)) for run in (baseline, *seen))
    return [run.with_scores(run.load(), unranked) for run in cut]


def _from(load: Callable[[], pd.DataFrame], first: np.datetime64) -> pd.DataFrame:
    table = load()
    return pd.DataFrame(table[table["origin"] >= first]).reset_index(drop=True)
