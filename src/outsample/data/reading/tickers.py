"""Telling tickers such as C, H and LOW from the labels of a bar, by their values."""

from collections.abc import Sequence

import numpy as np

from outsample.data.kinds import restlessness
from outsample.data.reading.price_column import probe
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.vocabulary import roles_of
from outsample.data.table import VALUE_COLUMNS, Floats

_LONGEST_TICKER, _LEAST_ROWS = 4, 10
_MOST_STEPS_APART = 8  # the prices of one bar lie within so many of their usual steps
_MOSTLY = 0.8


def are_tickers(sheet: Sheet, labels: Sequence[str], free: Sequence[int]) -> bool:
    """Tell whether the columns that are labelled like a bar's could be tickers, and are no bar."""
    columns: dict[str, int] = {}
    for number in free:
        for role in roles_of(label := labels[number]).keys() & set(VALUE_COLUMNS):
            if not (label.isupper() and len(label) <= _LONGEST_TICKER):
                return False
            columns.setdefault(role, number)
    is_whole_bar = {"open", "high", "low", "close"} <= columns.keys() and len(columns) == len(free)
    if len(columns) < 2 or is_whole_bar:
        return False
    read = probe(sheet, list(columns.values()))
    is_known = np.isfinite(list(read.values())).all(axis=0)
    if is_known.sum() < _LEAST_ROWS:
        return False
    values = {role: read[number][is_known] for role, number in columns.items()}
    volume = values.pop("volume", None)
    values.pop("adj_close", None)
    return _is_a_level(volume) if len(values) < 2 else not _is_a_bar(values)


def _is_a_level(volume: Floats | None) -> bool:
    """A volume is whole or jumps about, and a price does neither."""
    if volume is None or not (volume % 1).any() or volume.min() <= 0:
        return False
    return restlessness(volume) < 0.9 and np.abs(np.diff(np.log(volume))).mean() < 0.1


def _is_a_bar(values: dict[str, Floats]) -> bool:
    prices = np.array(list(values.values()))
    steps, spreads = np.abs(np.diff(prices)).mean(), np.ptp(prices, axis=0)
    is_inside = np.ones(prices.shape[1], dtype=bool)
    for role, extreme in (("high", np.max), ("low", np.min)):
        is_inside &= values[role] == extreme(prices, axis=0) if role in values else True
    return bool(np.median(spreads) <= _MOST_STEPS_APART * steps and is_inside.mean() > _MOSTLY)
