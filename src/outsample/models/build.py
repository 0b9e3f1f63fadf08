"""From a model's settings to the model."""

import itertools
import math
from collections.abc import Collection, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from outsample.config.limits import MAX_TRIALS
from outsample.config.section import validated
from outsample.config.settings import ModelSettings, Settings
from outsample.errors import ConfigError, one_line
from outsample.models.base import Gives, Model
from outsample.models.external import Estimator, OwnModel


class Candidate(NamedTuple):
    values: dict[str, Any]
    model: Model


def candidates(settings: Settings) -> list[Candidate]:
    """Build a model per point of the grid. An empty grid has one: the settings as they stand."""
    grid = settings.tuning.grid
    if math.prod(map(len, grid.values())) > MAX_TRIALS:
        raise ConfigError(f"tuning.grid has more than {MAX_TRIALS:,} points. Narrow it.")
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    return [Candidate(values, build_model(settings.model, values)) for values in points]


def gives_with(model: Model, settings: Settings) -> Gives:
    """Return what a model gives. A learner gives the variance if that is its target."""
    return Gives.VARIANCE if settings.target.variance else model.gives


def gives_in_backtest(settings: Settings, scores: Collection[str]) -> Gives:
    """Tell what a model gave from the scores that it got, for a champion that does not say."""
    if "skill" in scores and "rmse" not in scores:
        return Gives.PROBABILITY
    return Gives.VARIANCE if settings.forecasts_variance else Gives.POINT


def benchmark_of(settings: Settings) -> str:
    """Name the standard model that a built-in one is with these settings, if it is one."""
    is_built_in = settings.model.declared("benchmark", None) not in (None, Model.benchmark)
    return build_model(settings.model).benchmark(settings) if is_built_in else ""


def build_model(
    settings: ModelSettings, changes: Mapping[str, Any] | None = None, key: str = "model"
) -> Model:
    """The model, with `changes` in place of those of its arguments. `key` names it in errors."""
    arguments = settings.arguments
    for name, value in (changes or {}).items():
        arguments = _changed(arguments, name.split("."), value)
    try:
        factory = resolve_name(settings.class_path)
    except Exception as error:  # importing runs the user's code
        raise ConfigError(
            f"Cannot import {key}._target_={settings.class_path} ({one_line(error)}). "
            "Install its package, or put its module in the folder given by --config-dir."
        ) from error
    if isinstance(factory, type) and issubclass(factory, Model):
        return validated(factory, arguments, prefix=f"{key}.")
    try:
        instance = factory(**arguments)
    except Exception as error:
        raise ConfigError(f"Cannot build {key}={settings.name}: {one_line(error)}") from error
    if hasattr(instance, "get_params") and hasattr(instance, "predict"):
        return Estimator(instance=instance)
    if not hasattr(instance, "fit"):
        raise ConfigError(f"{key}._target_={settings.class_path} has no fit(history) method.")
    return OwnModel(instance=instance)


def _changed(arguments: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    arguments = arguments if isinstance(arguments, dict) else {}
    return arguments | {path[0]: _changed(arguments.get(path[0]), path[1:], value)}
