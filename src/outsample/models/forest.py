"""Random forests, with Breiman's (2001) out-of-bag error and permutation importance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics
from outsample.models.learner import Examples, FittedLearner, Learner, Regressor


class RandomForest(Learner):
    libraries = ("sklearn.ensemble",)

    n_estimators: PositiveInt = 100
    min_samples_leaf: PositiveInt = 20
    max_features: PositiveInt | Annotated[float, Field(gt=0, le=1)] | None = None
    max_depth: PositiveInt | None = None

    def regressor(self, input_count: int, seed: int) -> Regressor:
        from sklearn.ensemble import RandomForestRegressor

        arguments = self.model_dump() | {"max_features": self.max_features or -(-input_count // 3)}
        return cast(Regressor, RandomForestRegressor(**arguments, random_state=seed))

    def out_of_bag_loss(self, history: History) -> float | None:
        """Return the first step's squared error, each row by the trees that did not draw it."""
        if history.is_variance:  # which is tuned by QLIKE
            return None
        fitted = cast(FittedLearner, self.fit(replace(history, horizon=1)))
        labels = fitted.examples.labels
        sums, counts = np.zeros((2, len(labels)))
        for tree, rows, inputs in _out_of_bag(fitted.regressors[0], fitted.examples):
            sums[rows] += tree.predict(inputs, check_input=False)
            counts[rows] += 1
        seen = counts > 0
        return float(np.mean((labels[seen] - sums[seen] / counts[seen]) ** 2)) if seen.any() else 0

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        rng, count = np.random.default_rng(examples.seed), len(examples.names)
        losses = np.zeros(count + 1)
        for tree, rows, inputs in _out_of_bag(regressor, examples):
            copies = np.tile(inputs, (count + 1, 1, 1))  # the last stays as it is
            for column in range(count):
                copies[column, :, column] = rng.permutation(inputs[:, column])
            predicted = tree.predict(copies.reshape(-1, count), check_input=False)
            losses += ((predicted.reshape(count + 1, -1) - examples.labels[rows]) ** 2).mean(axis=1)
        growth = losses[:-1] / losses[-1] - 1 if losses[-1] else losses[:-1]
        return Diagnostics(
            examples.by_name(growth), "relative rise in out-of-bag error if shuffled"
        )


class RandomForestClassifier(RandomForest):
    """On labels of 0 and 1, squared error splits as Gini impurity does, and a leaf's mean is its
    share of rises. So the regression forest is the classification forest."""

    @property
    def is_classifier(self) -> bool:
        return True


def _out_of_bag(forest: Any, examples: Examples) -> Iterator[tuple[Any, NDArray[np.intp], Floats]]:
    """Each tree, with the numbers and the inputs of the rows that it did not draw."""
    inputs = examples.inputs.astype(np.float32)
    trees = getattr(forest, "estimators_", ())  # none if the window had one direction only
    for tree, drawn in zip(trees, forest.estimators_samples_ if trees else (), strict=True):
        if len(rows := np.flatnonzero(np.bincount(drawn, minlength=len(inputs)) == 0)):
            yield tree, rows, cast(Floats, inputs[rows])
