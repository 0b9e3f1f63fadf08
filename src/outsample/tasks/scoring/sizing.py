"""From a table's forecasts to positions."""

import numpy as np

from outsample.config.trading import TradingSettings
from outsample.features.transforms import Floats, direction
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid
from outsample.models.base import Gives
from outsample.tasks.scoring.ranks import QUANTILES
from outsample.tasks.scoring.trading import expected_moves


def series_positions(grid: SeriesGrid, trading: TradingSettings) -> Floats:
    """Size each origin's forecast of the move from its trade to the horizon.

    If the horizon ends before the trade, the forecast is used late. A model of the variance
    alone takes the mean return so far.
    """
    if grid.gives is Gives.VARIANCE:
        grid = grid.with_columns(point=grid["historical_mean"])
    first = trading.delay if trading.delay < grid.shape[1] else 0
    variances = np.diff(_variances(grid), prepend=0)[:, first:].sum(axis=1)
    moves = expected_moves(grid)[:, first:].sum(axis=1)
    if grid.gives is Gives.PROBABILITY:  # whose moves are in the first step's deviations
        moves = moves * np.where(grid["ewma_sigma"] > 0, grid["ewma_sigma"], 1)[:, 0]
    return sized(moves, variances, trading)


def panel_positions(grid: PanelGrid, trading: TradingSettings) -> Floats:
    """Hold the top of each origin's ranking, or give each series a like share to size by itself."""
    if trading.sizing == "top":
        return top_of(grid["score"], trading)
    moves = (
        grid["mean_return"] if grid.gives is Gives.VARIANCE else grid["point"] / grid["last"] - 1
    )
    count = np.isfinite(grid["last"]).sum(axis=1, keepdims=True)
    return np.asarray(np.nan_to_num(sized(moves, _variances(grid), trading)) / count)


def _variances(grid: Grid) -> Floats:
    """Take a model's own variance if that follows the volatility, and otherwise the EWMA's."""
    is_own = (grid["is_conditional"] == 1) | (grid.gives is Gives.VARIANCE)
    return np.where(is_own & (grid["sigma"] > 0), grid["sigma"], grid["ewma_sigma"]) ** 2


def sized(moves: Floats, variances: Floats, trading: TradingSettings) -> Floats:
    if trading.sizing == "mean_variance":
        most = trading.leverage or np.inf
        positions = np.clip(moves / np.where(variances > 0, variances, np.inf), -most, most)
    else:
        positions = direction(np.ones(moves.shape), 1 + moves)
    return np.maximum(positions, 0) if trading.long_only else positions


def top_of(scores: Floats, trading: TradingSettings) -> Floats:
    """Weigh the highest scores alike, and unless long only, the lowest against them.

    Series that tie for the last place share it. An origin with no scores is NaN.
    """
    count = np.isfinite(scores).sum(axis=1, keepdims=True)
    size = np.minimum(trading.top or np.ceil(count / QUANTILES), count)
    size = size if trading.long_only else np.minimum(size, np.maximum(count // 2, 1))

    def side(values: Floats) -> Floats:
        last = np.take_along_axis(np.sort(-values), np.maximum(size - 1, 0).astype(np.intp), 1)
        is_in, is_tied = -values < last, -values == last
        room = (size - is_in.sum(axis=1, keepdims=True)) / is_tied.sum(axis=1, keepdims=True)
        return np.asarray((is_in + is_tied * room) / size)

    with np.errstate(all="ignore"):
        return side(scores) if trading.long_only else side(scores) - side(-scores)


def capped(weights: Floats, leverage: float | None) -> Floats:
    """Scale down each origin's weights whose sizes add up to more than the leverage."""
    if leverage is None:
        return weights
    gross = np.abs(weights) if weights.ndim == 1 else np.nansum(np.abs(weights), 1, keepdims=True)
    return np.asarray(weights / np.maximum(gross / leverage, 1))
