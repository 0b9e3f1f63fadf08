"""All the scores of a forecast table, overall and per step."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from outsample.config.settings import IntervalSettings, TradingSettings
from outsample.evaluation.forecasting import BAD_VARIANCE, FALLBACKS, NOT_CONVERGED, OUTLIER
from outsample.evaluation.scoring.accuracy import direction_scores, interval_scores, point_scores
from outsample.evaluation.scoring.catalogue import TRADING_SCORES
from outsample.evaluation.scoring.grid import ForecastGrid, grids
from outsample.evaluation.scoring.risk import tail_scores, volatility_scores
from outsample.evaluation.scoring.trading import trading_scores

TROUBLES = {
    "fallbacks": FALLBACKS,
    "not_converged": (NOT_CONVERGED,),
    "outliers": (OUTLIER,),
    "bad_variances": (BAD_VARIANCE,),
}
COUNTS = ("origins", *TROUBLES)

_USUAL_INTERVALS, _USUAL_TRADING = IntervalSettings(), TradingSettings()


def overall_scores(
    forecasts: pd.DataFrame,
    intervals: IntervalSettings = _USUAL_INTERVALS,
    trading: TradingSettings = _USUAL_TRADING,
) -> pd.DataFrame:
    """A row per series and model, over all origins and steps."""
    return pd.DataFrame(
        {"series": grid.series, "model": grid.model} | score(grid, intervals, trading)
        for grid in grids(forecasts)
    )


def step_scores(
    forecasts: pd.DataFrame, intervals: IntervalSettings = _USUAL_INTERVALS
) -> pd.DataFrame:
    """A row per series, model and step."""
    return pd.DataFrame(
        {"series": grid.series, "model": grid.model, "step": step} | scores
        for grid in grids(forecasts)
        for step, scores in score_steps(grid, intervals).items()
    )


def score_steps(grid: ForecastGrid, intervals: IntervalSettings) -> dict[int, dict[str, float]]:
    return {
        int(step): score(grid.at(steps=slice(number, number + 1)), intervals)
        for number, step in enumerate(grid["step"][0])
    }


def score(
    grid: ForecastGrid, intervals: IntervalSettings, trading: TradingSettings | None = None
) -> dict[str, float]:
    with np.errstate(all="ignore"):
        first = point_scores(grid) | direction_scores(grid)
        rest = interval_scores(grid) | volatility_scores(grid)
        rest |= tail_scores(grid, intervals.risk_level)
        rest |= (
            dict.fromkeys(TRADING_SCORES, np.nan) | trading_scores(grid, trading) if trading else {}
        )
    return defined_scores(first) | _counts(grid) | defined_scores(rest)


def defined_scores(scores: Mapping[str, float]) -> dict[str, float]:
    return {
        name: float(value) if math.isfinite(value) else np.nan for name, value in scores.items()
    }


def _counts(grid: ForecastGrid) -> dict[str, float]:
    status = grid["status"]
    counts = {
        name: int(np.isin(status, kinds).any(axis=1).sum()) for name, kinds in TROUBLES.items()
    }
    return {"origins": len(status), **counts}
