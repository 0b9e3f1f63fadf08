"""The settings of one trial. Their defaults are in conf/config.yaml."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from outsample.config.data import DataSettings, SnapshotId
from outsample.config.section import Names, Section, as_name, flatten, validated
from outsample.errors import ConfigError

BASELINE = "random_walk"

# The compiled ones, where PyYAML has them, are ten times as fast.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

TransformName = Literal["none", "log", "diff", "simple_return", "log_return"]


Share = Annotated[float, Field(gt=0, lt=1)]


def _check_lags(lags: Any) -> Any:
    is_list = isinstance(lags, tuple) and all(type(lag) is int and lag > 0 for lag in lags)
    if not ((is_list and len(set(lags)) == len(lags)) or (type(lags) is int and lags >= 0)):
        raise ValueError("it should be a count, or a list of different lags from 1 up, as [1,2,5]")
    return lags


Lags = Annotated[int | tuple[int, ...], BeforeValidator(_check_lags)]


def lag_list(lags: int | tuple[int, ...]) -> Sequence[int]:
    return range(1, lags + 1) if isinstance(lags, int) else lags


def longest_lag(lags: int | tuple[int, ...]) -> int:
    return lags if isinstance(lags, int) else max(lags, default=0)


def _as_series(item: Any) -> Any:
    """A name takes the defaults."""
    return {"series": item} if isinstance(item, str | int) else item


class ExogenousInput(Section):
    """Another series as an input. docs/data.md explains the join."""

    series: Annotated[str, Field(min_length=1), BeforeValidator(as_name)]
    delay: Annotated[int, Field(ge=0, le=10_000)] = 1
    max_age: Annotated[int, Field(ge=0, le=100_000)] | None = None
    transform: TransformName = "none"
    lags: Lags = 1
    snapshot: SnapshotId | None = None

    @field_validator("lags")
    @classmethod
    def _some_but_not_too_many(cls, lags: Lags) -> Lags:
        if not 1 <= longest_lag(lags) <= 1000:
            raise ValueError("the lags of another series lie between 1 and 1000")
        return lags


class TargetSettings(Section):
    transform: Literal[TransformName, "deflated_diff"]
    percent: bool
    smooth: PositiveInt | None
    deflator: ExogenousInput | float | None = None

    @field_validator("deflator", mode="before")
    @classmethod
    def _an_index_or_a_rate(cls, value: Any) -> Any:
        if isinstance(value, float) or value == 0:
            if not -1 < value < 10:
                raise ValueError("a yearly rate is a fraction, such as 0.03")
            return float(value)
        if value is None or isinstance(value, ExogenousInput):
            return value
        if not isinstance(spec := _as_series(value), dict):
            raise ValueError("it should name one series, or be a yearly rate")
        return validated(ExogenousInput, spec, "target.deflator.")

    @model_validator(mode="after")
    def _deflating_needs_a_deflator(self) -> Self:
        if (self.transform == "deflated_diff") != (self.deflator is not None):
            raise ValueError(
                "target.transform=deflated_diff and target.deflator go together. The deflator is "
                "a price index such as fred:CPIAUCSL, or a yearly rate such as 0.03"
            )
        return self


class FeatureSettings(Section):
    lags: Lags
    indicators: Names
    indicator_lags: Lags
    exogenous: tuple[ExogenousInput, ...] = ()
    difference: bool = False
    scale: Literal["auto", "zscore", "rolling_zscore", "range", "logistic", "none"] = "auto"
    scale_window: Annotated[int, Field(ge=3, le=10_000)] = 30
    scale_range: tuple[float, float] = (-1.0, 1.0)
    pca: PositiveInt | Share | None = None

    @property
    def has_drivers(self) -> bool:
        return bool(self.exogenous or (self.indicators and self.indicator_lags))

    @property
    def rows_to_scale(self) -> int:
        """The rows of inputs that one scaled row is made from."""
        return self.scale_window if self.scale == "rolling_zscore" else 1

    @field_validator("scale_range")
    @classmethod
    def _low_then_high(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise ValueError("the first end must be the lower")
        return ends

    @field_validator("exogenous", mode="before")
    @classmethod
    def _a_name_takes_the_defaults(cls, value: Any) -> Any:
        items = () if value is None else value if isinstance(value, tuple) else (value,)
        return tuple(map(_as_series, items))


class TuningSettings(Section):
    grid: dict[str, list[Any]]
    folds: Annotated[int, Field(ge=2)]
    method: Literal["cv", "oob"] = "cv"

    @field_validator("grid", mode="before")
    @classmethod
    def _candidates_are_lists(cls, grid: Any) -> Any:
        for key, candidates in grid.items() if isinstance(grid, dict) else ():
            if not isinstance(candidates, list) or not candidates:
                raise ValueError(f"give the candidates as a list: tuning.grid.{key}=[a,b,c]")
        return grid


class EvaluationSettings(Section):
    horizon: PositiveInt
    origins: PositiveInt
    window: PositiveInt | None
    refit: NonNegativeInt
    rank_by: str = "skill"


def _check_percent(level: Any) -> Any:
    if isinstance(level, int | float) and not 10 <= level <= 99.99:
        raise ValueError("a level is a percentage from 10 to 99.99, such as 90")
    return level


Percent = Annotated[float, BeforeValidator(_check_percent)]


class IntervalSettings(Section):
    method: Literal["auto", "conformal"] = "auto"
    levels: tuple[Percent, ...] = (80.0, 95.0)
    window: Annotated[int, Field(ge=20)] = 1000
    risk_level: Annotated[Percent, Field(gt=50)] = 97.5

    @field_validator("levels", mode="before")
    @classmethod
    def _one_is_a_list(cls, levels: Any) -> Any:
        return levels if isinstance(levels, tuple) else (levels,)


class TradingSettings(Section):
    cost: NonNegativeFloat = 5.0
    delay: NonNegativeInt = 1


class SearchSettings(Section):
    sampler: Literal["tpe", "random"] | None = None
    trials: Annotated[int, Field(ge=1, le=10_000)] = 32
    origins: PositiveInt = 250


class RunnerSettings(Section):
    kind: Literal["local", "dask", "inline"]
    workers: PositiveInt | None
    address: str | None = None
    timeout: PositiveFloat | None = 86_400.0
    reuse: bool = True

    @model_validator(mode="after")
    def _address_is_dasks(self) -> Self:
        if self.address is not None and self.kind != "dask":
            raise ValueError("runner.address is that of a Dask scheduler, and needs runner=dask")
        return self


class ModelSettings(Section):
    """Which class to build and with what. The class itself checks the arguments."""

    name: str
    class_path: str
    arguments: dict[str, Any]


class Settings(Section):
    experiment: Annotated[str, Field(min_length=1, max_length=250)]
    seed: Annotated[int, Field(ge=0, lt=2**31)]
    data: DataSettings
    target: TargetSettings
    features: FeatureSettings
    model: ModelSettings
    tuning: TuningSettings
    evaluation: EvaluationSettings
    intervals: IntervalSettings = IntervalSettings()
    trading: TradingSettings = TradingSettings()
    search: SearchSettings = SearchSettings()
    runner: RunnerSettings

    @property
    def other_series(self) -> tuple[ExogenousInput, ...]:
        """The exogenous inputs, and then any price index that deflates the target."""
        index = self.target.deflator
        return (*self.features.exogenous, *([index] if isinstance(index, ExogenousInput) else []))

    def tree(self) -> dict[str, Any]:
        """The settings as plain values, under the keys that overrides use."""
        model = {"name": self.model.name, "_target_": self.model.class_path}
        return self.model_dump(mode="json") | {"model": model | self.model.arguments}

    def flat(self) -> dict[str, Any]:
        """The settings by dotted key, with the model's config name under `model`."""
        return flat_settings(self.tree())


