"""Scores of points, directions and intervals."""

import numpy as np

from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.features.transforms import Floats, direction


def point_scores(grid: ForecastGrid) -> dict[str, float]:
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


def direction_scores(grid: ForecastGrid) -> dict[str, float]:
    rose = grid.rose
    has_moved = ~np.isnan(rose)
    brier, baseline = (
        np.sum((grid[name] - rose) ** 2, where=has_moved) / has_moved.sum()
        for name in ("p_up", "baseline_p_up")
    )
    return {
        "hit_rate": hit_rate(grid.calls, direction(grid["last"], grid["actual"])),
        "brier": float(brier),
        "brier_skill": float(1 - brier / baseline),
    }


def hit_rate(called: Floats, moved: Floats) -> float:
    is_counted = (called != 0) & (moved != 0)
    return float(np.mean(called[is_counted] == moved[is_counted])) if is_counted.any() else np.nan


def interval_scores(grid: ForecastGrid) -> dict[str, float]:
    """Widths and losses are in the grid's unit (Gneiting and Raftery, 2007)."""
    actual, unit = grid["actual"], grid.unit
    scores, pinballs = {}, [np.mean(np.abs(actual - grid["point"]) / unit) / 2]
    for level in grid.levels:
        low, high, alpha = grid[f"lo_{level}"], grid[f"hi_{level}"], 1 - float(level) / 100
        miss = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
        score = np.mean((high - low + 2 / alpha * miss) / unit)
        scores[f"coverage_{level}"] = float(np.mean(np.where(np.isnan(miss), np.nan, miss == 0)))
        scores[f"width_{level}"] = np.mean((high - low) / unit)
        scores[f"interval_score_{level}"] = score
        # An interval's score is 2 / α times the sum of its two bounds' pinball losses.
        pinballs += [score * alpha / 4] * 2
    return scores | {"pinball": float(np.mean(pinballs))}
