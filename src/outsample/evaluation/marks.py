"""Marks that the making of a price leaves in its changes: forecastable, and worth nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from outsample.features.transforms import Floats

AVERAGED, BOUNCE = "averaged", "bounce"

_LEAST_CHANGES = 25
_LOCAL_ROWS = 61
_ERRORS_OF_A_WIN, _ERRORS_OF_A_SERIES = 1.5, 3
_LEAST_OF_A_SERIES = 0.1  # over decades, far weaker correlations are significant
# A period's mean leaves 0.25 at lag 1 (Working, 1960), and bounce leaves less than 0 (Roll, 1984).
# Neither reaches lag 2. A moving mean of three rows or more leaves at least 2/3 at lag 1.
_LITTLE_AT_LAG_2, _OF_A_MOVING_MEAN = 0.05, 0.6
_FOLLOWS = 0.2  # the rank correlation of a forecast with the last change


@dataclass(frozen=True)
class Mark:
    name: str
    correlation: float  # of each change with the one before it

    @property
    def explanation(self) -> str:
        found = f"each change has a correlation of {self.correlation:+.2f} with the one before"
        if self.name == AVERAGED:
            return (
                f"{found}, as averaged or smoothed prices do, and nobody can trade at an average. "
                "Try each period's last price, such as daily closes with data.frequency=monthly"
            )
        return (
            f"{found}, as the bounce of trades between bid and ask causes, and the spread would "
            "take the profit. Try mid quotes, or longer bars such as data.frequency=weekly"
        )


def mark_of_series(price: Floats, is_rate: bool = False) -> Mark | None:
    """Only a clear one, since every series that is read gets looked at."""
    mark = _mark(price, _ERRORS_OF_A_SERIES, is_rate)
    return mark if mark and abs(mark.correlation) >= _LEAST_OF_A_SERIES else None


def mark_of_win(price: Floats, leads: Floats, is_rate: bool = False) -> Mark | None:
    """Even a faint one, if a winner's forecasts follow it: it may be all that the winner found.

    `leads` are the forecasts from each row, less the baseline's.
    """
    if (mark := _mark(price, _ERRORS_OF_A_WIN, is_rate)) is None or not np.ptp(leads[1:]):
        return None
    following = pd.DataFrame({"change": np.diff(price), "lead": leads[1:]}).corr("spearman")
    return mark if following["lead"]["change"] * np.sign(mark.correlation) > _FOLLOWS else None


def _mark(price: Floats, standard_errors: float, is_rate: bool) -> Mark | None:
    price = price[np.isfinite(price)]
    if len(price) <= _LEAST_CHANGES:
        return None
    changes = np.diff(np.log(price) if price.min() > 0 and not is_rate else price)
    centred = changes - changes.mean()
    if centred.std() <= 1e-9 * np.abs(changes).max():
        return None
    # Each change counts by the volatility around it, as in the verdict's tests.
    local = pd.Series(centred**2).rolling(_LOCAL_ROWS, 1, center=True).mean().to_numpy()
    scores = centred / np.sqrt(np.maximum(local, centred.var() / 100))
    (first, first_error), (second, second_error) = (_correlation(scores, lag) for lag in (1, 2))
    reaches_lag_2 = second - 2 * second_error > _LITTLE_AT_LAG_2
    if abs(first) <= standard_errors * first_error or (reaches_lag_2 and first < _OF_A_MOVING_MEAN):
        return None
    return Mark(AVERAGED if first > 0 else BOUNCE, first)


def _correlation(scores: Floats, lag: int) -> tuple[float, float]:
    """With a standard error that holds under heavy tails, so that one bad tick leaves no mark."""
    products = scores[lag:] * scores[:-lag] / (scores @ scores)
    return float(products.sum()), float(np.sqrt(products @ products))
