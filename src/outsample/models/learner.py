"""Forecasting with a regressor: one regressor per step ahead, each on the inputs at the origin."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Fitted, Forecast, Model
from outsample.models.estimate import Estimate
from outsample.models.scaling import Scaler

_MIN_EXAMPLES = 10


class Regressor(Protocol):
    def fit(self, inputs: Floats, labels: Floats, /) -> Any: ...

    def predict(self, inputs: Floats, /) -> Any: ...


class Learner(Model):
    uses_inputs: ClassVar[bool] = True
    needs_inputs: ClassVar[bool] = True

    @abstractmethod
    def regressor(self, input_count: int, seed: int) -> Regressor:
        """A new, unfitted regressor that runs on one thread."""

    def min_rows(self, horizon: int) -> int:
        return horizon + _MIN_EXAMPLES

    def fit(self, history: History) -> Fitted:
        rows = np.flatnonzero(np.isfinite(history.inputs).all(axis=1))
        if (rows + history.horizon < len(history)).sum() < _MIN_EXAMPLES:
            raise FitError(f"fewer than {_MIN_EXAMPLES} training rows have all their inputs")
        input_scaler, label_scaler = Scaler.fit(history.inputs[rows]), Scaler.fit(history.target)
        inputs, labels = input_scaler.apply(history.inputs), label_scaler.apply(history.target)
        regressors = []
        for step in range(1, history.horizon + 1):
            labelled = rows[rows + step < len(history)]
            regressor = self.regressor(inputs.shape[1], history.seed)
            regressor.fit(inputs[labelled], labels[labelled + step])
            regressors.append(regressor)
        return _FittedLearner(Estimate(), input_scaler, label_scaler, tuple(regressors))


@dataclass(frozen=True)
class _FittedLearner(Fitted):
    input_scaler: Scaler
    label_scaler: Scaler
    regressors: tuple[Regressor, ...]

    def forecast(self, history: History) -> Forecast:
        return self.forecast_each([history])[0]

    def forecast_each(self, histories: Sequence[History]) -> list[Forecast]:
        inputs = self.input_scaler.apply(np.array([history.inputs[-1] for history in histories]))
        if np.isnan(inputs).any():
            raise FitError("an exogenous input is older than its max_age")
        scores = np.column_stack([regressor.predict(inputs) for regressor in self.regressors])
        return [Forecast(path) for path in self.label_scaler.invert(scores)]
