"""The settings of one trial. Their defaults are in conf/config.yaml."""

import calendar
import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from outsample.errors import ConfigError, suggestion

BASELINE = "random_walk"

TransformName = Literal["none", "log", "diff", "simple_return", "log_return"]


class Section(BaseModel):
    """Frozen settings that reject unknown keys and values of the wrong type."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _lists_are_tuples(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}


def _as_names(value: Any) -> Any:
    """One name stands for a list of one, and a ticker such as 7203 is a name."""
    if value is None:
        return ()
    names = value if isinstance(value, tuple) else (value,)
    return tuple(str(name) if type(name) is int else name for name in names)


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class DataSettings(Section):
    source: Literal["bundled", "file"]
    path: str | None
    symbols: Names
    start: datetime.date | None
    end: datetime.date | None
    price: Literal["auto", "open", "high", "low", "close", "adj_close"]

    @field_validator("start", "end", mode="before")
    @classmethod
    def _day_month_or_year(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or isinstance(value, datetime.date):
            return value
        match = re.fullmatch(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d))?)?", str(value))
        if not match:
            raise ValueError("write a date as 2015-06-30, 2015-06 or 2015")
        is_end = info.field_name == "end"
        year, month = int(match[1]), int(match[2] or (12 if is_end else 1))
        day = int(match[3] or (calendar.monthrange(year, month)[1] if is_end else 1))
        return datetime.date(year, month, day)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"data.start={self.start} is after data.end={self.end}")
        if self.source == "file" and not self.path:
            raise ValueError("data=file needs data.path=FILE")
        if self.source != "file" and self.path:
            raise ValueError("data.path is read only with data=file")
        return self


class TargetSettings(Section):
    transform: TransformName
    percent: bool
    smooth: PositiveInt | None


class FeatureSettings(Section):
    lags: NonNegativeInt
    indicators: Names
    indicator_lags: NonNegativeInt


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


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def spell(value: Any) -> str:
    """A value as it is written in an override."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spell, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{spell(item)}" for key, item in value.items()) + "}"
    return str(value)


SectionT = TypeVar("SectionT", bound=BaseModel)


def validated(section: type[SectionT], values: Mapping[str, Any], prefix: str = "") -> SectionT:
    """Build `section`, or raise a ConfigError that names the first key at fault."""
    try:
        return section.model_validate(dict(values))
    except ValidationError as error:
        fault = error.errors()[0]
        keys, value = _locate(values, fault["loc"])
        key = prefix + ".".join(keys)
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if fault["type"] == "extra_forbidden":
            known = [prefix + name for name in flatten(values) if prefix + name != key]
            message = f"There is no setting {key}. {suggestion(key, known)}"
        elif isinstance(value, Mapping) and fault["type"] == "value_error":
            message = f"{reason}."
        elif fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
            message = f"The setting {'.'.join([*keys, fault['loc'][-1]])} is missing."
        else:
            reason = reason.replace("a valid tuple", "a list").replace("Tuple", "the list")
            reason = reason.replace("Field required", "the list is too short")
            message = f"{key}={spell(value)} is not allowed: {reason}."
        raise ConfigError(message.strip()) from None


def _locate(values: Any, location: tuple[int | str, ...]) -> tuple[list[str], Any]:
    """Follow pydantic's location as far as it names keys; it goes on into lists and unions."""
    keys = []
    for key in location:
        if not isinstance(values, Mapping) or key not in values:
            break
        keys.append(str(key))
        values = values[key]
    return keys, values
