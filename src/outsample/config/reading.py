"""Overrides for what the file reader would otherwise infer. None means: infer it."""

import codecs
import re
import zoneinfo
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, field_validator

from outsample.config.section import Section, as_name

Column = str | PositiveInt | None  # a label, or a number counted from 1
Kind = Literal["price", "return", "rate", "variance"]
ReturnUnit = Literal["fraction", "percent", "log", "log_percent", "gross"]
Dated = Literal["start", "end"]

_SEPARATOR_NAMES = ("comma", "semicolon", "tab", "pipe", "space", "spaces")


class Columns(Section):
    date: Column = None
    time: Column = None
    series: Column | tuple[str | PositiveInt, ...] = None  # several, where it takes them all
    open: Column = None
    high: Column = None
    low: Column = None
    close: Column = None
    adj_close: Column = None
    volume: Column = None
    realized_variance: Column = None
    upside_variance: Column = None
    downside_variance: Column = None
    bipower_variation: Column = None
    quarticity: Column = None


class ReadOptions(Section):
    holds_prices: ClassVar[bool] = True

    encoding: str | None = None
    separator: str | None = None
    sheet: Annotated[str | None, BeforeValidator(as_name)] = None
    skip_rows: Annotated[int, Field(ge=0, le=10**9)] | None = None
    header_rows: NonNegativeInt | None = None
    layout: Literal["long", "wide"] | None = None
    columns: Columns = Columns()
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    first_year: Annotated[int, Field(ge=1700, le=2100)] | None = None
    timezone: str | None = None
    day_ends: str | None = None  # as 17:00
    kind: Kind | None = None
    returns: ReturnUnit | None = None
    dated: Dated | None = None
    fillers: Literal["keep", "drop"] = "keep"

    @field_validator("decimal", mode="before")
    @classmethod
    def _the_mark_itself(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_validator("day_ends", mode="before")
    @classmethod
    def _a_time_of_day(cls, value: Any) -> Any:
        if value is None:
            return None
        time = re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?", str(value))
        if time is None or 60 * int(time[1]) + int(time[2] or 0) > 24 * 60:
            raise ValueError("write a time of day, as 17:00")
        return f"{int(time[1]):02}:{time[2] or '00'}"

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = "tab" if value == r"\t" else value
        if value not in (None, *_SEPARATOR_NAMES) and (len(value) != 1 or value in '"\r\n'):
            raise ValueError(f"give one character, or one of {', '.join(_SEPARATOR_NAMES)}")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            codecs.lookup(value or "utf-8")
            "a".encode(value or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError("name a text encoding such as utf-8, cp1252 or gbk") from None
        return value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        try:
            zoneinfo.ZoneInfo(value or "UTC")
        except (LookupError, ValueError, OSError):
            raise ValueError("name a time zone such as America/New_York") from None
        return value
