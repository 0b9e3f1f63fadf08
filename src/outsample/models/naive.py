"""The baseline, and the two models that are nearly as simple."""

from collections.abc import Iterator, Sequence

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import (
    BatchFitted,
    Fitted,
    Forecast,
    Model,
    PriceForecast,
    padded,
    path_covariance,
)
from outsample.models.estimate import Estimate

_SPREAD_ROWS = 250


class RandomWalk(Model):
    """The raw price stays where it is, and a smoothed level closes in on it.

    With smoothing weight α, level(t + k) = price(t) + (1 − α)^k · (level(t) − price(t)). An EMA
    lags the price, so this much of its next move is known without any skill.
    """

    def fit(self, history: History) -> Fitted:
        return _FittedRandomWalk(Estimate())


class _FittedRandomWalk(BatchFitted):
    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        whole, origins = histories[-1], [len(history) - 1 for history in histories]
        transform, horizon, price = whole.transform, whole.horizon, whole.price
        points = transform.catching_up(price[origins, None], whole.level[origins, None], horizon)
        growth, is_positive = transform.variance_growth(horizon), points.min(axis=1) > 0
        with np.errstate(all="ignore"):
            all_changes = {True: np.diff(np.log(price)), False: np.diff(price)}
        not_positive = np.append(0, np.cumsum(price <= 0))
        for origin, point, has_log in zip(origins, points, is_positive, strict=True):
            if not origin:
                yield PriceForecast(point)
                continue
            first = max(0, origin - _SPREAD_ROWS)
            has_logs = has_log and not_positive[first] == not_positive[origin + 1]
            is_relative = bool(has_logs) and not whole.is_rate
            changes = all_changes[is_relative][first:origin]
            variance = changes @ changes / len(changes) * growth
            yield PriceForecast(point, np.sqrt(variance), is_relative)

    def one_step(self, history: History, first: int = 0) -> Floats:
        points = history.transform.catching_up(history.price, history.level, 1)
        return history.targets_for(padded(points[:-1], len(history)))


class NoChange(Model):
    """The level stays where it is. Papers that smooth the price often take this as the baseline."""

    def fit(self, history: History) -> Fitted:
        return _FittedNoChange(Estimate())


class _FittedNoChange(Fitted):
    def forecast(self, history: History) -> PriceForecast:
        return PriceForecast(np.full(history.horizon, history.level[-1]))


class Drift(Model):
    """The mean change of the training window goes on."""

    def min_rows(self, horizon: int) -> int:
        return 3

    def fit(self, history: History) -> Fitted:
        changes = history.target if history.transform.is_differenced else np.diff(history.target)
        params = {"drift": float(changes.mean()), "sigma2": float(changes.var(ddof=1))}
        return _FittedDrift(Estimate(params))


class _FittedDrift(Fitted):
    def forecast(self, history: History) -> Forecast:
        drift, variance = self.estimate.params["drift"], self.estimate.params["sigma2"]
        ones = np.ones(history.horizon)
        if history.transform.is_differenced:
            return Forecast(drift * ones, np.diag(variance * ones))
        return Forecast(history.target[-1] + drift * ones.cumsum(), path_covariance(ones, variance))

    def one_step(self, history: History, first: int = 0) -> Floats:
        drift = self.estimate.params["drift"]
        if history.transform.is_differenced:
            return np.full(len(history), drift)
        return padded(history.target[:-1] + drift, len(history))
