"""How sure a leaderboard's order and skills are."""

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins, resampled_means, resamples
from outsample.verdict.comparison import distinct_columns
from outsample.verdict.dependence import least_block

CONFIDENCE_SET_LEVEL = 0.10
MOST_FOR_CONFIDENCE_SET = 600  # its cost grows with the square of the number of trials

_MOST_FOR_RANGE_STATISTIC = 40  # which is the sharper, but holds every pair of every draw


def confidence_set(losses: Floats, overlap: int) -> NDArray[np.bool_] | None:
    """Tell for each column whether it is among those that cannot be told from the best.

    Hansen, Lunde and Nason (2011). None if there are too few origins, or too many trials.
    """
    columns, groups = distinct_columns(losses)
    origins, count = columns.shape
    if origins < least_origins(overlap) or count > MOST_FOR_CONFIDENCE_SET:
        return None
    means = columns.mean(axis=0)
    errors = resampled_means(columns - means, resamples(origins, least_block(origins, overlap)))
    return np.isin(groups, survivors(means, errors))


def survivors(means: Floats, errors: Floats) -> NDArray[np.intp]:
    """Drop the worst column until the rest could be equal. `errors` are the draws less `means`."""
    kept, is_by_pair = np.arange(len(means)), len(means) <= _MOST_FOR_RANGE_STATISTIC
    while len(kept) > 1:
        # Each column is set against every other, or else against the mean of all.
        gaps, drawn = (
            values[..., None] - values[..., None, :]
            if is_by_pair
            else (values - values.mean(axis=-1, keepdims=True))[..., None]
            for values in (means[kept], errors[:, kept])
        )
        sizes = np.maximum(np.sqrt(np.mean(drawn**2, axis=0)), np.finfo(float).tiny ** 0.5)
        statistics = (gaps / sizes).max(axis=1)
        if np.mean((drawn / sizes).max(axis=(1, 2)) > statistics.max()) >= CONFIDENCE_SET_LEVEL:
            break
        kept = np.delete(kept, statistics.argmax())
    return kept


def skill_intervals(losses: Floats, baseline: Floats, overlap: int) -> Floats:
    """Return the 95% percentile interval of each column's skill, as two rows."""
    origins = len(baseline)
    if origins < least_origins(overlap):
        return np.full((2, losses.shape[1]), np.nan)
    batches = resamples(origins, least_block(origins, overlap))
    with np.errstate(all="ignore"):
        means = resampled_means(np.column_stack([baseline, losses]), batches)
        return np.asarray(np.quantile(1 - means[:, 1:] / means[:, :1], [0.025, 0.975], axis=0))
