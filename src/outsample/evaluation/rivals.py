"""The forecasts of the naive rivals, which know all that is free to know and fit nothing.

The random walk has rows of its own in the forecast table. These others are columns of it.
"""

import numpy as np
from numpy.typing import NDArray

from outsample.data.measures import trailing_means
from outsample.evaluation.volatility import Ewma, ewma_variance, mean_so_far
from outsample.features.history import History
from outsample.features.transforms import Floats, rose

_LARGEST_SIMPLE_MOVE = 0.5  # in logs
_ORIGINS_AT_ONCE = 128


def rival_columns(whole: History, origins: range) -> dict[str, Floats]:
    """Each is origins by steps. Deviations are in the price's unit."""
    rows = np.array(origins)
    ewma = Ewma.at(whole, rows)
    with np.errstate(all="ignore"):
        weighted, plain = _of_variances(whole, rows) if whole.is_variance else ewma.deviations()
        return {
            "historical_mean": _historical_mean(whole, rows, ewma.is_relative[:, :1]),
            "base_rate": _base_rate(whole, rows),
            "ewma_sigma": weighted,
            "sigma_so_far": plain,
        }


def _of_variances(whole: History, origins: NDArray[np.intp]) -> Floats:
    """For a series of variances, the root of their sum if they go on at their EWMA, or mean."""
    means = np.array([ewma_variance(np.sqrt(whole.price)), trailing_means(whole.price)])
    return np.sqrt(means[:, origins, None] * np.arange(1, whole.horizon + 1))


def _historical_mean(
    whole: History, origins: NDArray[np.intp], is_relative: NDArray[np.bool_]
) -> Floats:
    """The price goes on at its mean return so far, or its mean change, and through the smoother."""
    logs = np.diff(np.log(whole.price))
    usual = np.clip(logs, -_LARGEST_SIMPLE_MOVE, _LARGEST_SIMPLE_MOVE)
    # Squared error asks for simple returns. Past the limit they count in logs, so that a bad tick
    # and its way back cancel, and do not cripple this rival for ever.
    returns = np.expm1(usual) + logs - usual
    rate, change = (
        np.nan_to_num(mean_so_far(values))[origins, None]
        for values in (returns, np.diff(whole.price))
    )
    price, steps = whole.price[origins, None], np.arange(1, whole.horizon + 1)
    path = np.where(is_relative, price * (1 + rate) ** steps, price + change * steps)
    weight, level = whole.transform.smoothing_weight, whole.level[origins]
    for step in range(whole.horizon):
        level = path[:, step] = weight * path[:, step] + (1 - weight) * level
    return path


def _base_rate(whole: History, origins: NDArray[np.intp]) -> Floats:
    """Per step, the share of rises among the moves of that length so far, by Laplace's rule."""
    counts = _plain_rises if whole.transform.smoothing_weight == 1 else _smoothed_rises
    rises, moves = counts(whole, origins)
    return np.asarray((rises + 1) / (moves + 2))


def _plain_rises(whole: History, origins: NDArray[np.intp]) -> Floats:
    counts = np.zeros((2, len(whole), whole.horizon))
    for step in range(1, min(whole.horizon + 1, len(whole))):
        outcomes = rose(whole.level[:-step], whole.level[step:])
        counts[:, step:, step - 1] = np.cumsum([outcomes == 1, outcomes >= 0], axis=1)
    return counts[:, origins]


def _smoothed_rises(whole: History, origins: NDArray[np.intp]) -> Floats:
    """How many of the random walk's errors so far would, if repeated today, leave a rise."""
    ewma = Ewma.at(whole, np.arange(len(whole)))
    sizes, counts = ewma.deviations()[0], np.zeros((2, len(origins), whole.horizon))
    lags = (whole.level[:, None] - ewma.point) / sizes
    for step in range(min(whole.horizon, len(whole) - 1)):
        errors = (whole.level[step + 1 :] - ewma.point[: -step - 1, step]) / sizes[
            : -step - 1, step
        ]
        arrivals = np.arange(len(errors)) + step + 1
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            part = slice(first, first + _ORIGINS_AT_ONCE)
            lag, is_known = lags[origins[part], step, None], arrivals <= origins[part, None]
            rises, falls = ((side & is_known).sum(axis=1) for side in (errors > lag, errors < lag))
            counts[:, part, step] = rises, rises + falls
    return counts
