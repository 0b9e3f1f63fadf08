"""A scikit-learn estimator as a learner."""

from typing import Any, cast

from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor, linear_importances
from outsample.models.probabilities import RiseProbability


def with_seed(estimator: Any, seed: int) -> Any:
    """Set each `random_state` that is unset, in anything with scikit-learn's parameters."""
    unseeded = {
        name: seed
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return estimator.set_params(**unseeded)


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

        regressor = with_seed(clone(self.instance), seed)
        return RiseProbability(regressor) if self.is_classifier else cast(Regressor, regressor)
