"""Adapters for classes from outside: a user's own model, or a scikit-learn estimator."""

import copy
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from outsample.features.history import History
from outsample.models.base import Diagnostics, Fitted, Forecast, Model, Reads
from outsample.models.estimate import Estimate
from outsample.models.learner import Examples, Learner, Regressor, linear_importances
from outsample.models.probabilities import RiseProbability


class OwnModel(Model):
    """Any object whose `fit(history)` returns one with `forecast(history)`."""

    instance: Any

    @property
    def reads(self) -> Reads:
        return Reads.ANY

    def fit(self, history: History) -> Fitted:
        # A copy, so that a class that keeps state carries nothing from one window to the next.
        return _FittedOwnModel(Estimate(), copy.deepcopy(self.instance).fit(history))


@dataclass(frozen=True)
class _FittedOwnModel(Fitted):
    fitted: Any

    def forecast(self, history: History) -> Forecast:
        return Forecast(np.array(self.fitted.forecast(history), dtype=np.float64, ndmin=1))


class Estimator(Learner):
    """A scikit-learn regressor or classifier, with the trial's seed unless it has its own."""

    instance: Any

    @property
    def is_classifier(self) -> bool:
        from sklearn.base import is_classifier

        return hasattr(self.instance, "__sklearn_tags__") and bool(is_classifier(self.instance))

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        estimator = regressor.classifier if self.is_classifier else regressor
        if hasattr(estimator, "feature_importances_"):
            importances = examples.by_name(estimator.feature_importances_)
            return Diagnostics(importances, "the estimator's feature_importances_")
        return linear_importances(estimator, examples)

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.base import clone

        regressor = clone(self.instance)
        unseeded = {
            name: seed
            for name, value in regressor.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        }
        regressor.set_params(**unseeded)
        return RiseProbability(regressor) if self.is_classifier else cast(Regressor, regressor)
