"""Standardising inside the training window, so that no fit depends on the price's unit."""

from dataclasses import dataclass

import numpy as np

from outsample.features.transforms import Floats

# Prices in another unit differ in their last bits, and a tree's split or an optimiser's path can
# turn on those. Rounding far below any real signal makes the fits identical.
_DECIMALS = 8
_FLAT = 1e-11


def rounded(scores: Floats) -> Floats:
    return scores.round(_DECIMALS)


@dataclass(frozen=True)
class Scaler:
    """Centre and scale per column. A flat column has scale 0 and standardises to 0."""

    center: Floats
    scale: Floats

    @classmethod
    def fit(cls, values: Floats) -> "Scaler":
        mean, deviation = values.mean(axis=0), values.std(axis=0)
        is_flat = deviation <= _FLAT * np.abs(mean)
        return cls(np.where(is_flat, values[-1], mean), np.where(is_flat, 0.0, deviation))

    @classmethod
    def fit_without_centre(cls, values: Floats) -> "Scaler":
        size = np.sqrt((values**2).mean(axis=0))
        return cls(np.zeros_like(size), size)

    def apply(self, values: Floats) -> Floats:
        return rounded((values - self.center) / np.where(self.scale, self.scale, np.inf))

    def invert(self, scores: Floats) -> Floats:
        return self.center + self.scale * scores
