"""What the tests need of a trial: a few numbers per origin."""

from dataclasses import dataclass

import numpy as np

from outsample.config.settings import TradingSettings
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import qlike_losses
from outsample.evaluation.scoring.trading import accounts
from outsample.features.transforms import Floats

_LEAST_SCALE = 0.25  # of the mean absolute change, so that a flat spell gets no boundless weight
_SAME = 1e-9


@dataclass(frozen=True)
class Losses:
    """Means over the steps. Each pair of rows is the trial's, then the baseline's."""

    weighted: Floats  # squared errors over the variance expected at the origin; or Brier scores
    first_step: Floats  # the same, of that step alone
    plain: Floats  # the squared errors behind skill
    qlike: Floats  # beside the EWMA's
    gap: Floats  # the weighted square of the difference between the two forecasts
    returns: dict[str, Floats]  # net, by trading rule
    horizon: int

    @classmethod
    def of(cls, grid: ForecastGrid, is_direction: bool, trading: TradingSettings) -> "Losses":
        """Weighting keeps a few wild days from deciding a test, which would cost it its power."""
        with np.errstate(all="ignore"):
            if is_direction:
                pair, truth = np.array([grid["p_up"], grid["baseline_p_up"]]), grid.rose
                unit = scale = np.ones(grid.shape)
            else:
                pair, truth = np.array([grid["point"], grid["baseline"]]), grid["actual"]
                unit, floor = np.abs(grid["last"]), grid["scale"] * np.sqrt(grid["step"])
                scale = np.where(np.isnan(grid["ewma_sigma"]), floor, grid["ewma_sigma"] * unit)
                scale = np.maximum(scale, _LEAST_SCALE * floor)
            scale = np.where(scale > 0, scale, np.inf)
            # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
            pair[0] = np.where(np.abs(pair[0] - pair[1]) < _SAME * scale, pair[1], pair[0])
            return cls(
                weighted=np.mean(((truth - pair) / scale) ** 2, axis=2),
                first_step=((truth - pair) / scale)[..., 0] ** 2,
                plain=np.mean(((truth - pair) / unit) ** 2, axis=2),
                qlike=np.mean(qlike_losses(grid), axis=2),
                gap=np.mean(((pair[0] - pair[1]) / scale) ** 2, axis=1),
                returns={rule: one.net for rule, one in accounts(grid, trading).items()},
                horizon=grid.shape[1],
            )


def least_origins(horizon: int) -> int:
    """With fewer, there are too few separate outcomes for any of the tests."""
    return max(30, 10 * horizon)
