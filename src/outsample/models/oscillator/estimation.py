"""Fitting a law of motion by the least squares of its one-step errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from outsample.features.transforms import Floats
from outsample.models.oscillator.motion import Duffing, Linear, next_deviation

# RK4 with four steps a row stays accurate within these.
_BOUNDS = {
    "beta": (0, 6),
    "alpha": (-1, 1),
    "delta": (0, 6),
    "amplitude": (-math.inf, math.inf),
    "frequency": (0, math.pi),
    "phase": (-math.inf, math.inf),
}
_RUNAWAY = 1e3


class Swings(NamedTuple):
    """Per origin t: the rows before, at and after it, less the centre at t."""

    before: Floats
    now: Floats
    after: Floats
    t: Floats

    @property
    def acceleration(self) -> Floats:
        return self.after - 2 * self.now + self.before


def fit_linear(swings: Swings, beta: float | None) -> tuple[Linear, float]:
    """The motion and its mean squared error. A spring cannot push away, so beta ≥ 0."""
    if beta is None:
        size = float(swings.now @ swings.now)
        beta = max(0.0, -float(swings.now @ swings.acceleration) / size) if size else 0.0
    return Linear(beta), float(np.mean((swings.acceleration + beta * swings.now) ** 2))


def rough_duffing(swings: Swings, given: Mapping[str, float]) -> tuple[Duffing, float]:
    """Guess the motion from the difference form (3.11), forced at the peak of what is left."""
    terms = {
        "beta": -swings.now,
        "alpha": swings.now**3,
        "delta": swings.before - swings.now,
    }
    left = swings.acceleration - sum(given.get(name, 0) * term for name, term in terms.items())
    free = {name: term for name, term in terms.items() if name not in given}

    def regress(columns: Mapping[str, Floats]) -> tuple[dict[str, float], Floats]:
        design = np.array(list(columns.values())).reshape(-1, len(left)).T
        weights = np.linalg.lstsq(design, left)[0]
        return dict(zip(columns, weights.tolist(), strict=True)), left - design @ weights

    def with_wave(frequency: float) -> tuple[dict[str, float], Floats]:
        angle = frequency * swings.t
        found, errors = regress(free | {"cos": np.cos(angle), "sin": np.sin(angle)})
        wave = complex(found.pop("cos"), -found.pop("sin"))
        forcing = {"amplitude": abs(wave), "phase": math.atan2(wave.imag, wave.real)}
        return found | forcing | {"frequency": frequency}, errors

    found, errors = regress(free)
    if given.get("amplitude") == 0:
        found |= {"frequency": 0.0, "phase": 0.0}
    else:
        # The spring's own terms can absorb much of a forcing, so the response's peak is tried too.
        peaks = [given["frequency"]] if "frequency" in given else map(_peak, (errors, swings.now))
        found, errors = min(map(with_wave, peaks), key=lambda fit: float(fit[1] @ fit[1]))
    if "delta" in free:  # the difference form keeps 1 − δ of the velocity, and the flow exp(−δ)
        found["delta"] = -math.log(max(1 - found["delta"], 0.01))
    inside = {name: float(np.clip(value, *_BOUNDS[name])) for name, value in found.items()}
    return Duffing(**inside | dict(given)), float(np.mean(errors**2))


def _peak(values: Floats) -> float:
    length = 16 * len(values)
    power = np.abs(np.fft.rfft(values - values.mean(), length))
    return 2 * math.pi * int(power.argmax()) / length


def fit_duffing(swings: Swings, start: Duffing, given: Mapping[str, float]) -> tuple[Duffing, bool]:
    """The motion, and whether the search converged."""
    from scipy.optimize import least_squares

    is_unforced = given.get("amplitude") == 0
    free = [name for name in Duffing._fields[: 3 if is_unforced else 6] if name not in given]
    if not free or not swings.now.any():
        return start, True

    def motion(point: Floats) -> Duffing:
        return start._replace(**dict(zip(free, point.tolist(), strict=True)))

    def errors(point: Floats) -> Floats:
        left = swings.after - next_deviation(motion(point), swings.before, swings.now, swings.t)
        return np.clip(np.nan_to_num(left, nan=_RUNAWAY), -_RUNAWAY, _RUNAWAY)

    lower, upper = np.array([_BOUNDS[name] for name in free]).T
    first = [getattr(start, name) for name in free]
    result = least_squares(
        errors, first, bounds=(lower, upper), x_scale="jac", ftol=1e-6, max_nfev=100
    )
    return motion(result.x), bool(result.status > 0)
