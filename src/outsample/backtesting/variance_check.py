"""Setting aside a model's own variance where it cannot be believed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from outsample.backtesting.forecasting import Attempt
from outsample.backtesting.training import training_grid
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import Ewma
from outsample.forecasts.schema import BAD_VARIANCE, OUTLIER
from outsample.models.base import Fitted, Gives, PriceForecast

# How far a model's standard deviation may be from the naive ones, as a ratio.
# Even a GARCH that puts all its weight on the last shock is within 4.1 of the EWMA.
_FAR = 5
_TOO_FAR = f"its sigma is over {_FAR} times off every naive estimate"
_ROUNDING = 1e-9  # of the level


class VarianceCheck:
    """Holds deviations to the range that is near some naive estimate, by origin and step."""

    def __init__(self, history: History, origins: range) -> None:
        self._history, self._origins = history, origins

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        naive = Ewma.at(self._history, np.array(self._origins)).deviations()
        slack = _ROUNDING * np.abs(self._history.level[self._origins, None])
        return naive.min(axis=0) / _FAR - slack, naive.max(axis=0) * _FAR + slack

    def applied(
        self, attempts: Sequence[Attempt], origins: Sequence[int], fitted: Fitted, window: History
    ) -> list[Attempt]:
        """Drop an unsound variance. The point is kept, and gets its range from the EWMA."""
        checked, ratio = [], None
        for origin, attempt in zip(origins, attempts, strict=True):
            forecast = attempt.forecast
            # Quantiles that a model states are kept as they are, and calibrated later.
            if (
                isinstance(forecast, PriceForecast)
                and forecast.spread is not None
                and forecast.own_quantiles is None
            ):
                fault = fitted.estimate.variance_fault
                # A model with real skill, or a hopeless one, has errors of another size.
                if not fault and self._is_far(forecast, origin, 1):
                    ratio = _error_ratio(fitted, window) if ratio is None else ratio
                    fault = _TOO_FAR if self._is_far(forecast, origin, ratio) else ""
                attempt = _without_variance(attempt, forecast, fault) if fault else attempt
            checked.append(attempt)
        return checked

    def _is_far(self, forecast: PriceForecast, origin: int, ratio: float) -> bool:
        """A mean that reverts or trends bends the later steps, so those are held more loosely."""
        assert forecast.spread is not None
        spread, row, wider = forecast.spread, origin - self._origins.start, max(1, ratio)
        least, most = self._limits
        first = spread[0] * abs(forecast.point[0]) if forecast.is_relative else spread[0]
        if not least[row, 0] * min(1, ratio) <= first <= most[row, 0] * wider:
            return True
        if len(spread) == 1:
            return False
        own = spread * np.abs(forecast.point) if forecast.is_relative else spread
        return not (own < (most[row] * wider if forecast.is_conditional else np.inf)).all()


def _error_ratio(fitted: Fitted, window: History) -> float:
    """Return the size of the fit's errors on its training rows, over the random walk's."""
    grid = training_grid(fitted, window, Gives.POINT)
    with np.errstate(all="ignore"):
        own, usual = (np.sum((grid["actual"] - grid[name]) ** 2) for name in ("point", "baseline"))
    return float(np.sqrt(own / usual)) if usual > 0 else 1


def _without_variance(attempt: Attempt, forecast: PriceForecast, fault: str) -> Attempt:
    point = PriceForecast(forecast.point)
    if attempt.status == OUTLIER:  # which names the cause
        return replace(attempt, forecast=point)
    return Attempt(point, BAD_VARIANCE, fault)
