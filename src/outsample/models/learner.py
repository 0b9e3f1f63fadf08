"""Forecasting with a regressor or classifier on the inputs at the origin.

There is one per step ahead, or one for the first step that is fed its own forecasts. Where only the
last step is scored, there is one for that.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats, rose
from outsample.models.base import (
    AnyForecast,
    BatchFitted,
    Diagnostics,
    DirectionForecast,
    Fitted,
    Forecast,
    Model,
    Reads,
)
from outsample.models.encoder import Encoder
from outsample.models.estimate import Estimate
from outsample.models.probabilities import BaseRate

COEFFICIENT_SIZES = "size of the coefficient per standard deviation"

_MIN_EXAMPLES = 10
_MIN_PER_CLASS = 3


class Regressor(Protocol):
    """What a learner trains. A classifier takes labels of 0 and 1, and gives the chance of 1."""

    def fit(self, inputs: Floats, labels: Floats, /) -> Any: ...

    def predict(self, inputs: Floats, /) -> Any: ...


@dataclass(frozen=True)
class Examples:
    """Scaled inputs and their labels, oldest first."""

    inputs: Floats
    labels: Floats
    names: tuple[str, ...]
    seed: int

    def by_name(self, values: Floats) -> dict[str, float]:
        """The values by input name. Empty if a pipeline has changed the inputs."""
        numbers = np.ravel(values).tolist()
        return (
            dict(zip(self.names, numbers, strict=True)) if len(numbers) == len(self.names) else {}
        )


class Learner(Model):
    scales_inputs: ClassVar[bool] = True
    learns_variance: ClassVar[bool] = True
    is_closed_loop: ClassVar[bool] = False

    @property
    def reads(self) -> Reads:
        return Reads.SOME

    @property
    def sequence_rows(self) -> int | None:
        """How many rows of inputs make one example, if the learner is recurrent."""
        return None

    @abstractmethod
    def regressor(self, input_count: int, seed: int) -> Regressor:
        """A new, unfitted regressor that runs on one thread."""

    def describe(self, regressor: Any, examples: Examples) -> Diagnostics:
        return Diagnostics()

    def report(self, regressor: Any) -> dict[str, float]:
        """What the fitted regressor chose for itself."""
        return {}

    def min_rows(self, horizon: int) -> int:
        steps = 1 if self.is_closed_loop else horizon
        return steps + _MIN_EXAMPLES + (self.sequence_rows or 1) - 1

    def fit(self, history: History) -> Fitted:
        encoder = Encoder.fit(history, self.sequence_rows)
        scaler, inputs = Scaler.fit(history.target), encoder.all_rows(history)
        rows = _complete(inputs)
        steps = range(1, 2 if self.is_closed_loop else history.horizon + 1)
        is_one_fit = history.is_last_step_only and not self.is_closed_loop
        if (rows + steps[-1] < len(history)).sum() < _MIN_EXAMPLES:
            raise FitError(f"fewer than {_MIN_EXAMPLES} training rows have all their inputs")
        regressors = []
        # Backwards, so that it ends with the first step's examples.
        for step in steps[-1:] if is_one_fit else reversed(steps):
            origins = rows[rows + step < len(history)]
            if self.is_classifier:
                labels = rose(history.level[origins], history.level[origins + step])
                origins, labels = origins[~np.isnan(labels)], labels[~np.isnan(labels)]
            elif is_one_fit:
                scaler = Scaler.fit(targets := history.steady_targets(origins))
                labels = scaler.apply(targets)
            else:
                labels = scaler.apply(history.target[origins + step])
            own = encoder.with_ahead(
                inputs[origins], history, origins, step, self.sums_steps(history)
            )
            names = (*encoder.preprocessor.names, *history.ahead_names)
            examples = Examples(own, labels, names, history.seed)
            regressors.append(self.trained(examples))
        params = {} if isinstance(regressors[-1], BaseRate) else self.report(regressors[-1])
        estimate = Estimate(params, observations=len(origins))
        return FittedLearner(estimate, self, encoder, scaler, tuple(regressors[::-1]), examples)

    def sums_steps(self, history: History) -> bool:
        """Tell whether a step's label also holds the moves of the steps before it."""
        return (
            self.is_classifier or history.is_last_step_only or not history.transform.is_differenced
        )

    def diagnostics_of(self, regressor: Regressor, examples: Examples) -> Diagnostics:
        return (
            Diagnostics() if isinstance(regressor, BaseRate) else self.describe(regressor, examples)
        )

    def trained(self, examples: Examples) -> Regressor:
        labels = examples.labels
        regressor: Regressor
        if self.is_classifier and min(labels.sum(), (1 - labels).sum()) < _MIN_PER_CLASS:
            regressor = BaseRate()
        else:
            regressor = self.regressor(examples.inputs.shape[-1], examples.seed)
        regressor.fit(examples.inputs, labels)
        return regressor


