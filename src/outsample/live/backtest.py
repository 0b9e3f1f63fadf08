"""What a champion keeps of its backtest, for its live record to be held against."""

import math
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from outsample.forecasts.grid import Grid
from outsample.live.champion import Champion
from outsample.live.drift import LUCK, backtest_floor
from outsample.tasks.base import Terms, scores_of
from outsample.tasks.position import PositionTask

_KEPT_SCORES = ("origins", "skill", "rmse", "mape", "hit_rate", "coverage_80", "coverage_95")


def with_backtest(champion: Champion, forecasts: pd.DataFrame) -> Champion:
    """Give a champion what its table says that it forecasts, and the scores that are defined."""
    grid = champion.layout.grid.of(forecasts)
    champion, terms = replace(champion, gives=grid.gives), Terms.of(champion.settings)
    kept = (_of_positions if champion.trades else _of_forecasts)(champion, grid, terms)
    latest = forecasts["series"][forecasts["origin"] == forecasts["origin"].max()]
    members = sorted(set(map(str, latest)) - {champion.series})
    scores = {name: value for name, value in kept.items() if math.isfinite(value)}
    return replace(champion, backtest=scores, members=members)


def _of_forecasts(champion: Champion, grid: Grid, terms: Terms) -> dict[str, float]:
    first_steps, task, name = grid.without_overlap(), champion.task, champion.watched_score
    overall, first = (scores_of(part, terms) for part in (grid, first_steps))
    return {score: overall.get(score, math.nan) for score in _KEPT_SCORES} | {
        name: overall[task.skill],
        f"first_step_{name}": first[task.skill],
        "first_step_qlike_gain": first["qlike_gain"],
        f"least_{name}": backtest_floor(task, first_steps),
    }


def _of_positions(champion: Champion, grid: Grid, terms: Terms) -> dict[str, float]:
    task = cast(PositionTask[Any], champion.task)
    market = task.market(grid, terms)
    own, naive = (task.assessed_on(market, w).scores for w in (task.weights(grid), market.naive))
    error = (own["sharpe_gain"] - own["sharpe_gain_lo"]) / 1.96
    return {name: own[name] for name in ("sharpe", "sharpe_gain", "yearly_volatility")} | {
        "origins": len(grid.origins),
        "periods_per_year": market.per_year,
        "naive_volatility": naive["yearly_volatility"],
        "least_sharpe_gain": own["sharpe_gain"] - LUCK * error,
    }
