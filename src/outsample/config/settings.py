"""The settings of one trial. Their defaults are in conf/config.yaml."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Self, TypeVar, cast

import yaml
from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from outsample.config.data import DataSettings
from outsample.config.evaluation import EvaluationSettings
from outsample.config.features import (
    MEASURE_INPUT,
    ExogenousInput,
    FeatureSettings,
    TableInputs,
    TargetSettings,
)
from outsample.config.flat import flat_settings
from outsample.config.section import Section, as_name, spell, validated
from outsample.config.trading import POSITION_SCORES
from outsample.config.trading import TradingSettings as TradingSettings
from outsample.errors import ConfigError, without_secrets

T = TypeVar("T")
_built_in = cache(resolve_name)

BASELINE = "random_walk"
# The lists whose entries name a source, and hold its snapshot once they have run.
INPUT_KEYS = ("features.exogenous", "features.events", "panel.within", "panel.neutral")

# The compiled ones, where PyYAML has them, are ten times as fast.
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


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


def _check_percent(level: Any) -> Any:
    if isinstance(level, int | float) and not 10 <= level <= 99.99:
        raise ValueError("a level is a percentage from 10 to 99.99, such as 90")
    return level


Percent = Annotated[float, BeforeValidator(_check_percent)]


class IntervalSettings(Section):
    method: Literal["auto", "conformal", "model"] = "auto"
    levels: tuple[Percent, ...] = (80.0, 95.0)
    window: Annotated[int, Field(ge=20)] = 1000
    risk_level: Annotated[Percent, Field(gt=50)] = 97.5
    risk_levels: tuple[Annotated[Percent, Field(gt=50)], ...] = ()

    @field_validator("levels", "risk_levels", mode="before")
    @classmethod
    def _one_is_a_list(cls, levels: Any) -> Any:
        return levels if isinstance(levels, tuple) else (levels,)

    @property
    def tails(self) -> dict[str, float]:
        """Each risk level, by the ending of its columns and scores. The main one has none."""
        return {"": self.risk_level} | {f"_{spell(level)}": level for level in self.risk_levels}


class PanelSettings(Section):
    mode: Literal["separate", "pooled"] | None = None
    name: Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(as_name)] = "universe"
    members: Annotated[str, Field(min_length=1)] | None = None
    inputs: Literal["rank", "zscore", "none"] = "rank"
    target: Literal["rank", "zscore", "none"] = "rank"
    within: TableInputs = ()
    neutral: TableInputs = ()

    @model_validator(mode="after")
    def _members_need_a_panel(self) -> Self:
        if self.members is not None and self.mode is None:
            raise ValueError("panel.members needs panel=pooled or panel=separate")
        return self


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

    def declared(self, name: str, default: T) -> T:
        """Return what a built-in model's class declares. The user's code is not imported for it."""
        if self.class_path.startswith("outsample."):
            with suppress(ImportError, AttributeError, ValueError):  # building it will say so
                return cast(T, getattr(_built_in(self.class_path), name))
        return default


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
    panel: PanelSettings = PanelSettings()
    search: SearchSettings = SearchSettings()
    runner: RunnerSettings

    @property
    def other_series(self) -> tuple[ExogenousInput, ...]:
        """The exogenous inputs, and then any price index that deflates the target."""
        index = self.target.deflator
        return (*self.features.exogenous, *([index] if isinstance(index, ExogenousInput) else []))

    def with_inputs(self, change: Callable[[Any], Any]) -> Self:
        """Change each setting that names a source beside the prices."""
        features, panel, index = self.features, self.panel, self.target.deflator
        cash = self.trading.cash_series
        return self.updated(
            trading={} if cash is None else {"cash": (change(cash),)},
            features={n: tuple(map(change, getattr(features, n))) for n in ("exogenous", "events")},
            panel={
                name: tuple(map(change, getattr(panel, name))) for name in ("within", "neutral")
            },
            target={"deflator": change(index) if isinstance(index, ExogenousInput) else index},
        )

    @property
    def forecasts_variance(self) -> bool:
        """Whether the model is of the variance alone, and leaves a price to the random walk."""
        is_own = self.model.arguments.get("gives") == "variance"
        return (
            is_own or bool(self.target.variance) or self.model.declared("forecasts_variance", False)
        )

    @property
    def wants_positions(self) -> bool:
        """Whether its model gives positions, or its forecasts are to be turned into them."""
        trading, model = self.trading, self.model
        is_own = model.arguments.get("gives") == "position" or model.class_path.startswith(
            "skfolio."
        )
        is_asked = trading.sizing or trading.top or self.evaluation.rank_by in POSITION_SCORES
        return bool(is_asked or is_own or model.declared("gives_position", False))

    @property
    def reads_measures(self) -> bool:
        is_input = any(map(MEASURE_INPUT.fullmatch, self.features.indicators))
        return self.forecasts_variance or is_input or self.evaluation.proxy != "auto"

    def tree(self) -> dict[str, Any]:
        """The settings as plain values, under the keys that overrides use."""
        model = {"name": self.model.name, "_target_": self.model.class_path}
        return self.model_dump(mode="json") | {"model": model | self.model.arguments}

    def flat(self) -> dict[str, Any]:
        """The settings by dotted key, with the model's config name under `model`."""
        return flat_settings(self.tree())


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
    try:
        return validated(Settings, {**tree, "model": model})
    except ConfigError as error:  # it quotes the value, which may be a URL with a key
        raise ConfigError(without_secrets(str(error))) from None
