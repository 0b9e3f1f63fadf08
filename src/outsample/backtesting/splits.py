"""Which rows train a fit, and which origins it then serves."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Split:
    """One fit, on the rows from `start` to the first of `origins`, and the origins it serves.

    The training rows end at the first origin and every outcome lies after it. So no training
    label, at any horizon, overlaps an outcome that is scored: the split is purged.
    """

    start: int
    origins: Sequence[int]


def walk_forward_splits(origins: Sequence[int], window: int | None, refit: int) -> list[Split]:
    size = refit or len(origins)
    blocks = (origins[first : first + size] for first in range(0, len(origins), size))
    return [Split(max(0, block[0] + 1 - window) if window else 0, block) for block in blocks]


def tuning_splits(rows: int, folds: int, horizon: int) -> list[Split]:
    """Make expanding folds over the later half of a training window.

    For 20 rows, 2 folds and horizon 2 (t trains, o is an origin, + is an outcome only):

        tttttttttoooo++
        tttttttttttttooooo++
    """
    edges = np.linspace(rows // 2 - 1, rows - horizon, folds + 1).astype(int).tolist()
    return [Split(0, range(first, stop)) for first, stop in itertools.pairwise(edges)]


def rows_for_tuning(rows_to_fit: int, folds: int, horizon: int) -> int:
    """Return the shortest window whose first fold has `rows_to_fit` rows, and all have origins."""
    return 2 * max(rows_to_fit, folds + horizon)
