"""How well a fit forecasts, one step ahead, the rows that it was fitted on."""

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.forecasts.grid import SeriesGrid
from outsample.models.base import Fitted, Gives, padded
from outsample.models.naive import RandomWalk
from outsample.tasks.scoring.accuracy import direction_scores, point_scores

_MOST_ROWS = 1000
_LOGGED = ("skill", "mse", "rmse", "mape", "hit_rate", "brier")


def training_scores(fitted: Fitted, window: History, gives: Gives) -> dict[str, float]:
    """Score the window's latest rows, and give the criteria of the whole, where defined."""
    if not fitted.has_training_rows:
        return {}
    grid = training_grid(fitted, window, gives, max(0, len(window) - _MOST_ROWS))
    scores = {name: fitted.estimate.criterion(name) or np.nan for name in ("aic", "aicc", "bic")}
    has_errors = grid.shape[0] and not window.is_last_step_only
    with np.errstate(all="ignore"):
        errors = point_scores(grid) | direction_scores(grid) if has_errors else {}
    scores |= {name: errors[name] for name in _LOGGED if errors}
    return {f"train_{name}": float(value) for name, value in scores.items() if np.isfinite(value)}


def training_grid(fitted: Fitted, window: History, gives: Gives, first: int = 0) -> SeriesGrid:
    """Lay out the rows from `first` on that have a one-step forecast."""
    with np.errstate(all="ignore"):
        values, last = fitted.one_step(window, first), padded(window.level[:-1], len(window))
        own = {"point": window.levels_for(values)} if gives.has_point else {gives.value: values}
        columns: dict[str, Floats] = own | {
            "baseline": window.levels_for(RandomWalk().fit(window).one_step(window)),
            "actual": window.level,
            "last": last,
        }
    rows = first + np.flatnonzero(np.isfinite(sum(columns.values()))[first:])
    kept = {name: values[rows, None] for name, values in columns.items()}
    kept["is_rate"] = np.full((len(rows), 1), window.is_rate)
    return SeriesGrid(kept | {"date": window.dates[rows, None]}, gives)
