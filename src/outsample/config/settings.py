"""The settings of one trial. Their defaults are in conf/config.yaml."""

from typing import Annotated, Any, Literal

import yaml
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    field_validator,
)

from outsample.config.data import DataSettings, SnapshotId
from outsample.config.section import Names, Section, as_name, flatten

BASELINE = "random_walk"

TransformName = Literal["none", "log", "diff", "simple_return", "log_return"]


class TargetSettings(Section):
    transform: TransformName
    percent: bool
    smooth: PositiveInt | None


class ExogenousInput(Section):
    """Another series as an input. docs/data.md explains the join."""

    series: Annotated[str, Field(min_length=1), BeforeValidator(as_name)]
    delay: Annotated[int, Field(ge=0, le=10_000)] = 1
    max_age: Annotated[int, Field(ge=0, le=100_000)] | None = None
    transform: TransformName = "none"
    lags: Annotated[int, Field(ge=1, le=1000)] = 1
    snapshot: SnapshotId | None = None


class FeatureSettings(Section):
    lags: NonNegativeInt
    indicators: Names
    indicator_lags: NonNegativeInt
    exogenous: tuple[ExogenousInput, ...] = ()

    @field_validator("exogenous", mode="before")
    @classmethod
    def _a_name_takes_the_defaults(cls, value: Any) -> Any:
        items = () if value is None else value if isinstance(value, tuple) else (value,)
        return tuple({"series": item} if isinstance(item, str | int) else item for item in items)


class TuningSettings(Section):
    grid: dict[str, list[Any]]
    folds: Annotated[int, Field(ge=2)]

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


class RunnerSettings(Section):
    kind: Literal["local", "inline"]
    workers: PositiveInt | None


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
    runner: RunnerSettings

    def tree(self) -> dict[str, Any]:
        """The settings as plain values, under the keys that overrides use."""
        model = {"name": self.model.name, "_target_": self.model.class_path}
        return self.model_dump(mode="json") | {"model": model | self.model.arguments}

    def flat(self) -> dict[str, Any]:
        """The settings by dotted key, with the model's config name under `model`."""
        flat = flatten(self.tree())
        return {"model": flat.pop("model.name")} | flat


def as_yaml(settings: Settings) -> str:
    return yaml.safe_dump(settings.tree(), sort_keys=False, allow_unicode=True)
