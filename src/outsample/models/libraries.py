"""The forecasters of statsforecast and sktime, which a model's `_target_` may name as they are."""

import copy
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from outsample.features.history import History
from outsample.models.base import AnyForecast, Fitted, Gives, Model
from outsample.models.estimate import Estimate
from outsample.models.external import with_seed
from outsample.models.own import forecast_from
from outsample.models.positions.portfolios import OwnPortfolio

_LEVELS = [20, 40, 60, 80, 90, 95, 99]
_PROBABILITIES = {
    f"{side}-{level}": (100 + sign * level) / 200
    for level in _LEVELS
    for side, sign in (("lo", -1), ("hi", 1))
}


def library_model(instance: Any) -> Model | None:
    """Wrap an object of one of these libraries, which is told without importing them."""
    modules = {kind.__module__ for kind in type(instance).__mro__}
    if "statsforecast.models" in modules:
        return Statsforecast(instance=instance)
    if any(module.startswith("sktime.forecasting.base") for module in modules):
        return Sktime(instance=instance)
    if any(module.startswith("skfolio.optimization") for module in modules):
        return OwnPortfolio(instance=instance)
    return None


class Statsforecast(Model):
    """Between refits it keeps its parameters, if it has `forward`, and is otherwise fitted anew."""

    instance: Any

    def fit(self, history: History) -> Fitted:
        fitted, levels = copy.deepcopy(self.instance).fit(history.target.copy()), None
        with suppress(Exception):  # some have intervals only if they are set up for them
            fitted.predict(history.horizon, level=list(_LEVELS))
            levels = _LEVELS
        return _FittedStatsforecast(Estimate(), fitted, levels)


@dataclass(frozen=True)
class _FittedStatsforecast(Fitted):
    has_training_rows: ClassVar[bool] = False

    fitted: Any
    levels: list[int] | None

    def forecast(self, history: History) -> AnyForecast:
        method = getattr(self.fitted, "forward", self.fitted.forecast)
        wanted = {"level": list(self.levels)} if self.levels else {}
        found = method(y=history.target.copy(), h=history.horizon, **wanted)
        quantiles = {p: found[name] for name, p in _PROBABILITIES.items() if name in found}
        return _with_any(quantiles, found["mean"], history)


class Sktime(Model):
    """It is fitted at every origin, since many of sktime's updates ignore the new rows."""

    instance: Any

    def fit(self, history: History) -> Fitted:
        return _FittedSktime(Estimate(), self.instance)


@dataclass(frozen=True)
class _FittedSktime(Fitted):
    has_training_rows: ClassVar[bool] = False

    instance: Any

    def forecast(self, history: History) -> AnyForecast:
        forecaster, quantiles = with_seed(self.instance.clone(), history.seed), {}
        forecaster.fit(pd.Series(history.target.copy()), fh=np.arange(1, history.horizon + 1))
        if forecaster.get_tag("capability:pred_int"):
            alphas = sorted(_PROBABILITIES.values())
            table = forecaster.predict_quantiles(alpha=alphas).to_numpy()
            quantiles = dict(zip(alphas, table.T, strict=True))
        return _with_any(quantiles, forecaster.predict().to_numpy(), history)


def _with_any(quantiles: dict[float, Any], point: Any, history: History) -> AnyForecast:
    """Keep the point where a library has no range for it, as on a series that stands still."""
    is_sound = np.isfinite(list(quantiles.values())).all()
    return forecast_from({"point": point, **(quantiles if is_sound else {})}, history, Gives.POINT)
