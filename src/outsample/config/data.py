"""Where the prices come from, and which of them are forecast."""

import calendar
import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from outsample.config.reading import Kind, ReadOptions
from outsample.config.section import Names, as_name
from outsample.errors import without_secrets

SnapshotId = Annotated[str, Field(pattern=r"^s[0-9a-f]{20}$")]
Frequency = Literal["daily", "weekly", "monthly"]

_NEEDS = {"file": "path", "url": "url", "yahoo": "symbols", "fred": "symbols", "named": "symbols"}


def as_date(value: Any, info: ValidationInfo) -> Any:
    """Read a day, a month or a year. A setting that ends a period takes the last day of either."""
    if value is None or isinstance(value, datetime.date):
        return value
    match = re.fullmatch(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d))?)?", str(value))
    if not match:
        raise ValueError("write a date as 2015-06-30, 2015-06 or 2015")
    is_end = info.field_name in ("end", "trained_until")
    year, month = int(match[1]), int(match[2] or (12 if is_end else 1))
    day = int(match[3] or (calendar.monthrange(year, month)[1] if is_end else 1))
    return datetime.date(year, month, day)


Date = Annotated[datetime.date | None, BeforeValidator(as_date)]


class DataSettings(ReadOptions):
    source: Literal["bundled", "file", "url", "yahoo", "fred", "named"]
    path: str | None
    url: Annotated[str, Field(pattern=r"^(?i:https?)://")] | None
    symbols: Names
    tickers: tuple[tuple[str, str], ...] = ()  # a mapping, in a form that can be hashed
    weights: tuple[float, ...] = ()  # of the symbols, which are then one series
    snapshot: SnapshotId | None
    start: Date
    end: Date
    frequency: Frequency | None
    calendar: str | None
    price: Literal["auto", "open", "high", "low", "close", "adj_close"]
    timeout: Annotated[float, Field(gt=0, le=3600)]
    retries: Annotated[int, Field(ge=0, le=10)]
    kind: Kind | None = "price"  # stored settings that lack the key were run on prices

    @field_validator("tickers", mode="before")
    @classmethod
    def _mapping_as_pairs(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return tuple((as_name(name), as_name(ticker)) for name, ticker in value.items())
        return value

    @field_serializer("tickers")
    def _pairs_as_mapping(self, pairs: tuple[tuple[str, str], ...]) -> dict[str, str]:
        return dict(pairs)

    def ticker(self, symbol: str) -> str:
        return dict(self.tickers).get(symbol, symbol)

    @field_serializer("url")
    def _keep_secrets_out_of_records(self, url: str | None) -> str | None:
        return url and without_secrets(url)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"data.start={self.start} is after data.end={self.end}")
        if self.weights and (len(self.weights) != len(self.symbols) or not any(self.weights)):
            raise ValueError(
                "data.weights needs a weight for each of data.symbols, as in "
                "data.symbols=[sp500,nasdaq] data.weights=[0.6,0.4]"
            )
        needed = _NEEDS.get(self.source)
        if needed and not getattr(self, needed) and not self.snapshot:
            raise ValueError(f"data={self.source} needs data.{needed}")
        if self.path and self.source not in ("file", "named"):
            raise ValueError("data.path is read only with data=file or data=named")
        if self.url and self.source not in ("url", "fred"):
            raise ValueError("data.url is read only with data=url, or data=fred for a mirror")
        return self
