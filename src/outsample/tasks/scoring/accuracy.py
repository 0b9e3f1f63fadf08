"""Scores of points, directions and intervals."""

from typing import cast

import numpy as np

from outsample.config.settings import IntervalSettings
from outsample.features.history import History
from outsample.features.transforms import Floats, direction
from outsample.forecasts.grid import Grid, SeriesGrid
from outsample.forecasts.schema import bounds
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.base import LOW, Score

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
    return {
        "hit_rate": hit_rate(grid),
        "brier": float(brier),
        "brier_skill": float(1 - brier / baseline),
    }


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
    actual, unit = grid["actual"], grid.unit
    scores: dict[str, float] = {}
    pinballs = [known_mean(np.abs(actual - grid["point"]) / unit) / 2]
    for level in grid.levels:
        low, high, alpha = grid[f"lo_{level}"], grid[f"hi_{level}"], 1 - float(level) / 100
        if np.isnan(low).all():
            scores |= dict.fromkeys((f"{name}_{level}" for name in _OF_AN_INTERVAL), np.nan)
            continue
        miss = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
        width = (high - low) / unit
        score = known_mean(width + 2 / alpha * miss / unit)
        scores[f"coverage_{level}"] = 1 - known_mean(np.sign(miss))
        scores[f"width_{level}"], scores[f"interval_score_{level}"] = known_mean(width), score
        # An interval's score is 2 / α times the sum of its two bounds' pinball losses.
        pinballs += [score * alpha / 4] * 2
    return scores | {
        "pinball": known_mean(np.array(pinballs)) if np.isfinite(pinballs[1:]).any() else np.nan
    }


def misses(grid: Grid, level: str) -> Floats:
    """Return 1 where the outcome is outside the interval, 0 inside, and NaN without either."""
    actual = grid["actual"]
    return np.asarray(
        np.sign(
            np.maximum(grid[f"lo_{level}"] - actual, 0)
            + np.maximum(actual - grid[f"hi_{level}"], 0)
        )
    )


def known_mean(values: Floats) -> float:
    is_known = ~np.isnan(values)
    return float(values.sum(where=is_known) / size) if (size := is_known.sum()) else np.nan


def interval_catalogue(intervals: IntervalSettings) -> dict[str, Score]:
    scores = {"pinball": Score("pinball", ".3%", LOW)}
    for level in (name[3:] for name in bounds(intervals)):
        scores[f"coverage_{level}"] = Score(f"inside {level}%", ".1%", float(level) / 100)
        scores[f"width_{level}"] = Score(f"width {level}%", ".2%", LOW)
        scores[f"interval_score_{level}"] = Score(f"score {level}%", ".2%", LOW)
    return scores
