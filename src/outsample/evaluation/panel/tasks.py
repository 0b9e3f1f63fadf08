"""What a panel forecasts: the order of its series, their prices and their variances.

Each date gives one loss. The grids are those of `PanelGrid.by_date`.
"""

import numpy as np

from outsample.config.settings import BASELINE
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.tasks import LeadingTask, Losses, Rival, Task, Variance


class PanelPrice(Task):
    name, activity, skill = "panel price", " on price", "skill"
    rivals = (
        Rival(BASELINE, "the random walk", "baseline_error"),
        Rival("historical_mean", "each series' mean return", "mean_error"),
        Rival("universe_mean", "the universe's mean return", "universe_error"),
    )
    free_gain, headline = "drift", ("skill",)

    def losses(self, grid: ForecastGrid) -> Losses:
        errors = np.array(
            [grid[name][:, 0] for name in ("error", *(r.column for r in self.rivals))]
        )
        # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
        errors = np.where(np.isclose(errors, errors[0], rtol=1e-9, atol=0), errors[0], errors)
        return Losses(errors, errors, np.full(grid.shape[0], np.nan))


class PanelVariance(Task):
    name, activity, skill = "panel volatility", Variance.activity, "qlike_gain"
    rivals, free_gain, is_of_variance = Variance.rivals, Variance.free_gain, True
    headline = ("qlike_gain", "qlike", "variance_mse")

    def losses(self, grid: ForecastGrid) -> Losses:
        names = ("sigma", *(rival.column for rival in self.rivals))
        losses = np.array([grid[f"qlike_of_{name}"][:, 0] for name in names])
        is_own = not np.array_equal(losses[0], losses[1], equal_nan=True)
        return Losses(losses, losses, np.full(grid.shape[0], np.nan), is_own_forecast=is_own)


PANEL_PRICE, PANEL_VARIANCE = PanelPrice(), PanelVariance()


class Ranking(LeadingTask):
    """The gain over chance is the rank IC. The gain over the other rival is what is left of that,
    once the forecast is cleared of the order that past means and volatilities give."""

    name, activity, skill = "ranking", " at ranking the series", "rank_ic"
    rivals = (
        Rival(BASELINE, "chance", "rank_ic"),
        Rival("drift_and_volatility", "past drift and volatility", "residual_rank_ic"),
    )
    free_gain = "drift or volatility"
    headline = ("rank_ic", "rank_ic_t", "delayed_rank_ic", "skill", "spread_break_even")
    side_tasks = (PANEL_PRICE, PANEL_VARIANCE)

    def losses(self, grid: ForecastGrid) -> Losses:
        gains = [grid[rival.column][:, 0] for rival in self.rivals]
        losses = np.array([0 * gains[0], *gains])
        return Losses(losses, losses, np.full(grid.shape[0], np.nan))

    def all_rivals(self, is_denied: bool) -> str:
        return "chance, beyond drift and volatility,"

    def ranking_score(self, wanted: str) -> str:
        return wanted


RANKING = Ranking()
