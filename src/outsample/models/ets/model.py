"""The settings of exponential smoothing, and the choice of its trend."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from outsample.config.features import TargetSettings
from outsample.errors import ConfigError
from outsample.features.history import History
from outsample.models.base import Fitted, Model
from outsample.models.estimate import Criterion, Entry, choose_entry
from outsample.models.ets.additive import fit_additive
from outsample.models.ets.general import fit_general

_TRENDS = ("none", "additive", "damped")


class Ets(Model):
    libraries = ("outsample.models.kernels.smoothing:prepare",)

    trend: Literal[
        "auto", "none", "additive", "damped", "multiplicative", "damped_multiplicative"
    ] = "auto"
    criterion: Criterion = "aicc"
    error: Literal["additive", "multiplicative"] = "additive"
    seasonal: Literal["none", "additive", "multiplicative"] = "none"
    period: Annotated[int, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _season_has_a_period(self) -> Self:
        if self.seasonal != "none" and self.period is None:
            raise ValueError(f"model.seasonal={self.seasonal} needs model.period, in rows")
        return self

    @property
    def is_multiplicative(self) -> bool:
        return any(
            part.endswith("multiplicative") for part in (self.trend, self.error, self.seasonal)
        )

    def check_target(self, target: TargetSettings) -> None:
        if self.is_multiplicative and target.transform != "none":
            raise ConfigError(
                "A multiplicative ets models the price itself: set target.transform=none."
            )

    def min_rows(self, horizon: int) -> int:
        return 10 + (0 if self.seasonal == "none" else 2 * (self.period or 0))

    def fit(self, history: History) -> Fitted:
        trends = _TRENDS if self.trend == "auto" else (self.trend,)
        is_flat = history.target.min() == history.target.max()
        if is_flat or (self.seasonal == "none" and not self.is_multiplicative):
            fits = [
                fit_additive(history, trend if trend in _TRENDS else "none") for trend in trends
            ]
        else:
            fits = [
                fit_general(history, self.error, trend, self.seasonal, self.period)
                for trend in trends
            ]
        if len(fits) == 1:
            return fits[0]
        entries = [
            Entry({"trend": t}, fitted.estimate) for t, fitted in zip(trends, fits, strict=True)
        ]
        position, estimate = choose_entry(entries, self.criterion)
        return replace(fits[position], estimate=estimate)
