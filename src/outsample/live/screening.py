"""Holding back a bar that looks like an error of units, such as pounds for pence."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from outsample.data.meaning import PRICE, RATE
from outsample.data.series import PriceSeries
from outsample.data.table import Floats, day

_LATEST_ROWS = 5  # that are screened where nothing has been forecast yet
# In logs, how near to a power of ten a move must be. Markets have fallen tenfold, but no further.
_NEAR_TENFOLD, _NEAR_MORE = 0.08, 0.3
_RATE_DEVIATIONS = 20  # a rate near zero moves tenfold in the ordinary way


@dataclass(frozen=True)
class HeldBar:
    series: str
    date: Any
    value: float
    before: float  # the last value that was not held

    @property
    def key(self) -> tuple[str, str, float]:
        return self.series, day(self.date), self.value

    @property
    def explanation(self) -> str:
        return (
            f"The bar of {day(self.date)} is held back: {self.value:g} after {self.before:g} looks "
            "like an error of units. It is used once the next bar confirms it, the source mends "
            "it, or you run nightly with --once --accept and this series."
        )


@dataclass
class Screen:
    """It looks at the rows after `since`, and collects those that it holds back in `held`."""

    since: Any = None
    accepted: Collection[tuple[str, str, float]] = ()  # as `HeldBar.key`
    held: list[HeldBar] = field(default_factory=list)

    def without_held(self, series: PriceSeries) -> PriceSeries:
        if not (rows := self._held_rows(series)):
            return series
        return replace(
            series, bars=series.bars.drop(series.bars.index[rows]).reset_index(drop=True)
        )

    def _held_rows(self, series: PriceSeries) -> list[int]:
        price, first = series.price, len(series) - _LATEST_ROWS
        if self.since is not None and isinstance(self.since, int) != series.is_dated:
            first = min(first, int(series.dates.searchsorted(self.since)) - _LATEST_ROWS)
        if series.kind not in (PRICE, RATE) or not _may_have_one(price[max(0, first - 1) :]):
            return []
        least = _RATE_DEVIATIONS * np.abs(np.diff(price)).mean() * (series.kind == RATE)
        rows, usual = [], price[max(0, first - 1)]
        for row in range(max(1, first), len(price)):
            bar = HeldBar(series.name, series.dates[row], float(price[row]), float(usual))
            is_odd = _is_power_of_ten(bar.value, usual) and abs(bar.value - usual) > least
            if is_odd and not _stays(price[row : row + 2], usual) and bar.key not in self.accepted:
                rows.append(row)
                self.held.append(bar)
            else:
                usual = price[row]
        return rows


def _may_have_one(price: Floats) -> bool:
    return bool(((price[1:] > 5 * price[:-1]) | (price[:-1] > 5 * price[1:])).any())


def _is_power_of_ten(value: float, usual: float) -> bool:
    if not (value > 0 and usual > 0):
        return False
    power = round(move := abs(math.log10(value / usual)))
    slack = _NEAR_TENFOLD if power == 1 else _NEAR_MORE
    return power > 0 and abs(move - power) * math.log(10) < slack


def _stays(pair: Floats, usual: float) -> bool:
    """Whether a next bar is there, and is nearer to this one than to the level before."""
    if len(pair) < 2 or not pair[1] > 0:
        return False
    return abs(math.log(pair[1] / pair[0])) < abs(math.log(pair[1] / usual))
