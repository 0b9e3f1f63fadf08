"""Trading rules. Each works out the positions of all rows at once, from each row's past."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import BatchFitted, Fitted, PositionForecast, PositionModel, Reads
from outsample.models.estimate import Estimate
from outsample.models.signal import OneInput

_ROUNDING = 1e-12  # of a price, so that two means of a flat spell are equal
_MOST_REMEMBERED = 500
_known: WeakKeyDictionary[History, dict[tuple[str, float], Floats]] = WeakKeyDictionary()


class Rule(PositionModel):
    long_only: bool = True
    hold: NonNegativeInt = 0

    @abstractmethod
    def signals(self, history: History) -> Floats:
        """Return 1 to be long, −1 to be short and 0 to stay out, for each row."""

    def positions(self, history: History) -> Floats:
        signals = self.signals(history)
        signals = _held_for(signals, self.hold) if self.hold else signals
        return np.maximum(signals, 0) if self.long_only else signals

    def fit(self, history: History) -> Fitted:
        return _FittedRule(Estimate(), self)


@dataclass(frozen=True)
class _FittedRule(BatchFitted):
    has_training_rows: ClassVar[bool] = False

    rule: Rule

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PositionForecast]:
        positions = self.rule.positions(histories[-1]).tolist()
        return (PositionForecast(positions[len(history) - 1]) for history in histories)


class MovingAverage(Rule):
    """Long while the fast mean is above the slow one (Brock, Lakonishok and LeBaron, 1992)."""

    fast: PositiveInt
    slow: PositiveInt
    band: NonNegativeFloat = 0.0

    def min_rows(self, horizon: int) -> int:
        return max(self.fast, self.slow)

    def signals(self, history: History) -> Floats:
        fast, slow = (_rolling(history, "mean", rows) for rows in (self.fast, self.slow))
        return _sides(fast, slow, self.band)


class Momentum(Rule):
    """Long while the price is above that of some rows ago (Moskowitz, Ooi and Pedersen, 2012)."""

    lookback: PositiveInt
    band: NonNegativeFloat = 0.0

    def min_rows(self, horizon: int) -> int:
        return self.lookback + 1

    def signals(self, history: History) -> Floats:
        return _sides(history.price, _lagged(history.price, self.lookback), self.band)


class Breakout(Rule):
    """Long from a close above the range of the rows before it, until a close below that."""

    lookback: PositiveInt
    band: NonNegativeFloat = 0.0

    def min_rows(self, horizon: int) -> int:
        return self.lookback + 1

    def signals(self, history: History) -> Floats:
        high, low = (_lagged(_rolling(history, end, self.lookback), 1) for end in ("max", "min"))
        above, below = (_sides(history.price, end, self.band) for end in (high, low))
        return _until_reversed(np.maximum(above, 0) + np.minimum(below, 0))


class Filter(Rule):
    """Long from a rise off the last low, until as large a fall off the high (Alexander, 1961)."""

    size: Annotated[float, Field(gt=0, lt=1)]

    def signals(self, history: History) -> Floats:
        return _shared(history, ("filter", self.size), lambda: self._sides(history.price.tolist()))

    def _sides(self, prices: list[float]) -> Floats:
        signals, side = [], 0.0
        high = low = prices[0]
        up, down = 1 + self.size, 1 - self.size
        for price in prices:
            high, low = max(high, price), min(low, price)
            if side <= 0 and price >= low * up:
                side, high = 1.0, price
            elif side >= 0 and price <= high * down:
                side, low = -1.0, price
            signals.append(side)
        return np.array(signals)


class Threshold(Rule, OneInput):
    """Long from when its input reaches `buy`, until it reaches `sell`.

    If `buy` is the lower, it buys lows and sells highs. Otherwise it follows the input.
    """

    buy: float
    sell: float

    @property
    def reads(self) -> Reads:
        return Reads.ANY

    def signals(self, history: History) -> Floats:
        way = -1 if self.buy < self.sell else 1
        values = way * history.inputs[:, 0]
        return _until_reversed(1.0 * (values >= way * self.buy) - (values <= way * self.sell))


def _rolling(history: History, statistic: str, rows: int) -> Floats:
    def compute() -> Floats:
        return np.asarray(getattr(pd.Series(history.price).rolling(rows), statistic)())

    return _shared(history, (statistic, rows), compute)


def _shared(history: History, key: tuple[str, float], compute: Callable[[], Floats]) -> Floats:
    """Work out once what several of a sweep's rules need of a history."""
    known = _known.setdefault(history, {})
    if (values := known.get(key)) is None:
        if len(known) >= _MOST_REMEMBERED:
            known.clear()
        values = known[key] = compute()
    return values


def _lagged(values: Floats, rows: int) -> Floats:
    return np.append(np.full(rows, np.nan), values)[: len(values)]


def _sides(values: Floats, level: Floats, band: float) -> Floats:
    """Return 1 above the band around a level, −1 below it, and 0 inside it or if it is unknown."""
    lead, margin = values - level, (band + _ROUNDING) * level
    return np.subtract(lead > margin, lead < -margin, dtype=np.float64)


def _until_reversed(signals: Floats) -> Floats:
    """Carry each signal over the zeros that follow it."""
    return np.asarray(signals[np.maximum.accumulate(np.arange(len(signals)) * (signals != 0))])


def _held_for(signals: Floats, rows: int) -> Floats:
    """Keep each new signal for so many rows, whatever comes meanwhile, and then stay out."""
    held, free = np.zeros(len(signals)), 0
    for row in np.flatnonzero((np.diff(signals, prepend=0) != 0) & (signals != 0)).tolist():
        if row >= free:
            held[row : (free := row + rows)] = signals[row]
    return held
