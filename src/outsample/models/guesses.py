"""Calls of direction that learn nothing. They are certain, so a miss has a Brier score of 1."""

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import direction
from outsample.models.base import DirectionForecast, Fitted, Model
from outsample.models.estimate import Estimate


class _Guess(Model):
    @property
    def is_classifier(self) -> bool:
        return True


class CoinFlip(_Guess):
    def fit(self, history: History) -> Fitted:
        return _FittedCoinFlip(Estimate())


class _FittedCoinFlip(Fitted):
    def forecast(self, history: History) -> DirectionForecast:
        """Seeded by the origin's date, so that no window or refit changes a flip."""
        origin = history.dates[-1]
        number = origin.astype("datetime64[D]" if origin.dtype.kind == "M" else np.int64)
        rng = np.random.default_rng([history.seed, int(number.astype(np.int64)) % 2**63])
        return DirectionForecast((rng.random(history.horizon) < 0.5).astype(np.float64))


class LastDirection(_Guess):
    """The level goes on the way that it last went. After no move, it favours neither direction."""

    def min_rows(self, horizon: int) -> int:
        return 2

    def fit(self, history: History) -> Fitted:
        return _FittedLastDirection(Estimate())


class _FittedLastDirection(Fitted):
    def forecast(self, history: History) -> DirectionForecast:
        moved = direction(history.level[-2], history.level[-1])
        return DirectionForecast(np.full(history.horizon, (1 + moved) / 2))