def _complete(inputs: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(np.isfinite(inputs).all(axis=tuple(range(1, inputs.ndim))))


@dataclass(frozen=True)
class FittedLearner(BatchFitted):
    learner: Learner
    encoder: Encoder
    label_scaler: Scaler
    regressors: tuple[Regressor, ...]
    examples: Examples  # of the first step

    def forecast_each(self, histories: Sequence[History]) -> list[AnyForecast]:
        latest = np.array([history.inputs[-self.encoder.reach :] for history in histories])
        if self.learner.is_closed_loop:
            return [Forecast(path) for path in self._closed_loop(histories, latest)]
        whole, origins = histories[-1], np.array([len(history) - 1 for history in histories])
        inputs, is_mean = self.encoder.last_rows(latest), self.learner.sums_steps(whole)
        steps = enumerate(self.regressors, start=whole.horizon - len(self.regressors) + 1)
        paths = np.column_stack(
            [
                self._predict(one, self.encoder.with_ahead(inputs, whole, origins, step, is_mean))
                for step, one in steps
            ]
        )
        paths = paths.repeat(whole.horizon // len(self.regressors), axis=1)
        return list(map(DirectionForecast if self.learner.is_classifier else Forecast, paths))

    def one_step(self, history: History, first: int = 0) -> Floats:
        inputs, values = self.encoder.all_rows(history)[:-1], np.full(len(history), np.nan)
        rows = _complete(inputs)
        if len(rows := rows[rows + 1 >= first]):
            own = self.encoder.with_ahead(inputs[rows], history, rows, 1)
            values[rows + 1] = self._predict(self.regressors[0], own)
        return values

    def diagnostics(self) -> Diagnostics:
        return self.learner.diagnostics_of(self.regressors[0], self.examples)

    def _predict(self, regressor: Regressor, inputs: Floats) -> Floats:
        outputs = np.asarray(regressor.predict(inputs), dtype=np.float64).reshape(len(inputs))
        return outputs if self.learner.is_classifier else self.label_scaler.invert(outputs)

    def _closed_loop(self, histories: Sequence[History], latest: Floats) -> Floats:
        """Forecasts stand in for the targets to come. A covariate stays at its last known value."""
        whole, origins = histories[-1], np.array([len(history) - 1 for history in histories])
        paths = np.empty((len(histories), whole.horizon))
        for step in range(whole.horizon):
            if step:
                row = np.empty((len(histories), 1, len(whole.columns)))
                for number, (_, covariate, lag) in enumerate(whole.columns):
                    back = lag - 1 - step  # rows before the origin
                    if covariate is None and back < 0:
                        row[:, 0, number] = paths[:, -back - 1]
                    elif back > origins[0]:
                        raise FitError(f"the training window is shorter than lag {lag}")
                    else:
                        known = (
                            whole.target if covariate is None else whole.covariates[:, covariate]
                        )
                        row[:, 0, number] = known[origins - max(back, 0)]
                latest = np.concatenate([latest[:, 1:], row], axis=1)
            inputs = self.encoder.with_ahead(
                self.encoder.last_rows(latest), whole, origins, step + 1
            )
            paths[:, step] = self._predict(self.regressors[0], inputs)
        return paths


def linear_importances(estimator: Any, examples: Examples) -> Diagnostics:
    if np.size(getattr(estimator, "coef_", ())) != len(examples.names):
        return Diagnostics()
    sizes = np.abs(np.ravel(estimator.coef_)) * examples.inputs.std(axis=0)
    return Diagnostics(examples.by_name(sizes), COEFFICIENT_SIZES)


def tail_split(count: int, share: float) -> int:
    """How many of `count` examples train, so that the latest `share` of them can validate."""
    return min(count - 1, max(2, round(count * (1 - share))))
