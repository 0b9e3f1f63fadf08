"""From a model's settings to the model."""

import inspect
import itertools
import math
from collections.abc import Collection, Mapping
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from outsample.config.flat import is_model
from outsample.config.limits import MAX_TRIALS
from outsample.config.pretraining import TRAINED_UNTIL, trained_until
from outsample.config.section import validated
from outsample.config.settings import ModelSettings, Settings
from outsample.errors import ConfigError, listing, one_line
from outsample.models.base import Gives, Model
from outsample.models.external import Estimator
from outsample.models.libraries import library_model
from outsample.models.own import GIVES, OwnModel, PlainFunction
from outsample.models.positions.portfolios import OwnPortfolio


class Candidate(NamedTuple):
    values: dict[str, Any]
    model: Model


def candidates(settings: Settings) -> list[Candidate]:
    """Build a model per point of the grid. An empty grid has one: the settings as they stand."""
    grid = settings.tuning.grid
    if math.prod(map(len, grid.values())) > MAX_TRIALS:
        raise ConfigError(f"tuning.grid has more than {MAX_TRIALS:,} points. Narrow it.")
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    models = (build_model(settings.model, values) for values in points)
    is_pooled = settings.panel.mode == "pooled"
    return list(map(Candidate, points, map(_as_portfolio, models) if is_pooled else models))


def _as_portfolio(model: Model) -> Model:
    """A user's model of positions that is given all the series at once weighs them."""
    if isinstance(model, OwnModel) and model.gives is Gives.POSITION:
        return OwnPortfolio(instance=model.instance)
    return model


def gives_with(model: Model, settings: Settings) -> Gives:
    """Return what a model gives. A learner gives the variance if that is its target."""
    return Gives.VARIANCE if settings.target.variance and not model.gives_position else model.gives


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
    trained_until(arguments)
    try:
        instance = _instance(factory, arguments)
    except Exception as error:
        raise ConfigError(f"Cannot build {key}={settings.name}: {one_line(error)}") from error
    if (wrapped := library_model(instance)) is not None:
        return wrapped
    if hasattr(instance, "get_params") and hasattr(instance, "predict"):
        return Estimator(instance=instance)
    if not hasattr(instance, "fit"):
        raise ConfigError(f"{key}._target_={settings.class_path} has no fit(history) method.")
    gives = str(arguments.get("gives", "point"))
    if gives not in GIVES and not _takes(factory, "gives"):
        raise ConfigError(f"{key}.gives={gives} is not allowed. Choose from: {listing(GIVES)}.")
    return OwnModel(instance=instance, declared=GIVES.get(gives, Gives.POINT))


def _instance(factory: Any, arguments: Mapping[str, Any]) -> Any:
    """Call a class or a factory. A function that still lacks its first argument is a forecast."""
    declared = ("gives", TRAINED_UNTIL)  # which are for us, unless it takes them too
    arguments = {k: v for k, v in arguments.items() if k not in declared or _takes(factory, k)}
    parameters = _parameters(factory) if inspect.isfunction(factory) else []
    for first in parameters[:1]:
        is_plain = first.kind in (first.POSITIONAL_ONLY, first.POSITIONAL_OR_KEYWORD)
        if is_plain and first.default is first.empty and first.name not in arguments:
            inspect.signature(factory).bind(None, **arguments)
            return PlainFunction(partial(factory, **arguments))
    return factory(**arguments)


def _parameters(factory: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(factory).parameters.values())
    except (TypeError, ValueError):  # as of a compiled class
        return []


def _takes(factory: Any, name: str) -> bool:
    return any(one.name == name or one.kind is one.VAR_KEYWORD for one in _parameters(factory))


def pinned(settings: Settings) -> Settings:
    """Fix the weights of the model and of its parts, so that the settings name them for good."""

    def fixed(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        node = {name: fixed(value) for name, value in node.items()}
        if not is_model(node):
            return node
        given = {k: v for k, v in node.items() if k not in ("name", "_target_", "_transform_")}
        model = ModelSettings(
            name=str(node["name"]), class_path=str(node["_target_"]), arguments=given
        )
        if model.declared("pinned", Model.pinned) is Model.pinned:
            return node
        return node | build_model(model).pinned(given, settings)

    model = settings.model
    arguments = fixed({**model.arguments, "name": model.name, "_target_": model.class_path})
    del arguments["name"], arguments["_target_"]
    if arguments == model.arguments:
        return settings
    return settings.updated(model=model.updated(arguments=arguments))


def _changed(arguments: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    arguments = arguments if isinstance(arguments, dict) else {}
    return arguments | {path[0]: _changed(arguments.get(path[0]), path[1:], value)}
