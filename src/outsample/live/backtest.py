"""What a champion keeps of its backtest, for its live record to be held against."""

import math
from dataclasses import replace

import pandas as pd

from outsample.live.champion import Champion
from outsample.live.drift import backtest_floor
from outsample.tasks.base import Terms, scores_of

_KEPT_SCORES = ("origins", "skill", "rmse", "mape", "hit_rate", "coverage_80", "coverage_95")


def with_backtest(champion: Champion, forecasts: pd.DataFrame) -> Champion:
    """Give a champion what its table says that it forecasts, and the scores that are defined."""
    grid = champion.layout.grid.of(forecasts)
    champion, terms = replace(champion, gives=grid.gives), Terms.of(champion.settings)
    first_steps, task, name = grid.without_overlap(), champion.task, champion.watched_score
    overall, first = (scores_of(part, terms) for part in (grid, first_steps))
    kept = {score: overall.get(score, math.nan) for score in _KEPT_SCORES} | {
        name: overall[task.skill],
        f"first_step_{name}": first[task.skill],
        "first_step_qlike_gain": first["qlike_gain"],
        f"least_{name}": backtest_floor(task, first_steps),
    }
    latest = forecasts["series"][forecasts["origin"] == forecasts["origin"].max()]
    members = sorted(set(map(str, latest)) - {champion.series})
    scores = {name: value for name, value in kept.items() if math.isfinite(value)}
    return replace(champion, backtest=scores, members=members)
