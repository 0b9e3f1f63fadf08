"""What a champion keeps of its backtest, for its live record to be held against."""

import math

import pandas as pd

from outsample.config.settings import Settings
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.panel.scores import panel_scores
from outsample.evaluation.scoring.grid import own_grid
from outsample.evaluation.scoring.tables import score
from outsample.evaluation.tasks import main_task
from outsample.live.drift import backtest_floor

_KEPT_SCORES = ("origins", "rmse", "mape", "hit_rate", "coverage_80", "coverage_95")


def backtest_of(forecasts: pd.DataFrame, settings: Settings) -> tuple[str, dict[str, float]]:
    """The name of what was forecast, and those of its scores that are defined."""
    if settings.panel.mode is not None:
        scores = panel_scores(PanelGrid(forecasts), settings.trading)
        names = ["origins", "rank_ic", *(["qlike_gain"] if settings.forecasts_variance else [])]
        name, kept = settings.panel.name, {n: scores[n] for n in names}
    else:
        name, kept = _of_one_series(forecasts, settings)
    return name, {key: value for key, value in kept.items() if math.isfinite(value)}


def _of_one_series(forecasts: pd.DataFrame, settings: Settings) -> tuple[str, dict[str, float]]:
    grid = own_grid(forecasts)
    first_steps, skill = grid.at(steps=slice(1)), main_task(grid.is_classifier).skill
    overall, first = (score(part, settings.intervals) for part in (grid, first_steps))
    is_of_variance = (settings.forecasts_variance or grid.is_variance) and not grid.is_classifier
    floor = "least_qlike_gain" if is_of_variance else "least_skill"
    return grid.series, {name: overall[name] for name in _KEPT_SCORES} | {
        "skill": overall[skill],
        "first_step_skill": first[skill],
        "first_step_qlike_gain": first["qlike_gain"],
        floor: backtest_floor(first_steps, is_of_variance),
    }
