"""The settings of the target and of the inputs."""

import operator
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    field_validator,
    model_validator,
)

from outsample.config.data import SnapshotId
from outsample.config.reading import Dated, Kind
from outsample.config.section import Names, Section, as_name, validated

TransformName = Literal["none", "log", "diff", "simple_return", "log_return"]
Measure = Literal[
    "auto",
    "squared_return",
    "parkinson",
    "garman_klass",
    "rogers_satchell",
    "yang_zhang",
    "realized",
]
CALENDAR_EFFECTS = ("day_of_week", "turn_of_month", "month", "holiday", "expiry")
# An indicator that is a measure: whether in logs, which one, and over how many rows.
MEASURE_INPUT = re.compile(
    r"(log_)?(variance|squared_return|overnight|parkinson|garman_klass|rogers_satchell|yang_zhang|"
    r"realized|upside_variance|downside_variance|bipower_variation|jump|quarticity)(?:_(-?\d+))?",
    re.IGNORECASE,
)


class DefaultTransform(str):
    """A transform that the user did not choose, so a rate may replace it with its own default."""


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
    """A bare name is short for `{series: name}`."""
    return {"series": item} if isinstance(item, str | int) else item


def _as_inputs(value: Any) -> Any:
    items = () if value is None else value if isinstance(value, tuple) else (value,)
    return tuple(map(_as_series, items))


Name = Annotated[str, Field(min_length=1), BeforeValidator(as_name)]
# These are left out where they are not set, so that they lengthen no label.
Label = Annotated[Name | None, Field(exclude_if=operator.not_)]


class TableInput(Section):
    """A table of events or of groups: a file, or a column of the prices."""

    series: Name
    column: Label = None
    known: Label = None
    snapshot: SnapshotId | None = None


TableInputs = Annotated[tuple[TableInput, ...], BeforeValidator(_as_inputs)]


class ExogenousInput(Section):
    """Another series as an input. docs/inputs.md explains the join."""

    series: Name
    column: Label = None
    known: Label = None
    over_price: Annotated[bool, Field(exclude_if=operator.not_)] = False
    delay: Annotated[int, Field(ge=0, le=10_000)] | None = None  # None: by its frequency
    max_age: Annotated[int, Field(ge=0, le=100_000)] | None = None
    transform: TransformName = "none"
    lags: Lags = 1
    kind: Kind | None = None
    dated: Dated | None = None
    snapshot: SnapshotId | None = None

    @property
    def label(self) -> str:
        return self.column or self.series

    @property
    def is_of_records(self) -> bool:
        """Whether it is read from a table of records, and not as a series of prices."""
        return bool(self.column or self.known)

    @model_validator(mode="after")
    def _records_have_no_kind(self) -> Self:
        if self.is_of_records and (self.kind or self.dated):
            raise ValueError("an input with a column or known takes no kind and no dated")
        if self.over_price and self.transform != "none":
            raise ValueError("an input that is over_price takes no transform")
        return self

    @field_validator("lags")
    @classmethod
    def _some_but_not_too_many(cls, lags: Lags) -> Lags:
        if not 1 <= longest_lag(lags) <= 1000:
            raise ValueError("the lags of another series lie between 1 and 1000")
        return lags


AnyInput = TypeVar("AnyInput", ExogenousInput, TableInput)


class TargetSettings(Section):
    transform: Literal[TransformName, "deflated_diff"]
    percent: bool
    smooth: PositiveInt | None
    deflator: ExogenousInput | float | None = None
    variance: Measure | None = None

    @property
    def is_default(self) -> bool:
        return isinstance(self.transform, DefaultTransform)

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
    exogenous: Annotated[tuple[ExogenousInput, ...], BeforeValidator(_as_inputs)] = ()
    cross_section: Names = ()
    calendar: Names = ()
    events: TableInputs = ()
    difference: bool = False
    scale: Literal["auto", "zscore", "rolling_zscore", "range", "logistic", "none"] = "auto"
    scale_window: Annotated[int, Field(ge=3, le=10_000)] = 30
    scale_range: tuple[float, float] = (-1.0, 1.0)
    pca: PositiveInt | Share | None = None

    @property
    def has_covariates(self) -> bool:
        return bool(
            self.exogenous or self.cross_section or (self.indicators and self.indicator_lags)
        )

    @property
    def has_ahead(self) -> bool:
        """Whether any input is of the day that is forecast."""
        return bool(self.calendar or self.events)

    @field_validator("calendar")
    @classmethod
    def _known_effects(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not set(names) <= set(CALENDAR_EFFECTS):
            raise ValueError(f"choose from {', '.join(CALENDAR_EFFECTS)}")
        return tuple(dict.fromkeys(names))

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
