"""Classifiers that take labels of 0 and 1, and predict the probability of 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from outsample.features.transforms import Floats


class BaseRate:
    """Laplace's rule of succession, for a window with too few rises, or falls, to learn from."""

    def fit(self, inputs: Floats, labels: Floats) -> None:
        self._share = (labels.sum() + 1) / (len(labels) + 2)

    def predict(self, inputs: Floats) -> Floats:
        return np.full(len(inputs), self._share)


@dataclass(frozen=True)
class RiseProbability:
    """A scikit-learn classifier's probability of a rise, or else its class as 0 or 1."""

    classifier: Any

    def fit(self, inputs: Floats, labels: Floats) -> None:
        self.classifier.fit(inputs, labels.astype(int))

    def predict(self, inputs: Floats) -> Any:
        if hasattr(self.classifier, "predict_proba"):
            return self.classifier.predict_proba(inputs)[:, 1]
        return self.classifier.predict(inputs)
