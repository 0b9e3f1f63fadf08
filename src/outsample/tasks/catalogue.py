"""Every score that trials can be ranked by: the tasks', and one of the user's own."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from outsample.config.settings import IntervalSettings
from outsample.errors import ConfigError, FitError, one_line, suggestion
from outsample.features.own import is_own
from outsample.forecasts.grid import Grid, PanelGrid
from outsample.tasks.base import Score, all_tasks, tasks_of


@lru_cache
def _catalogue(intervals: IntervalSettings) -> Mapping[str, Score]:
    return {name: s for task in all_tasks() for name, s in task.scores_at(intervals).items()}


def score_named(name: str, intervals: IntervalSettings) -> Score:
    return Score(name, ".5g") if is_own(name) else _catalogue(intervals)[name]


def check_score(name: str, intervals: IntervalSettings, layout: type[Grid]) -> None:
    if is_own(name):
        _own_function(name)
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
    function, models = _own_function(name), forecasts["model"]
    try:
        return {name: float(function(pd.DataFrame(forecasts[models == models.iloc[0]])))}
    except Exception as error:
        raise FitError(f"the score {name} gave no number: {one_line(error)}") from error


def _own_function(name: str) -> Callable[[pd.DataFrame], Any]:
    try:
        function: Callable[[pd.DataFrame], Any] = resolve_name(name)
    except Exception as error:  # importing runs the user's code
        raise ConfigError(
            f"Cannot import the score {name} ({one_line(error)}). Write it as module.function, "
            "with the module in the folder given by --config-dir."
        ) from error
    return function
