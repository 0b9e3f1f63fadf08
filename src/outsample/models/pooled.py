"""One learner for all the series of a panel. It forecasts the whole horizon's return directly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from outsample.errors import FitError
from outsample.features.panel_history import Rows, StackedHistory
from outsample.features.preprocessing import Preprocessor
from outsample.features.scaling import Scaler
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, Model
from outsample.models.learner import COEFFICIENT_SIZES, Examples, Learner
from outsample.models.ridge import Ridge
from outsample.models.signal import Signal

LEAST_EXAMPLES = 30
DECIMALS = 13  # of a score, so that forecasts which differ by rounding alone are ties

_FLAT = 1e-12  # of a column's mean square: the variance that rounding leaves of a constant
_PREDICTED_AT_ONCE = 20_000


@dataclass(frozen=True)
class PooledFit:
    labels: Callable[[slice], Floats]  # the forecasts for rows of the history; NaN if it has none
    diagnostics: Callable[[], Diagnostics]
    # From a label to a return, by their line in the training rows. NaN for a classifier.
    intercept: float
    slope: float


Predict = Callable[[slice], dict[str, Floats]]  # from rows to their `label`, and forecast columns


@dataclass(frozen=True, eq=False)
class Pool:
    """A learner or a signal, with the stacked rows that it ranks."""

    model: Model
    rows: StackedHistory

    @property
    def outcomes(self) -> Floats:
        """What the forecast of each row's `label` is held to in tuning."""
        return self.rows.labels

    def fit(self, first: int, origin: int) -> tuple[Predict, Callable[[], Diagnostics]]:
        """Fit on the dates from `first` whose outcomes have arrived by `origin`."""
        if isinstance(model := self.model, Signal):
            signal = model.sign * self.rows.inputs[:, 0]
            return lambda rows: dict.fromkeys(["label", "score"], signal[rows]), Diagnostics
        fit = fit_pooled(cast(Learner, model), self.rows, first, origin)

        def predict(rows: slice) -> dict[str, Floats]:
            score = (labels := fit.labels(rows)).round(DECIMALS)
            return {"label": labels, "score": score, "move": fit.intercept + fit.slope * score}

        return predict, fit.diagnostics


def fit_pooled(model: Learner, history: StackedHistory, first: int, origin: int) -> PooledFit:
    """Fit on the dates from `first` whose outcomes have arrived by `origin`."""
    sums = history.moments[first : max(first, origin - history.horizon + 1)].sum(axis=0)
    if (size := sums[0, 0]) < LEAST_EXAMPLES:
        raise FitError(f"fewer than {LEAST_EXAMPLES} training rows have all their inputs")
    means = sums[0, 1:] / size
    covariance = sums[1:, 1:] / size - np.outer(means, means)
    slope = covariance[-1, -2] / covariance[-2, -2] if covariance[-2, -2] > 0 else 0
    line = (np.nan, np.nan) if model.is_classifier else (means[-1] - slope * means[-2], slope)
    features = history.features
    if type(model) is Ridge and features.pca is None and features.scale in ("auto", "zscore"):
        solved = _ridge(model.alpha / size, history, means[:-1], covariance[:-1, :-1])
        return PooledFit(*solved, *line)
    return PooledFit(*_any_learner(model, history, history.known_at(first, origin)), *line)


_Functions = tuple[Callable[[slice], Floats], Callable[[], Diagnostics]]


def _ridge(
    penalty: float, history: StackedHistory, means: Floats, covariance: Floats
) -> _Functions:
    """Solve from the moments, of which the label's are last, so that no row is read again."""
    variances = covariance.diagonal()[:-1]
    is_flat = variances <= _FLAT * (variances + means[:-1] ** 2)
    scales = np.sqrt(np.where(is_flat, np.inf, variances))
    system = covariance[:-1, :-1] / np.outer(scales, scales) + penalty * np.eye(len(scales))
    weights = np.linalg.lstsq(system, covariance[:-1, -1] / scales, rcond=1e-10)[0]

    def labels(rows: slice) -> Floats:
        # Not a product of matrices, whose last digits can depend on the number of rows.
        terms = (history.inputs[rows] - means[:-1]) * (weights / scales)
        return np.asarray(means[-1] + terms.sum(axis=1))

    sizes = np.abs(weights) / (np.sqrt(max(covariance[-1, -1], 0)) or 1)
    importances = dict(zip(history.input_names, sizes.tolist(), strict=True))
    return labels, lambda: Diagnostics(importances, COEFFICIENT_SIZES)


def _any_learner(model: Learner, history: StackedHistory, window: slice) -> _Functions:
    rows = window.start + np.flatnonzero(~np.isnan(history.labels[window]))
    preprocessor = Preprocessor.fit_to(history.inputs[rows], history.input_names, history.features)

    def encoded(span: slice, rows: Rows) -> tuple[Any, Rows]:
        """The model's inputs for those of the span's `rows` that have them, and which those are."""
        if model.sequence_rows is None:
            return preprocessor.apply(history.inputs[rows]), rows
        sequences = history.sequences(span, model.sequence_rows)[rows - span.start]
        is_whole = (sequences >= 0).all(axis=1)
        return _Sequences(history.inputs, sequences[is_whole], preprocessor), rows[is_whole]

    inputs, rows = encoded(window, rows)
    if len(rows) < LEAST_EXAMPLES:
        raise FitError(f"fewer than {LEAST_EXAMPLES} training rows have all their inputs")
    known = history.labels[rows]
    scaler = Scaler(np.zeros(()), np.ones(())) if model.is_classifier else Scaler.fit(known)
    examples = Examples(inputs, scaler.apply(known), preprocessor.names, history.seed)
    regressor = model.trained(examples)

    def labels(span: slice) -> Floats:
        found = np.full(span.stop - span.start, np.nan)
        inputs, rows = encoded(span, np.arange(span.start, span.stop))
        for start in range(0, len(rows), _PREDICTED_AT_ONCE):
            part = slice(start, start + _PREDICTED_AT_ONCE)
            found[rows[part] - span.start] = np.ravel(regressor.predict(inputs[part]))
        return scaler.invert(found)

    return labels, lambda: model.diagnostics_of(regressor, examples)


class _Sequences:
    """Examples by dates by inputs, gathered a batch at a time, since all would fill the memory."""

    def __init__(self, inputs: Floats, rows: Rows, preprocessor: Preprocessor) -> None:
        self._inputs, self._rows, self._preprocessor = inputs, rows, preprocessor
        self.shape = (*rows.shape, len(preprocessor.names))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, examples: slice | Rows) -> Floats:
        return self._preprocessor.apply(self._inputs[self._rows[examples]])
