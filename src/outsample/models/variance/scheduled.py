"""A model of the variance with inputs that are known ahead: it is fitted without their effect."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, Fitted, PriceForecast
from outsample.models.estimate import StandardErrors
from outsample.models.scheduled import VarianceFactors
from outsample.models.variance.base import FittedVariance, Origins, require_inputs


def fit_around_schedule(fit: Callable[[History], Fitted], history: History, measure: str) -> Fitted:
    if not history.ahead_names:
        return fit(history)
    factors = VarianceFactors.fit(history, history.variances(measure))
    inner = fit(_without(factors, history))
    assert isinstance(inner, FittedVariance)
    estimate = replace(inner.estimate, params={**inner.estimate.params, **factors.report()})
    return _FittedAroundSchedule(estimate, inner, factors)


def _without(factors: VarianceFactors, history: History) -> History:
    return history.over_factors(factors.at(history, np.arange(len(history)), 0))


@dataclass(frozen=True)
class _FittedAroundSchedule(FittedVariance):
    inner: FittedVariance
    factors: VarianceFactors

    def forecast_each(self, histories: Sequence[History]) -> Iterator[PriceForecast]:
        require_inputs(histories)
        return super().forecast_each(histories)

    def variances(self, history: History, origins: Origins, steps: int) -> Floats:
        plain = self.inner.variances(_without(self.factors, history), origins, steps)
        return plain * self.factors.at(history, origins[:, None], np.arange(1, steps + 1))

    def one_step_variances(self, history: History) -> Floats:
        plain = self.inner.one_step_variances(_without(self.factors, history))
        factors = self.factors.at(history, np.arange(len(history) - 1), 1)
        return np.asarray(plain * np.append(1, factors))

    def standard_errors(self) -> StandardErrors:
        return self.inner.standard_errors()

    def diagnostics(self) -> Diagnostics:
        return self.inner.diagnostics()