def flat_settings(tree: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted key. A model, or a part of one, has its name under its own key."""
    rest = flatten({key: value for key, value in tree.items() if key != "model"})
    return _flat_model(tree["model"], "model") | rest


def _flat_model(node: Any, key: str) -> dict[str, Any]:
    if not isinstance(node, Mapping):
        return {key: node}
    flat: dict[str, Any] = {}
    if is_model(node):
        flat[key] = node["name"]
        node = {name: value for name, value in node.items() if name != "name"}
    elif node and all(map(is_model, node.values())):
        flat[key] = [member["name"] for member in node.values()]
    for name, value in node.items():
        flat |= _flat_model(value, f"{key}.{name}")
    return {name: value for name, value in flat.items() if not _repeats_a_list(name, flat)}


def _repeats_a_list(key: str, flat: Mapping[str, Any]) -> bool:
    return isinstance(flat.get(key.rpartition(".")[0]), list)


def is_model(node: Any) -> bool:
    return isinstance(node, Mapping) and "name" in node and "_target_" in node


def as_yaml(settings: Settings) -> str:
    return yaml.dump(settings.tree(), Dumper=_DUMPER, sort_keys=False, allow_unicode=True)


def from_yaml(text: str | bytes) -> Settings:
    """What `as_yaml` wrote, in this release or an earlier one."""
    return from_tree(yaml.load(text, _LOADER))


def from_tree(tree: Mapping[str, Any]) -> Settings:
    arguments = dict(tree["model"])
    name = arguments.pop("name")
    if not isinstance(arguments.get("_target_"), str):
        raise ConfigError(f"model={name} needs a _target_ that names its class.")
    model = {"name": name, "class_path": arguments.pop("_target_"), "arguments": arguments}
    return validated(Settings, {**tree, "model": model})
