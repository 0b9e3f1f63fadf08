"""Regressors in the variance equation."""

from dataclasses import dataclass, replace

import numpy as np

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.regression import Regression


@dataclass(frozen=True)
class VarianceInputs:
    """The input at an origin enters the variance of the next row. With no names, there are none."""

    names: tuple[str, ...]
    centres: Floats
    scales: Floats
    is_exponential: bool
    is_in_mean: bool

    @classmethod
    def fit(cls, history: History, where: str, is_exponential: bool) -> "VarianceInputs":
        """`where` is `model.inputs`."""
        if where == "mean" or not history.input_names:
            return cls((), np.zeros(0), np.zeros(0), is_exponential, True)
        inputs = history.inputs[_first_complete(history) :]
        centres = inputs.mean(axis=0) * is_exponential
        scales = inputs.std(axis=0) if is_exponential else np.abs(inputs).mean(axis=0)
        scales = np.where(scales > 1e-12 * np.abs(centres), scales, np.inf)  # a flat one is idle
        return cls(history.input_names, centres, scales, is_exponential, where == "both")

    def for_the_mean(self, history: History) -> History:
        """Without the inputs if they are the variance's alone, on the rows that have them."""
        if self.is_in_mean:
            return history
        kept = history.rows(_first_complete(history) + 1, len(history))
        return replace(kept, inputs=kept.inputs[:, :0], columns=())

    def rows(
        self, regression: Regression, history: History, ahead: int = 0
    ) -> tuple[Floats, Floats]:
        """As the regression's, with a row for each of these below its regressors.

        Only the first step's inputs are known, so the later steps have zeros.
        """
        response, regressors = regression.rows(self.for_the_mean(history), ahead)
        if not self.names:
            return response, regressors
        inputs = history.inputs[-len(response) - 1 :]
        if not self.is_exponential and (is_negative := (inputs < 0).any(axis=0)).any():
            raise FitError(
                f"{self.names[is_negative.argmax()]} is below zero, which could make a variance "
                "negative: use model.variance=egarch, or an input that never is"
            )
        own = np.zeros((len(self.names), regressors.shape[1]))
        own[:, : len(inputs)] = ((inputs - self.centres) / self.scales).T[:, : own.shape[1]]
        return response, np.vstack([regressors, own])

    def report(self, delta: Floats, variance_unit: float) -> tuple[dict[str, float], float]:
        """The weights in the inputs' own units, and what their centring takes from ω."""
        weights = delta / self.scales * (1 if self.is_exponential else variance_unit)
        names = (f"delta.{name}" for name in self.names)
        return dict(zip(names, weights.tolist(), strict=True)), float(weights @ self.centres)


def _first_complete(history: History) -> int:
    gaps = np.flatnonzero(np.isnan(history.inputs).any(axis=1))
    if (first := int(gaps[-1]) + 1 if len(gaps) else 0) >= len(history) - 1:
        raise FitError("an input is missing or older than its max_age near the origin")
    return first
