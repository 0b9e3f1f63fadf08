"""The oscillator's settings, its centre p*, and its forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, model_validator

from outsample.errors import DivergedError
from outsample.features.history import History
from outsample.features.scaling import Scaler, rounded
from outsample.features.transforms import Floats, smoothed
from outsample.models.base import BatchFitted, Fitted, Forecast, Model, padded
from outsample.models.estimate import Estimate
from outsample.models.oscillator.estimation import Swings, fit_duffing, fit_linear, rough_duffing
from outsample.models.oscillator.motion import Duffing, Motion, next_deviation, period_of

Period = Annotated[float, Field(gt=2)]

_SPANS = (None, 100, 50, 20, 10, 5)  # None is the window's mean
_DUFFING_ONLY = ("alpha", "delta", "amplitude", "forcing_period", "phase")
_RUNAWAY = 10  # times the range of the training window


class Oscillator(Model):
    """A setting that is null is fitted. `alpha` and `amplitude` are in the target's units."""

    form: Literal["linear", "duffing"] = "linear"
    center: Literal["ema", "sma", "mean"] = "ema"
    span: Annotated[int, Field(ge=2)] | None = None
    period: Period | None = None
    alpha: float | None = None
    delta: NonNegativeFloat | None = None
    amplitude: float | None = None
    forcing_period: Period | None = None
    phase: float | None = None

    @model_validator(mode="after")
    def _settings_suit_the_form(self) -> Self:
        for name in _DUFFING_ONLY if self.form == "linear" else ():
            if getattr(self, name) is not None:
                raise ValueError(f"model.{name} needs model.form=duffing")
        if self.center == "mean" and self.span is not None:
            raise ValueError("model.center=mean has no model.span")
        return self

    def min_rows(self, horizon: int) -> int:
        return max(5 if self.form == "linear" else 20, self.span or 0)

    def fit(self, history: History) -> Fitted:
        scaler = Scaler.fit(history.target)
        scores, given = scaler.apply(history.target), self._given(float(scaler.scale) or 1)
        spans = _SPANS[:1] if self.center == "mean" else (self.span,) if self.span else _SPANS
        centres = [_Centre(self.center == "sma", span) for span in spans]
        swings = [centre.swings(scores) for centre in centres]
        fits: list[tuple[Motion, float]]
        if self.form == "linear":
            fits = [fit_linear(one, given.get("beta")) for one in swings]
        else:
            fits = [rough_duffing(one, given) for one in swings]
        best = int(np.argmin([error for _, error in fits]))
        motion, converged = fits[best][0], True
        if isinstance(motion, Duffing):
            motion, converged = fit_duffing(swings[best], motion, given)
        params = _report(motion, centres[best], scaler)
        estimate = Estimate(params, observations=len(history) - 2, converged=converged)
        limit = _RUNAWAY * max(float(np.ptp(scores)), 1)
        return _FittedOscillator(estimate, scaler, centres[best], motion, limit)

    def _given(self, unit: float) -> dict[str, float]:
        """The parameters that are not fitted, for the standardised target."""
        is_forcing_given = self.amplitude is not None and self.forcing_period is not None
        given = {
            "beta": self.period and (2 * math.pi / self.period) ** 2,
            "alpha": self.alpha and self.alpha * unit**2,
            "delta": self.delta,
            "amplitude": self.amplitude and self.amplitude / unit,
            "frequency": self.forcing_period and 2 * math.pi / self.forcing_period,
            "phase": 0.0 if self.phase is None and is_forcing_given else self.phase,
        }
        return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True)
class _Centre:
    """p*: a moving average that ends on the same row, or else the training window's mean."""

    is_simple: bool
    span: int | None

    def of(self, scores: Floats) -> Floats:
        if self.span is None:
            return np.zeros(len(scores))
        if self.is_simple:
            return pd.Series(scores).rolling(self.span, min_periods=1).mean().to_numpy()
        return smoothed(scores, self.span)

    def next(self, centre: Floats, latest: Floats) -> Floats:
        """`latest` is origins by rows, and NaN before the first."""
        if self.span is None:
            return centre
        if self.is_simple:
            return np.asarray(np.nanmean(latest[:, -self.span :], axis=1))
        return np.asarray(centre + 2 / (self.span + 1) * (latest[:, -1] - centre))

    def swings(self, scores: Floats) -> Swings:
        centre = self.of(scores)[1:-1]
        rows = (rounded(part - centre) for part in (scores[:-2], scores[1:-1], scores[2:]))
        return Swings(next(rows), next(rows), next(rows), np.arange(1.0, len(scores) - 1))


def _report(motion: Motion, centre: _Centre, scaler: Scaler) -> dict[str, float]:
    unit = float(scaler.scale) or 1
    params = {"period": period_of(math.sqrt(motion.beta))}
    params |= {"span": centre.span} if centre.span else {"center": float(scaler.center)}
    if isinstance(motion, Duffing):
        params |= {
            "alpha": motion.alpha / unit**2,
            "delta": motion.delta,
            "amplitude": motion.amplitude * unit,
            "forcing_period": period_of(motion.frequency),
            "phase": motion.phase,
        }
    return params


@dataclass(frozen=True)
class _FittedOscillator(BatchFitted):
    scaler: Scaler
    centre: _Centre
    motion: Motion
    limit: float

    def forecast_each(self, histories: Sequence[History]) -> list[Forecast]:
        """Within a step, the centre p* is fixed. It is then updated with that step's forecast."""
        scores = self.scaler.apply(histories[-1].target)
        origins, kept = np.array([len(h) - 1 for h in histories]), max(2, self.centre.span or 0)
        rows = origins[:, None] + np.arange(kept)
        path, centre = padded(scores, len(scores) + kept - 1)[rows], self.centre.of(scores)[origins]
        t = origins.astype(np.float64)
        with np.errstate(all="ignore"):
            velocity = self.motion.velocity(path[:, -2] - centre, path[:, -1] - centre, t)
            for step in range(histories[-1].horizon):
                x, velocity = self.motion.advance(path[:, -1] - centre, velocity, t + step)
                if not (np.abs(centre + x - scores[origins]) < self.limit).all():
                    raise DivergedError(f"the oscillator diverged at step {step + 1}")
                path = np.column_stack([path, centre + x])
                centre = self.centre.next(centre, path)
        return [Forecast(mean) for mean in self.scaler.invert(path[:, kept:])]

    def one_step(self, history: History, first: int = 0) -> Floats:
        scores = self.scaler.apply(history.target)
        swings = self.centre.swings(scores)
        moves = next_deviation(self.motion, swings.before, swings.now, swings.t) - swings.now
        moves[~(np.abs(moves) < self.limit)] = np.nan
        return padded(self.scaler.invert(scores[1:-1] + moves), len(history))
