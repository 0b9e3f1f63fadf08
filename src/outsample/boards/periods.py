"""The leading trials' gains in parts of the test period: by year, by half, and by volatility."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from outsample.boards.leaderboard import Leaderboard
from outsample.data.table import day
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, row_means
from outsample.verdict.dependence import long_run_variance

LEADERS = 3

_LEAST_SEPARATE_OUTCOMES = 6  # for an interval


def gains_by_period(board: Leaderboard, grid: Grid) -> pd.DataFrame:
    """Tabulate each leading trial's skill in each part, with its 95% interval."""
    task, rows = board.lead_task, []
    for period, is_in in _periods(grid):
        for trial in board.trials[:LEADERS]:
            own, rival = trial.losses[task].plain[[0, 1 + task.skill_rival]]
            if (is_kept := is_in & np.isfinite(own + rival)).any():
                pair = own[is_kept], rival[is_kept]
                gain = _gain(*pair, task.is_skill_a_ratio, trial.overlap)
                rows.append(
                    {"period": period, "origins": len(pair[0]), "trial": trial.label, **gain}
                )
    return pd.DataFrame(rows)


def _periods(grid: Grid) -> Iterator[tuple[str, NDArray[Any]]]:
    origins = grid.origins
    if origins.dtype.kind == "M":
        years = pd.DatetimeIndex(origins).year
        yield from ((str(year), years == year) for year in years.unique())
    if half := len(origins) // 2:
        is_first = np.arange(len(origins)) < half
        yield f"first half, to {day(origins[half - 1])}", is_first
        yield "second half", ~is_first
    unrest = row_means(np.log(grid["ewma_sigma"] / grid["sigma_so_far"]))
    yield "calm markets", unrest <= 0
    yield "wild markets", unrest > 0


def _gain(own: Floats, rival: Floats, is_ratio: bool, overlap: int) -> dict[str, float]:
    unit = (rival.mean() if is_ratio else 1) or math.nan
    gain = float((rival - own).mean() / unit)
    reach = margin_of_mean((rival - own - (gain * rival if is_ratio else 0)) / unit, overlap)
    return {"gain": gain, "gain_lo": gain - reach, "gain_hi": gain + reach}


def margin_of_mean(by_origin: Floats, overlap: int) -> float:
    """Return half the width of a mean's 95% interval, or NaN with too few separate outcomes."""
    known = by_origin[~np.isnan(by_origin)]
    if (separate := len(known) // overlap) < _LEAST_SEPARATE_OUTCOMES:
        return math.nan
    lags = max(2 * (overlap - 1), int(len(known) ** (1 / 3)) - 1)
    error = math.sqrt(long_run_variance(known, lags) / len(known))
    return float(special.stdtrit(separate - 1, 0.975)) * error
