"""What a price table's numbers and dates mean, beyond what its columns can say.

This travels as text in the table's `attrs`, which pandas keeps through slices and in Parquet.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from outsample.config.reading import ReadOptions

PRICE, RETURN, RATE, VARIANCE = "price", "return", "rate", "variance"
UNCLEAR = "unclear"  # neither plainly returns nor plainly a level, and so not forecast
MONTHS_NAMED, PERIODS_NAMED = "months", "periods"  # labels like 2020-03; like 2020Q1 or 2020-W09
DECLARED = ""  # a key that is no series' name, for the settings given when the table was read

_ATTRIBUTE = "outsample"


class Traits(NamedTuple):
    """What follows from a kind of series, so that other modules need not ask which it is."""

    noun: str
    transforms: Mapping[str, str] = {}  # in place of the default ones, if it has its own units
    is_level: bool = True  # and otherwise an amount per period, which adds up and has no moves
    column: str = ""  # the realized column that it stands for


KINDS = {
    PRICE: Traits("price"),
    RETURN: Traits("return"),
    UNCLEAR: Traits("value"),
    # A rate may be zero or less, and its moves do not shrink with it.
    RATE: Traits("rate", {"log": "none", "log_return": "diff", "simple_return": "diff"}),
    # A variance returns to its mean, and a forecast of its log would fall short of that mean.
    VARIANCE: Traits(
        "variance",
        dict.fromkeys(["log", "log_return", "simple_return"], "none"),
        is_level=False,
        column="realized_variance",
    ),
}
IN_OWN_UNITS = [kind for kind, traits in KINDS.items() if traits.transforms]


@dataclass(frozen=True)
class Meaning:
    """What one series holds. Fields that are None mean a price, dated as its dates suggest."""

    kind: str | None = None
    returns: str | None = None
    dated: str | None = None
    labels: str | None = None  # what its dates named, if not days

    @classmethod
    def declared(cls, options: ReadOptions) -> "Meaning":
        return cls(options.kind or (options.returns and RETURN), options.returns, options.dated)

    @property
    def traits(self) -> Traits:
        return KINDS[self.kind or PRICE]

    def stated(self) -> dict[str, str]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def overridden(self, *others: "Meaning") -> "Meaning":
        meaning = self
        for other in others:
            meaning = replace(meaning, **other.stated())
        return meaning


def with_meanings(table: pd.DataFrame, meanings: Mapping[str, Meaning]) -> pd.DataFrame:
    stated = {name: said for name, meaning in meanings.items() if (said := meaning.stated())}
    table = table.copy(deep=False)
    table.attrs = {_ATTRIBUTE: json.dumps(stated, sort_keys=True)} if stated else {}
    return table


def meanings_of(table: pd.DataFrame) -> Mapping[str, Meaning]:
    text = table.attrs.get(_ATTRIBUTE)
    return _parsed(text) if isinstance(text, str) else {}


def meaning_of(table: pd.DataFrame, name: str) -> Meaning:
    return meanings_of(table).get(name, Meaning())


def meanings_text(table: pd.DataFrame) -> str:
    """Empty for a table of plain prices."""
    return str(table.attrs.get(_ATTRIBUTE, ""))


@lru_cache(maxsize=16)
def _parsed(text: str) -> Mapping[str, Meaning]:
    known = {field.name for field in fields(Meaning)}
    try:
        return {
            name: Meaning(**{key: value for key, value in stated.items() if key in known})
            for name, stated in json.loads(text).items()
        }
    except (ValueError, AttributeError):  # another program's attribute of the same name
        return {}
