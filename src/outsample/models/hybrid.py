"""A base model, plus a learner of its one-step residuals (Zhang, 2003)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import InstanceOf, ValidationInfo, field_validator

from outsample.config.features import TargetSettings, longest_lag
from outsample.errors import ConfigError, FitError
from outsample.features.history import History
from outsample.features.transforms import AS_IT_IS, Floats
from outsample.models.base import (
    AnyForecast,
    BatchFitted,
    Diagnostics,
    Fitted,
    Forecast,
    Model,
    Reads,
    padded,
    prefixes,
    target_path,
)
from outsample.models.estimate import StandardErrors
from outsample.models.parts import Part, widest_reads
from outsample.models.views import fit_model, fit_on_view


class Hybrid(Model):
    """The forecast is the sum of the two, step by step, in the units of the base's target."""

    scales_inputs: ClassVar[bool] = True

    base: InstanceOf[Part]
    learner: InstanceOf[Part] | None

    @field_validator("base", "learner", mode="before")
    @classmethod
    def _built(cls, node: Any, info: ValidationInfo) -> Part | None:
        key = f"model.{info.field_name}"
        if node is None and info.field_name == "learner":
            return None
        part = Part.build(node, key)
        if part.model.is_classifier:
            raise ConfigError(f"{key}={part.name} gives directions, and a hybrid adds up values.")
        return part

    @property
    def reads(self) -> Reads:
        return widest_reads(filter(None, (self.base, self.learner)))

    def min_rows(self, horizon: int) -> int:
        for_learner = self.learner.model.min_rows(horizon) + 3 if self.learner else 0
        return self.base.min_rows(horizon) + for_learner

    def check_target(self, target: TargetSettings) -> None:
        self.base.check_target(target)

    def fit(self, history: History) -> Fitted:
        transform = self.base.transform
        if transform not in (None, history.transform.settings.transform):
            return fit_on_view(self, history, partial(History.with_transform, name=transform))
        base = fit_model(self.base.model, history)
        if self.learner is None:
            return base
        residuals = history.target - base.one_step(history)
        if not np.isfinite(residuals).any():
            raise FitError("the base model has no one-step forecast inside the window")
        first = int(np.isfinite(residuals).argmax())
        if len(history) - first <= longest_lag(history.features.lags):
            raise FitError("the window has fewer residuals than features.lags")
        learner = fit_model(self.learner.model, _as_series(residuals[first:], history))
        # The base's likelihood is not that of the sum.
        estimate = replace(base.estimate, loglik=None, candidates=())
        return _FittedHybrid(estimate, base, learner, first)


def _as_series(residuals: Floats, history: History) -> History:
    """The residuals in the place of the price, with the same covariates."""
    return replace(
        history.with_target(residuals),
        price=residuals,
        level=residuals,
        deflator=np.ones(len(residuals)),
        transform=AS_IT_IS,
        is_variance=False,
    )


@dataclass(frozen=True)
class _FittedHybrid(BatchFitted):
    base: Fitted
    learner: Fitted
    first: int  # the first row that has a residual

    def forecast_each(self, histories: Sequence[History]) -> Iterator[AnyForecast]:
        residuals = prefixes(histories, self._residuals(histories[-1]))
        forecasts = self.base.forecast_each(histories), self.learner.forecast_each(residuals)
        for base, learnt, history, errors in zip(*forecasts, histories, residuals, strict=True):
            mean = target_path(base, history) + target_path(learnt, errors)
            yield replace(base, mean=mean) if isinstance(base, Forecast) else Forecast(mean)

    def one_step(self, history: History, first: int = 0) -> Floats:
        residuals = self._residuals(history)
        left = residuals.target - self.learner.one_step(residuals)
        return history.target - padded(left, len(history))

    def deviations(self, history: History) -> Floats | None:
        return self.base.deviations(history)

    def standard_errors(self) -> StandardErrors:
        return self.base.standard_errors()

    def diagnostics(self) -> Diagnostics:
        return self.learner.diagnostics()

    def _residuals(self, history: History) -> History:
        return _as_series((history.target - self.base.one_step(history))[self.first :], history)
