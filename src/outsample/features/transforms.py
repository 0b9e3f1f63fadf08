"""Target transforms, their exact inverses, and the EMA smoother."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.features import TargetSettings

Floats = NDArray[np.float64]

# A smaller move than this share of the price is rounding, and has no direction.
_NO_CHANGE = 1e-12


def direction(before: Floats, after: Floats) -> Floats:
    """1 for a rise, −1 for a fall, and 0 for neither."""
    change = after - before
    return np.where(np.abs(change) > _NO_CHANGE * np.abs(before), np.sign(change), 0.0)


def rose(before: Floats, after: Floats) -> Floats:
    """1 for a rise, 0 for a fall, and NaN for neither: an unchanged price is not scored."""
    moved = direction(before, after)
    return np.where(moved == 0, np.nan, moved > 0)


def smoothed(price: Floats, span: int | None) -> Floats:
    """The EMA, started at the first price."""
    if span is None or span == 1:
        return price
    return pd.Series(price).ewm(alpha=2 / (span + 1), adjust=False).mean().to_numpy()


@dataclass(frozen=True)
class Transform:
    """Maps the level (the price, smoothed if so set) to the target that is modelled, and back."""

    settings: TargetSettings

    @property
    def is_differenced(self) -> bool:
        """Whether the target is a change, so that the first price yields no value."""
        return self.settings.transform not in ("none", "log")

    @property
    def is_relative(self) -> bool:
        """Whether the target measures ratios of prices, which must then be positive."""
        return self.settings.transform in ("log", "simple_return", "log_return")

    @property
    def smoothing_weight(self) -> float:
        """The share of today's price in today's level: 2 / (span + 1), or 1 if unsmoothed."""
        return 2 / ((self.settings.smooth or 1) + 1)

    @property
    def _unit(self) -> float:
        is_return = self.is_differenced and self.is_relative
        return 100.0 if self.settings.percent and is_return else 1.0

    def smooth(self, price: Floats) -> Floats:
        return smoothed(price, self.settings.smooth)

    def catching_up(self, price: Floats, level: Floats, horizon: int) -> Floats:
        """The level at each step, along the last axis, if the price stays where it is."""
        return price + self._lag_left(horizon) * (level - price)

    def variance_growth(self, horizon: int) -> Floats:
        """Per step, the level's variance if the price is a random walk with steps of variance 1."""
        return np.cumsum((1 - self._lag_left(horizon)) ** 2)

    def level_variances(self, variances: Floats) -> Floats:
        """The same, for steps that have these variances, along the last axis."""
        if self.smoothing_weight == 1:
            return variances.cumsum(axis=-1)
        shares, found = (1 - self._lag_left(variances.shape[-1])) ** 2, np.zeros(variances.shape)
        for step in range(len(shares)):
            found[..., step:] += variances[..., step, None] * shares[: len(shares) - step]
        return found

    def _lag_left(self, horizon: int) -> Floats:
        """Per step, the share of today's gap from the price that the level would still have."""
        return np.asarray((1 - self.smoothing_weight) ** np.arange(1, horizon + 1))

    def forward(self, level: Floats) -> Floats:
        first = int(self.is_differenced)
        return self.between(level[: len(level) - first], level[first:])

    def between(self, before: Floats, level: Floats) -> Floats:
        """The target of each `level`, given the one on the row before it."""
        match self.settings.transform:
            case "none":
                return level
            case "log":
                return np.log(level)
            case "diff" | "deflated_diff":
                return level - before
            case "simple_return":
                return self._unit * (level - before) / before
            case "log_return":
                return self._unit * np.log(level / before)

    def after(self, before: Floats, target: Floats) -> Floats:
        """The inverse of `between`."""
        match self.settings.transform:
            case "none":
                return target
            case "log":
                return np.exp(target)
            case "diff" | "deflated_diff":
                return before + target
            case "simple_return":
                return before * (1 + target / self._unit)
            case "log_return":
                return before * np.exp(target / self._unit)

    def inverse(self, path: Floats, last: float) -> Floats:
        """The levels after `last` that have the targets `path`. No change gives exactly `last`."""
        match self.settings.transform:
            case "none":
                return path
            case "log":
                return np.asarray(last * np.exp(path - np.log(last)))
            case "diff" | "deflated_diff":
                return last + np.cumsum(path)
            case "simple_return":
                return last * np.cumprod(1 + path / self._unit)
            case "log_return":
                return last * np.exp(np.cumsum(path / self._unit))

    def spread(self, covariance: Floats) -> Floats:
        """Per step, the standard deviation of the level, or of its log if `is_relative`.

        `covariance` is that of the errors in the target's path. Errors in changes add up.
        """
        if self.is_differenced:
            covariance = covariance.cumsum(axis=0).cumsum(axis=1)
        return np.sqrt(np.maximum(covariance.diagonal(), 0)) / self._unit


AS_IT_IS = Transform(TargetSettings(transform="none", percent=False, smooth=None))
