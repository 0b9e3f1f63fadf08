"""Scores of points, directions and intervals."""

from typing import cast

import numpy as np

from outsample.config.settings import IntervalSettings
from outsample.features.blocks import in_blocks
from outsample.features.history import History
from outsample.features.transforms import Floats, direction
from outsample.forecasts.grid import Grid, SeriesGrid, known_sums
from outsample.forecasts.schema import bounds
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.parts import LOW, Score
from outsample.tasks.scoring.ranks import mean

_OF_AN_INTERVAL = ("coverage", "width", "interval_score")


def point_scores(grid: SeriesGrid) -> dict[str, float]:
    actual, unit = grid["actual"], grid.unit
    error, size = actual - grid["point"], np.abs(actual) + np.abs(grid["point"])
    baseline_error = actual - grid["baseline"]
    return {
        "skill": 1 - np.sum((error / unit) ** 2) / np.sum((baseline_error / unit) ** 2),
        "mse": np.mean(error**2),
        "rmse": np.sqrt(np.mean(error**2)),
        "mae": np.mean(np.abs(error)),
        "me": np.mean(error),
        "mpe": 100 * np.mean(error / actual),
        "mape": 100 * np.mean(np.abs(error / actual)),
        "smape": 200 * np.mean(np.abs(error) / np.where(size, size, 1)),
        "mase": np.mean(np.abs(error) / grid["scale"]),
    }


def direction_scores(grid: SeriesGrid) -> dict[str, float]:
    rose = grid.rose
    has_moved = ~np.isnan(rose)
    brier, baseline = (
        np.sum((grid[name] - rose) ** 2, where=has_moved) / has_moved.sum()
        for name in ("p_up", "baseline_p_up")
    )
    return {"hit_rate": hit_rate(grid), "brier": brier, "brier_skill": 1 - brier / baseline}


def calls(grid: SeriesGrid) -> Floats:
    """Return the direction that is forecast: 1, −1, or 0 for none."""
    if grid.gives is Gives.PROBABILITY:
        return np.asarray(np.sign(grid["p_up"] - 0.5))
    return direction(grid["last"], grid["point"])


def hit_rate(grid: SeriesGrid) -> float:
    called, moved = calls(grid), direction(grid["last"], grid["actual"])
    is_counted = (called != 0) & (moved != 0)
    return float(np.mean(called[is_counted] == moved[is_counted])) if is_counted.any() else np.nan


def errors_in(window: History, origin: int, forecast: PriceForecast | DirectionForecast) -> Floats:
    """Return the errors from a row of a training window, relative to its price if they can be."""
    errors = window.level[origin + 1 :][: window.horizon] - cast(PriceForecast, forecast).point
    is_relative = not window.is_rate and window.level.min() > 0
    return np.asarray(errors / (window.level[origin] if is_relative else 1))


def interval_scores(grid: Grid) -> dict[str, float]:
    """Score the intervals in the grid's unit (Gneiting and Raftery, 2007), where they are given."""
    scores: dict[str, float] = {}
    pinballs, actual, unit = [], grid["actual"], grid.unit
    for level in grid.levels:
        low, high, alpha = grid[f"lo_{level}"], grid[f"hi_{level}"], 1 - float(level) / 100
        names = [f"{name}_{level}" for name in _OF_AN_INTERVAL]
        scores |= dict.fromkeys(names, np.nan)
        if not np.isnan(low).all():
            sums, sizes = _interval_sums(actual, low, high, unit, alpha=alpha).sum(axis=0).T
            missed, width, score = sums / np.where(sizes, sizes, np.nan)
            scores |= zip(names, (1 - missed, width, score), strict=True)
            # An interval's score is 2 / α times the sum of its two bounds' pinball losses.
            pinballs += [score * alpha / 4] * 2
    if not np.isfinite(pinballs).any():
        return scores | {"pinball": np.nan}
    of_point = mean(np.abs(actual - grid["point"]) / unit) / 2
    return scores | {"pinball": mean(np.array([of_point, *pinballs]))}


@in_blocks
def _interval_sums(
    actual: Floats, low: Floats, high: Floats, unit: Floats, *, alpha: float
) -> Floats:
    """Return each origin's `known_sums` of the misses, the widths and the scores."""
    miss, width = _beyond(actual, low, high), (high - low) / unit
    parts = np.sign(miss), width, width + 2 / alpha * miss / unit
    return np.stack(list(map(known_sums, parts)), axis=1)


def misses(grid: Grid, level: str) -> Floats:
    """Return 1 where the outcome is outside the interval, 0 inside, and NaN without either."""
    return np.sign(_beyond(grid["actual"], grid[f"lo_{level}"], grid[f"hi_{level}"]))


def _beyond(actual: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(np.maximum(low - actual, 0) + np.maximum(actual - high, 0))


def interval_catalogue(intervals: IntervalSettings) -> dict[str, Score]:
    scores = {"pinball": Score("pinball", ".3%", LOW)}
    for level in (name[3:] for name in bounds(intervals)):
        scores[f"coverage_{level}"] = Score(f"inside {level}%", ".1%", float(level) / 100)
        scores[f"width_{level}"] = Score(f"width {level}%", ".2%", LOW)
        scores[f"interval_score_{level}"] = Score(f"score {level}%", ".2%", LOW)
    return scores
