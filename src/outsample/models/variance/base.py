"""From forecasts of a daily measure to those of the price's range, or of a series of variances."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outsample.data.measures import Measures
from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import BatchFitted, PriceForecast, Quantiles, padded
from outsample.models.estimate import Estimate
from outsample.models.naive import RandomWalk

Origins = NDArray[np.intp]

# Trailing means of a day, a week, a month, a quarter and a year.
USUAL_SPANS = (1, 5, 22, 66, 252)
WARM_UP = 22  # rows. A longer mean begins then too, as the mean of the rows so far


def require(history: History, name: str, user: str) -> None:
    def checked(measures: Measures) -> Floats:
        measures.require(name, user)
        return measures.returns

    history.measured(checked)


def require_inputs(histories: Sequence[History]) -> None:
    whole = histories[-1]
    if whole.columns and np.isnan(whole.inputs[[len(history) - 1 for history in histories]]).any():
        raise FitError("an input is missing at the origin, or older than its max_age")


def squared_returns(history: History) -> Floats:
    return history.variances("squared_return")


def mean_of(values: Floats) -> float:
    """Average the values that are known, or return zero if none is."""
    known = values[~np.isnan(values)]
    return float(known.sum()) / max(1, len(known))


def whole_day_ratio(history: History, measure: Floats) -> float:
    """What the measure is multiplied by to match the squared returns, over the training rows.

    A range falls short of them, as does a realized variance that misses the night.
    """
    if history.is_variance:
        return 1.0
    squares = squared_returns(history)
    is_known = ~np.isnan(squares + measure)
    return float(squares[is_known].sum() / total) if (total := measure[is_known].sum()) else 1.0


@dataclass(frozen=True)
class FittedVariance(BatchFitted):
    @abstractmethod
    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        """Forecast the variance of each step's log return by origin, or the series if it is one."""

    @property
    def quantiles(self) -> Quantiles | None:
        return None

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        whole, origins = histories[-1], np.array([len(history) - 1 for history in histories])
        variances, transform = self.variances(whole, origins, whole.horizon), whole.transform
        if whole.is_variance:
            yield from map(PriceForecast, variances)
            return
        price, level = whole.price[origins, None], whole.level[origins, None]
        spreads = np.sqrt(transform.level_variances(variances))
        for point, spread in zip(
            transform.catching_up(price, level, whole.horizon), spreads, strict=True
        ):
            if whole.is_rate or point.min() > 0:
                yield PriceForecast(point, spread, not whole.is_rate, self.quantiles, True)
            else:  # a log return says nothing of such a price
                yield PriceForecast(point)

    def one_step(self, history: History, first: int = 0) -> Floats:
        if not history.is_variance:
            return RandomWalk().fit(history).one_step(history)
        return history.targets_for(self.one_step_variances(history))

    def deviations(self, history: History) -> Floats | None:
        if history.is_variance:
            return None
        size = history.transform.smoothing_weight * np.sqrt(self.one_step_variances(history))
        level = history.levels_for(usual := self.one_step(history))
        found = history.targets_for(level + size if history.is_rate else level * np.exp(size))
        if not (size > 0).any():
            return None
        # The first rows may have too few inputs, or no move, to give a variance.
        return np.where(size > 0, found - usual, np.median((found - usual)[size > 0]))

    def one_step_variances(self, history: History) -> Floats:
        return padded(self.variances(history, np.arange(len(history) - 1), 1)[:, 0], len(history))


class NoVariance(FittedVariance):
    """The fit to training rows that never move."""

    def __init__(self) -> None:
        super().__init__(Estimate())

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        return np.zeros((len(origins), steps))
