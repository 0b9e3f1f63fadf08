"""Every score that trials can be ranked by: the tasks', and one of the user's own."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from outsample.config.settings import IntervalSettings
from outsample.config.trading import POSITION_SCORES
from outsample.errors import ConfigError, FitError, one_line, suggestion
from outsample.features.own import find_function, is_own
from outsample.forecasts.grid import Grid, PanelGrid
from outsample.models.base import Gives
from outsample.tasks.base import Task, all_tasks, task_named, tasks_of
from outsample.tasks.parts import Score

# The columns of a leaderboard that name its task, as they did before there was one called `task`.
TASK_FLAGS = {"is_direction": "direction", "is_variance": "variance"}


@lru_cache
def _catalogue(intervals: IntervalSettings) -> Mapping[str, Score]:
    return {name: s for task in all_tasks() for name, s in task.scores_at(intervals).items()}


def score_named(name: str, intervals: IntervalSettings) -> Score:
    return Score(name, ".5g") if is_own(name) else _catalogue(intervals)[name]


def task_of_row(row: Mapping[Any, str]) -> Task[Any]:
    """Return the main task of a stored leaderboard's row."""
    flagged = (name for flag, name in TASK_FLAGS.items() if row.get(flag) == "True")
    return task_named(row.get("task") or next(flagged, "ranking" if "rank_ic" in row else "price"))


def reranked_task(task: Task[Any], score: str | None) -> Task[Any]:
    """Return the main task of a stored trial that is ranked by another score."""
    if task.trades or score not in POSITION_SCORES:
        return task
    if task.layout is PanelGrid or task.gives is Gives.VARIANCE:
        raise ConfigError(
            f"The sweep has no positions to rank by {score}. Run it again with "
            f"evaluation.rank_by={score}."
        )
    return next(other for other in tasks_of(task.layout) if other.trades)


def prevailing_score(scores: Sequence[str]) -> str:
    """Choose among trials' scores: a side task's, since the others say nothing of its models."""
    of_sides = {t.skill for t in all_tasks() if (t.beside or t.trades) and t.can_lead}
    return next((score for score in scores if score in of_sides), scores[0])


def check_score(name: str, intervals: IntervalSettings, layout: type[Grid]) -> None:
    if is_own(name):
        find_function(name, "score")
        return
    known = [score for task in tasks_of(layout) for score in task.scores_at(intervals)]
    if name in known:
        return
    if layout is not PanelGrid and name in _catalogue(intervals):
        raise ConfigError(f"The score {name} needs panel=pooled or panel=separate.")
    whose = " of a panel" if layout is PanelGrid else ""
    raise ConfigError(f"There is no score {name}{whose} to rank by. {suggestion(name, known)}")


def sort_key(name: str, value: float, intervals: IntervalSettings) -> float:
    """Return a number that is less for a better score, and greatest for an undefined one."""
    if math.isnan(value):
        return math.inf
    ideal = score_named(name, intervals).ideal
    return -math.copysign(1, ideal) * value if math.isinf(ideal) else abs(value - ideal)


def own_score(name: str, forecasts: pd.DataFrame) -> dict[str, float]:
    """Return the user's score of a model's own rows, if `name` is that of a function."""
    if not is_own(name):
        return {}
    function, models = find_function(name, "score"), forecasts["model"]
    try:
        return {name: float(function(pd.DataFrame(forecasts[models == models.iloc[0]])))}
    except Exception as error:
        raise FitError(f"the score {name} gave no number: {one_line(error)}") from error
