"""The mean or median of several models' forecasts of the price, or of a rise."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import InstanceOf, field_validator

from outsample.config.features import TargetSettings
from outsample.errors import ConfigError, listing
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import (
    AnyForecast,
    BatchFitted,
    DirectionForecast,
    Fitted,
    Model,
    PriceForecast,
    Reads,
    in_price_units,
)
from outsample.models.estimate import Estimate
from outsample.models.parts import Part, widest_reads


class Ensemble(Model):
    """If one member fails, the ensemble does: a mean of the rest would be another model."""

    scales_inputs: ClassVar[bool] = True

    members: tuple[InstanceOf[Part], ...]
    combine: Literal["mean", "median"] = "mean"

    @field_validator("members", mode="before")
    @classmethod
    def _built(cls, nodes: Any) -> tuple[Part, ...]:
        if not isinstance(nodes, dict) or not nodes:
            raise ConfigError("model.members should list models, such as [arima,ets,svr].")
        parts = tuple(Part.build(node, f"model.members.{key}") for key, node in nodes.items())
        classifiers = [part.name for part in parts if part.model.is_classifier]
        if 0 < len(classifiers) < len(parts):
            raise ConfigError(
                f"model.members mixes forecasts of prices with those of directions "
                f"({listing(classifiers)}). Keep to one kind."
            )
        return parts

    @property
    def reads(self) -> Reads:
        return widest_reads(self.members)

    @property
    def is_classifier(self) -> bool:
        return self.members[0].model.is_classifier

    def min_rows(self, horizon: int) -> int:
        return max(member.min_rows(horizon) for member in self.members)

    def check_target(self, target: TargetSettings) -> None:
        for member in self.members:
            member.check_target(target)

    def fit(self, history: History) -> Fitted:
        fits = tuple(member.fit(history) for member in self.members)
        estimate = Estimate(converged=all(fitted.estimate.converged for fitted in fits))
        combine: Any = np.mean if self.combine == "mean" else np.median
        return _FittedEnsemble(estimate, fits, combine, self.is_classifier)


@dataclass(frozen=True)
class _FittedEnsemble(BatchFitted):
    members: tuple[Fitted, ...]
    combine: Callable[..., Floats]
    is_classifier: bool

    def forecast_each(self, histories: Sequence[History]) -> Iterator[AnyForecast]:
        each = (member.forecast_each(histories) for member in self.members)
        for history, *forecasts in zip(histories, *each, strict=True):
            priced = (in_price_units(forecast, history) for forecast in forecasts)
            paths = [f.point if isinstance(f, PriceForecast) else f.rise for f in priced]
            path = self.combine(paths, axis=0)
            yield DirectionForecast(path) if self.is_classifier else PriceForecast(path)

    def one_step(self, history: History, first: int = 0) -> Floats:
        each = [member.one_step(history, first) for member in self.members]
        if self.is_classifier:
            return self.combine(each, axis=0)
        return history.targets_for(self.combine(list(map(history.levels_for, each)), axis=0))
