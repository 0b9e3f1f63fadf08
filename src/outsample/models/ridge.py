"""Ridge regression."""

from typing import Any, cast

from pydantic import NonNegativeFloat

from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, Learner, Regressor, linear_importances


class Ridge(Learner):
    libraries = ("sklearn.linear_model",)

    alpha: NonNegativeFloat = 1.0

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn import linear_model

        # The default solver warns of inputs that repeat one another, as indicators do.
        return cast(Regressor, linear_model.Ridge(self.alpha, solver="svd"))

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        return linear_importances(regressor, examples)
