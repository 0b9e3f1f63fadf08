"""Fitting a model on its own view of a history: another transform, fewer inputs, or scaled ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from outsample.features.history import History
from outsample.features.inputs import Column
from outsample.features.preprocessing import Preprocessor
from outsample.features.transforms import Floats
from outsample.models.base import (
    AnyForecast,
    BatchFitted,
    Diagnostics,
    Fitted,
    Model,
    Reads,
    in_price_units,
    padded,
    prefixes,
)
from outsample.models.estimate import StandardErrors
from outsample.models.variance.learner import fit_to_variance, measure_to_learn
from outsample.models.variance.scheduled import fit_around_schedule

View = Callable[[History], History]


def fit_model(model: Model, history: History) -> Fitted:
    """`model.fit`, on the inputs that the model reads, preprocessed as the settings ask."""
    features, view = history.features, None
    if measure := measure_to_learn(model, history):
        return fit_around_schedule(
            partial(fit_to_variance, model, measure=measure), history, measure
        )
    if model.reads is Reads.COVARIATES and any(
        column.covariate is None for column in history.columns
    ):
        return fit_on_view(model, history, History.without_target_lags)
    is_asked = features.scale != "auto" or features.pca is not None
    if is_asked and history.columns and model.reads is not Reads.NOTHING:
        view = None if model.scales_inputs else partial(_preprocessed, Preprocessor.fit(history))
    return model.fit(history) if view is None else fit_on_view(model, history, view)


def fit_on_view(model: Model, history: History, view: View) -> Fitted:
    """`view` must make each row from that row and earlier ones."""
    inner = fit_model(model, view(history))
    return _FittedOnView(inner.estimate, inner, view, model.is_classifier)


def _preprocessed(preprocessor: Preprocessor, history: History) -> History:
    inputs = preprocessor.apply(history.inputs)
    return replace(
        history,
        inputs=inputs,
        covariates=inputs,
        columns=tuple(Column(name, number, 1) for number, name in enumerate(preprocessor.names)),
        features=history.features.updated(scale="auto", pca=None),
    )


@dataclass(frozen=True)
class _FittedOnView(BatchFitted):
    inner: Fitted
    view: View
    is_classifier: bool

    def forecast_each(self, histories: Sequence[History]) -> Iterator[AnyForecast]:
        viewed = prefixes(histories, self.view(histories[-1]))
        forecasts = iter(self.inner.forecast_each(viewed))
        if viewed[-1].transform == histories[-1].transform:
            return forecasts
        return map(in_price_units, forecasts, viewed)

    def one_step(self, history: History, first: int = 0) -> Floats:
        viewed = self.view(history)
        values = self.inner.one_step(viewed, max(0, first - 1))
        if self.is_classifier or viewed.transform == history.transform:
            return padded(values, len(history))
        return history.targets_for(padded(viewed.levels_for(values), len(history)))

    def deviations(self, history: History) -> Floats | None:
        viewed = self.view(history)
        return self.inner.deviations(viewed) if viewed.transform == history.transform else None

    def standard_errors(self) -> StandardErrors:
        return self.inner.standard_errors()

    def diagnostics(self) -> Diagnostics:
        return self.inner.diagnostics()
