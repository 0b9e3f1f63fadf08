"""Inputs that compare across the series of a universe. The arrays are dates by series.

Each row depends on that date and earlier ones alone, and is NaN where it cannot be had.
"""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from outsample.data.splits import has_adjusted_volumes
from outsample.data.universe import Universe
from outsample.errors import ConfigError, DataError, suggestion
from outsample.features.blocks import in_blocks
from outsample.features.own import is_own, own_across
from outsample.features.transforms import Floats

_HUGE, _COLUMN_BITS = 1e300, 2**20 - 1
_LONGEST = 10_000
_LEAST_SHARE = 0.8  # of a window's dates, so that a hole does not blank the whole window after it
_YEAR_AND_MONTH = {"weekly": (52, 4), "monthly": (12, 1), "quarterly": (4, 1), "yearly": (2, 1)}


def _window(values: Floats, span: int, statistic: Literal["mean", "std", "max"]) -> Floats:
    """NaN until a series is as old as the window."""
    windows = pd.DataFrame(values).rolling(span, min_periods=int(np.ceil(_LEAST_SHARE * span)))
    age = np.maximum.accumulate(~np.isnan(values)).cumsum(axis=0)
    return np.where(age >= span, windows.agg(statistic).to_numpy(), np.nan)


def _traded_value(universe: Universe, span: int) -> Floats:
    volume = universe.laid_out([one.bars["volume"].to_numpy(float) for one in universe.series])
    if np.isnan(volume).all():
        raise DataError("The input traded_value needs volumes, which the data lacks.")
    factors = 1 if has_adjusted_volumes(universe) else universe.quote_factors
    return _window(universe.price * factors * volume, span, "mean")


def _market(universe: Universe, span: int) -> Floats:
    moves = pd.Series(universe.index.price).pct_change(span).to_numpy()
    return np.broadcast_to(moves[:, None], universe.price.shape)


def momentum(universe: Universe) -> Floats:
    """The past year's return, without its last month."""
    return universe.returns(*_YEAR_AND_MONTH.get(universe.index.frequency, (252, 21)))


class _Input(NamedTuple):
    compute: Callable[..., Floats]
    example: tuple[int, ...]  # of its spans, of which the first is required
    least: int = 1
    is_common: bool = False  # the same for every series, so that a rank would erase it


_INPUTS = {
    "return": _Input(Universe.returns, (252, 21)),
    "reversal": _Input(lambda universe, span: -universe.returns(span), (5,)),
    "momentum": _Input(momentum, ()),
    "volatility": _Input(lambda u, span: _window(u.returns(1), span, "std"), (21,), least=2),
    "traded_value": _Input(_traded_value, (21,)),
    "high": _Input(lambda u, span: u.price / _window(u.price, span, "max") - 1, (252,), least=2),
    "market": _Input(_market, (21,), is_common=True),
}


def is_cross_sectional(spelling: str) -> bool:
    return _split(spelling)[0] in _INPUTS


def find_input(spelling: str) -> tuple[_Input, list[int]]:
    """Return the input and the spans that a name such as `return_252_21` stands for."""
    name, words = _split(spelling)
    if name not in _INPUTS:
        raise ConfigError(f"features.cross_section has no {spelling}. {suggestion(name, _INPUTS)}")
    found, spans = _INPUTS[name], [int(word) if word.isdecimal() else -1 for word in words]
    is_sound = bool(found.example) <= len(spans) <= len(found.example) and (
        not spans
        or (found.least <= spans[0] <= _LONGEST and all(0 <= n < spans[0] for n in spans[1:]))
    )
    if not is_sound:
        example = "_".join([name, *map(str, found.example)])
        raise ConfigError(f"Cannot read the input {spelling}: write it as {example}.")
    return found, spans


def _split(spelling: str) -> tuple[str, list[str]]:
    name, *words = re.split(r"_(?=[-\d])", spelling)
    return name, words


def cross_sectional(spelling: str, universe: Universe) -> tuple[Floats, bool]:
    """The values, and whether they are common to all series."""
    if is_own(spelling):
        return own_across(spelling, universe), False
    found, spans = find_input(spelling)
    return found.compute(universe, *spans), found.is_common


@in_blocks
def places(values: Floats) -> Floats:
    """Within each date, from 1 up. Ties share their mean place, and NaN stays.

    As pandas' `rank`, in half the time, except that values which agree to ten digits tie.
    Their last bits make way for the column's number, since sorting is faster than `argsort`.
    """
    is_missing, width = np.isnan(values), values.shape[1]
    filled = np.where(is_missing, 2 * _HUGE, np.clip(values, -_HUGE, _HUGE) + 0.0)
    keys = ((filled.view(np.int64) + _COLUMN_BITS // 2) & ~_COLUMN_BITS) | np.arange(width)
    keys = np.sort(keys.view(np.float64), axis=1).view(np.int64)
    order = ((keys & _COLUMN_BITS) + (firsts := width * np.arange(len(values))[:, None])).ravel()
    ordered, is_first = (keys & ~_COLUMN_BITS).ravel(), np.ones(values.size, dtype=bool)
    is_first[1:], is_first[::width] = ordered[1:] != ordered[:-1], True
    starts = np.flatnonzero(is_first)
    lengths, found = np.diff(starts, append=values.size), np.empty(values.size)
    found[order] = np.repeat(starts + (lengths + 1) / 2, lengths)
    return np.where(is_missing, np.nan, found.reshape(values.shape) - firsts)


@in_blocks
def ranks(values: Floats) -> Floats:
    """The places, scaled to run from about −½ to ½."""
    size = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.asarray((places(values) - (size + 1) / 2) / np.maximum(size, 1))


def centred(values: Floats) -> Floats:
    """Less each date's mean."""
    size = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.asarray(values - np.nansum(values, axis=1, keepdims=True) / np.maximum(size, 1))


@in_blocks
def standardised(values: Floats) -> Floats:
    """Within each date. A date whose values are equal but for rounding gives zeros."""
    deviations, size = centred(values), np.maximum((~np.isnan(values)).sum(axis=1), 1)
    squares = np.nansum(deviations**2, axis=1)
    is_flat = squares <= 1e-24 * np.nansum(values**2, axis=1)
    return np.asarray(deviations / np.where(is_flat, np.inf, np.sqrt(squares / size))[:, None])


def within_dates(values: Floats, how: str) -> Floats:
    return values if how == "none" else (ranks if how == "rank" else standardised)(values)
