"""Telling a forecast of volatility from a variance that is constant, or the EWMA's rescaled."""

import numpy as np

from outsample.evaluation.scoring.grid import ForecastGrid, own_grid
from outsample.verdict.scored_trial import ScoredTrial

_BUILT_IN, _GARCH = "outsample.", "outsample.models.garch."
_LEAST_MOVEMENT = 0.2  # of the EWMA's; refitting alone moves a constant variance a little


def has_changing_variance(trial: ScoredTrial) -> bool:
    """Tell it by the settings of a built-in model, and by the forecasts of any other."""
    if not any(task.is_of_variance and own.is_own_forecast for task, own in trial.losses.items()):
        return False
    settings = trial.settings
    if settings.forecasts_variance or settings.panel.mode:  # a panel keeps no constant variance
        return True
    classes = [str(path) for key, path in settings.flat().items() if key.endswith("._target_")]
    if any(path.startswith(_GARCH) for path in classes):
        return True
    is_built_in = all(path.startswith(_BUILT_IN) for path in classes)
    return not is_built_in and _moves_like_volatility(own_grid(trial.load()))


def _moves_like_volatility(grid: ForecastGrid) -> bool:
    """Require movement in the price's units and as a share of it, since either may be fixed."""
    sigma = grid["sigma"] * grid.unit
    with np.errstate(all="ignore"):
        deviations = np.array([sigma, sigma / np.abs(grid["point"]), grid["ewma_sigma"]])
        moves = np.abs(np.diff(np.log(deviations[..., 0])))
    if not (is_known := np.isfinite(moves).all(axis=0)).any():
        return False
    in_units, as_share, of_ewma = np.median(moves[:, is_known], axis=1)
    return bool(min(in_units, as_share) > _LEAST_MOVEMENT * of_ewma)
