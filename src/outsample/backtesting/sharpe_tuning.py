"""Tuning by the Sharpe ratio after costs, of positions that are set at every validation origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import Ewma, deviation
from outsample.forecasts.grid import PanelGrid, SeriesGrid
from outsample.forecasts.schema import OK
from outsample.models.base import DirectionForecast, PositionForecast, PriceForecast
from outsample.tasks.base import Terms, task_named
from outsample.tasks.past import UniversePast
from outsample.tasks.position import Position
from outsample.tasks.price import clip_returns
from outsample.tasks.scoring.market import Market, held_returns, periods_per_year
from outsample.tasks.scoring.sizing import capped, panel_positions
from outsample.verdict.sharpe import sharpe_or_zero

if TYPE_CHECKING:
    from outsample.backtesting.panel_trial import PanelTrial
    from outsample.backtesting.trial import Trial


@dataclass(frozen=True)
class SharpeTuning:
    trial: "Trial"

    def loss(self, weights: Floats, rows: Sequence[int], origin: int) -> float:
        """Hold weights, which are by row and series, from these rows. No price follows `origin`."""
        trial, known = self.trial, slice(origin + 1)
        trading, per_year = trial.settings.trading, periods_per_year(trial.series.dates[known])
        worth = np.column_stack([trial.prices[known], trial.cash_worth[known]])
        moves = held_returns(worth, rows, rows[-1] + 1, trading.delay)
        moves = np.where(np.isnan(moves).all(axis=1, keepdims=True), np.nan, np.nan_to_num(moves))
        market = Market(moves[:, :-1], moves[:, -1], weights, np.ones(len(rows)), per_year, trading)
        return -sharpe_or_zero(market.statement(capped(weights, trading.leverage)).excess)

    def of_series(self, forecasts: Sequence[Any], window: History, origins: Sequence[int]) -> float:
        rows, dates = np.array(origins), self.trial.series.dates
        with np.errstate(all="ignore"):
            grid = SeriesGrid(_columns(forecasts, window, rows), self.trial.gives)
        task = cast(Position, task_named(Position.name))
        positions = task.positions(grid, Terms.of(self.trial.settings))[:, None]
        first = int(dates.searchsorted(window.dates[0]))
        return self.loss(positions, (first + rows).tolist(), first + len(window) - 1)

    def of_panel(self, places: NDArray[np.intp], own: dict[str, Floats], origin: int) -> float:
        """Take a pooled model's columns, for these places among the dates by series."""
        trial = cast("PanelTrial", self.trial)
        dates, series = np.divmod(places, len(trial.members))
        usual = {name: values[dates, series] for name, values in self._of_universe.items()}
        rows = {"origin": dates, "series": series, "model": "", "last": 1.0} | own | usual
        grid = PanelGrid(pd.DataFrame(rows).assign(point=1 + own.get("move", 0)), trial.gives)
        weights = np.zeros((len(grid.origins), len(trial.members)))
        with np.errstate(all="ignore"):
            weights[:, grid.names] = np.nan_to_num(panel_positions(grid, trial.settings.trading))
        return self.loss(weights, grid.origins.tolist(), origin)

    @cached_property
    def _of_universe(self) -> dict[str, Floats]:
        trial = cast("PanelTrial", self.trial)
        past = UniversePast(trial.universe, trial.settings.evaluation.horizon, slice(None))
        means = np.nan_to_num(past.means_so_far(clip_returns, past.log_returns))
        return {"ewma_sigma": past.ewma_sigma, "mean_return": (1 + means) ** past.horizon - 1}


def _columns(forecasts: Sequence[Any], window: History, rows: NDArray[np.intp]) -> dict[str, Any]:
    """Return those of the forecast table's columns that a position is made from."""
    ewma, last, shape = Ewma.at(window, rows), window.level[rows, None], (len(rows), window.horizon)
    names = ("point", "sigma", "is_conditional", "p_up", "position")
    own = {name: np.full(shape, np.nan) for name in names}
    for row, forecast in enumerate(forecasts):
        if isinstance(forecast, PositionForecast):
            own["position"][row] = forecast.position
        elif isinstance(forecast, DirectionForecast):
            own["p_up"][row] = forecast.rise
        elif isinstance(forecast, PriceForecast):
            own["point"][row] = forecast.point
            if forecast.spread is not None:
                own["is_conditional"][row] = forecast.is_conditional
                is_relative = np.array(forecast.is_relative)
                own["sigma"][row] = (
                    deviation(forecast.point, forecast.spread, is_relative) / last[row]
                )
    columns = own | task_named("price").rival_columns(window, rows)
    columns |= {"last": last, "baseline": ewma.point, "ewma_sigma": ewma.deviations()[0] / last}
    columns |= {"baseline_p_up": 0.5, "status": OK, "step": np.arange(1, window.horizon + 1)}
    first = -1 if window.is_last_step_only else 0
    return {name: np.broadcast_to(values, shape)[:, first:] for name, values in columns.items()}
