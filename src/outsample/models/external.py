"""Adapters for classes from outside: a user's own model, or a scikit-learn regressor."""

import copy
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from outsample.features.history import History
from outsample.models.base import Fitted, Forecast, Model
from outsample.models.estimate import Estimate
from outsample.models.learner import Learner, Regressor


class OwnModel(Model):
    """Any object whose `fit(history)` returns one with `forecast(history)`."""

    uses_inputs: ClassVar[bool] = True

    instance: Any

    def fit(self, history: History) -> Fitted:
        # A copy, so that a class that keeps state carries nothing from one window to the next.
        return _FittedOwnModel(Estimate(), copy.deepcopy(self.instance).fit(history))


@dataclass(frozen=True)
class _FittedOwnModel(Fitted):
    fitted: Any

    def forecast(self, history: History) -> Forecast:
        return Forecast(np.array(self.fitted.forecast(history), dtype=np.float64, ndmin=1))


class Estimator(Learner):
    """A scikit-learn regressor, seeded with the trial's seed unless it has its own."""

    instance: Any

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.base import clone

        regressor = clone(self.instance)
        unseeded = {
            name: seed
            for name, value in regressor.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        }
        return cast(Regressor, regressor.set_params(**unseeded))
