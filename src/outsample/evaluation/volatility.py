"""The volatility baseline: RiskMetrics' exponentially weighted mean of squared changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.features.history import History
from outsample.features.transforms import Floats

_DECAY = 0.94


@dataclass(frozen=True)
class Ewma:
    """The random walk from some origins, by steps, with its standard deviation.

    That is of the log level where `is_relative`: until a price of zero or less has been seen.
    """

    point: Floats
    spread: Floats
    is_relative: NDArray[np.bool_]

    @classmethod
    def at(cls, whole: History, origins: NDArray[np.intp]) -> "Ewma":
        price, level = whole.price[origins, None], whole.level[origins, None]
        is_relative = (np.minimum.accumulate(whole.price) > 0)[origins, None]
        with np.errstate(all="ignore"):
            of_logs, of_prices = _variance(np.log(whole.price)), _variance(whole.price)
        variance = np.where(is_relative, of_logs[origins, None], of_prices[origins, None])
        spread = np.sqrt(variance * whole.transform.variance_growth(whole.horizon))
        point = whole.transform.catching_up(price, level, whole.horizon)
        return cls(point, spread, np.broadcast_to(is_relative, point.shape))


def ewma_variance(shocks: Floats) -> Floats:
    return pd.Series(shocks**2).ewm(alpha=1 - _DECAY).mean().to_numpy()


def _variance(values: Floats) -> Floats:
    return ewma_variance(np.diff(values, prepend=np.nan))
