"""The laws of motion. Each takes the deviations x = p − p* of many origins one row ahead."""

import math
from typing import NamedTuple

import numpy as np

from outsample.features.transforms import Floats

_SUBSTEPS = 4  # of RK4, per row
_SHOTS = 3


class Linear(NamedTuple):
    """Equation 3.9, with beta = (2π / period)²."""

    beta: float

    def velocity(self, before: Floats, now: Floats, t: Floats) -> Floats:
        return now - before

    def advance(self, x: Floats, velocity: Floats, t: Floats) -> tuple[Floats, Floats]:
        velocity = velocity - self.beta * x
        return x + velocity, velocity


class Duffing(NamedTuple):
    """Equation 3.14: x'' + δ x' + β x − α x³ = amplitude · cos(frequency · t + phase)."""

    beta: float
    alpha: float
    delta: float
    amplitude: float
    frequency: float
    phase: float

    def velocity(self, before: Floats, now: Floats, t: Floats) -> Floats:
        """Return the velocity at t on the path through both rows, which the secant method finds."""
        guess = now - before
        reached, velocity = self.advance(before, guess, t - 1)
        slope = np.ones(len(now))
        for _ in range(_SHOTS):
            change = (now - reached) / slope
            guess, earlier = guess + change, reached
            reached, velocity = self.advance(before, guess, t - 1)
            np.divide(reached - earlier, change, slope, where=np.abs(change) > 1e-9)
        return velocity

    def advance(self, x: Floats, velocity: Floats, t: Floats) -> tuple[Floats, Floats]:
        def pull(x: Floats, velocity: Floats, force: Floats) -> Floats:
            return force - self.delta * velocity - (self.beta - self.alpha * x * x) * x

        h = 1 / _SUBSTEPS
        times = t + h / 2 * np.arange(2 * _SUBSTEPS + 1)[:, None]
        forces = self.amplitude * np.cos(self.frequency * times + self.phase)
        for step in range(_SUBSTEPS):
            start, middle, end = forces[2 * step : 2 * step + 3]
            a1 = pull(x, velocity, start)
            v2 = velocity + h / 2 * a1
            a2 = pull(x + h / 2 * velocity, v2, middle)
            v3 = velocity + h / 2 * a2
            a3 = pull(x + h / 2 * v2, v3, middle)
            v4 = velocity + h * a3
            a4 = pull(x + h * v3, v4, end)
            x = x + h / 6 * (velocity + 2 * (v2 + v3) + v4)
            velocity = velocity + h / 6 * (a1 + 2 * (a2 + a3) + a4)
        return x, velocity


Motion = Linear | Duffing


def next_deviation(motion: Motion, before: Floats, now: Floats, t: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return motion.advance(now, motion.velocity(before, now, t), t)[0]


def period_of(frequency: float) -> float:
    return 2 * math.pi / frequency if frequency else math.inf
