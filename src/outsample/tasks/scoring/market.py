"""What positions are held in: the returns from each origin's trade to the next, and the rivals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.trading import TradingSettings
from outsample.data.caching import Caching
from outsample.data.returns import trading_bars_per_year
from outsample.data.table import years_since_first
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid, row_means
from outsample.tasks.scoring.account import FREE, Account, Costs, Statement
from outsample.verdict.sharpe import sharpe_by_period, sharpe_or_zero

SIZED, SHORT, CASH = "sized_by_ewma", "short", "cash"

_USUAL_PERIODS = (52, 12, 4, 2, 1)  # in a year
_TREND_SPANS, _ROUNDING = (1, 5, 20, 60, 200), 1e-3
_LEAST_RISK = 0.25  # of the deviation so far, so that a flat spell gets no boundless weight


def held_returns(prices: Floats, origins: Sequence[int], end: int, delay: int) -> Floats:
    """Return each origin's returns from its trade to the next, or NaN if that is yet to come.

    `prices` is rows by assets, and `end` the origin after the last. A trade in a hole waits for
    the next price, and a series that has ended is left at its last.
    """
    rows = np.append(origins, end) + delay
    later = pd.DataFrame(prices[origins[0] :]).bfill().ffill().to_numpy()
    at_trades = later[np.minimum(rows - origins[0], len(later) - 1)]
    returns = at_trades[1:] / at_trades[:-1] - 1
    returns[rows[1:] >= len(prices)] = np.nan
    return np.asarray(returns)


def periods_per_year(origins: NDArray[Any], rows_apart: float = 1) -> float:
    """Count 252 daily bars to a year, or 365 with weekends; and other periods as they came."""
    bars = trading_bars_per_year(origins)
    if origins.dtype.kind != "M" or (bars >= 252 and rows_apart == 1) or len(origins) < 2:
        return bars / rows_apart
    counted = float((len(origins) - 1) / years_since_first(origins)[-1])
    return next((usual for usual in _USUAL_PERIODS if abs(counted / usual - 1) < 0.03), counted)


def least_deviations(ewma: Floats, so_far: Floats) -> Floats:
    return np.asarray(np.fmax(ewma, _LEAST_RISK * so_far))


def equal_weights(grid: PanelGrid) -> Floats:
    is_held = ~np.isnan(grid["last"])
    return np.asarray(is_held / is_held.sum(axis=1, keepdims=True))


class NaivePosition(NamedTuple):
    name: str
    statement: Statement
    sharpe: float


@dataclass(frozen=True, eq=False)
class Market(Caching):
    """Its arrays are by origin, or origins by series. The last few origins may have no outcome."""

    returns: Floats  # NaN at those
    cash: Floats
    naive: Floats  # the weights of holding, or equal ones
    deviations: Floats  # the EWMA's of those weights' returns, as known at the origin
    per_year: float
    trading: TradingSettings
    _by_period: dict[str, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of_series(cls, grid: SeriesGrid, trading: TradingSettings, is_smoothed: bool) -> Self:
        if "held_return" in grid.columns:
            returns = grid["held_return"][:, 0]
        else:
            is_spaced = "delayed_price" in grid.columns
            price = grid["delayed_price" if is_spaced else "price"][:, 0]
            has_end = not (is_spaced or is_smoothed) and grid["step"][0, 0] == 1
            moves = np.diff(price, append=grid["actual"][-1, 0] if has_end else np.nan) / price
            delay = 0 if is_spaced else min(trading.delay, len(price))
            returns = np.append(moves[delay:], np.full(delay, np.nan))
        deviations = least_deviations(grid["ewma_sigma"], grid["sigma_so_far"])[:, 0]
        cash = np.nan_to_num(grid["cash_return"][:, 0])
        return cls(returns, cash, np.ones(len(cash)), deviations, origins_per_year(grid), trading)

    @classmethod
    def of_panel(cls, grid: PanelGrid, trading: TradingSettings) -> Self:
        naive, returns = equal_weights(grid), grid["held_return"]
        is_scored = ~np.isnan(returns).all(axis=1, keepdims=True)
        returns = np.where(is_scored, np.nan_to_num(returns), np.nan)
        cash, deviations = (row_means(grid[name]) for name in ("cash_return", "market_sigma"))
        return cls(returns, np.nan_to_num(cash), naive, deviations, origins_per_year(grid), trading)

    @cached_property
    def periods(self) -> int:
        """How many origins, from the first, have an outcome."""
        is_known = np.isfinite(self.returns).reshape(len(self.returns), -1).all(axis=1)
        return int(np.append(is_known, False).argmin())

    def statement(self, weights: Floats) -> Statement:
        rows, costs = slice(self.periods), Costs.of(self.trading, self.per_year)
        return Account(weights[rows], self.returns[rows], costs, self.cash[rows]).statement()

    @cached_property
    def holding(self) -> Statement:
        return self.statement(self.naive)

    def trend_following(self, weights: Floats) -> float:
        """Return the net position's highest correlation with the return over some latest span."""
        net = weights.reshape(len(weights), -1)[: self.periods].sum(axis=1)
        deviation = net.std() if len(net) else 0
        if not deviation > _ROUNDING * np.abs(net).max(initial=0):
            return 0.0
        return float((self._trends @ net).max() / (len(net) * deviation))

    @cached_property
    def _trends(self) -> Floats:
        """Holding's returns up to each origin, summed over each span and standardised."""
        known = pd.Series(self.holding.before_costs).shift(1 + min(self.trading.delay, 1))
        sums = np.array([known.rolling(span, 1).sum().fillna(0) for span in _TREND_SPANS])
        sums -= sums.mean(axis=1, keepdims=True)
        return np.asarray(sums / np.where((sizes := sums.std(axis=1)) > 0, sizes, 1)[:, None])

    def rival(self, may_short: bool) -> NaivePosition:
        """Return the best in hindsight of cash, and of the positions that follow the volatility."""
        return _best([self.sized, self._in_cash, *([self._short] if may_short else [])])

    def sharpes_by_period(self, rival: NaivePosition) -> Floats:
        """Return the Sharpe ratios of holding and of this rival, which all trials share."""
        if rival.name not in self._by_period:
            # Where no price moves, the cost of buying would be a steady loss for anything to beat.
            both = (one.excess * one.before_costs.any() for one in (self.holding, rival.statement))
            self._by_period[rival.name] = np.array(list(map(sharpe_by_period, both)))
        return self._by_period[rival.name]

    @cached_property
    def sized(self) -> NaivePosition:
        """The naive weights over the EWMA's deviation or its variance, whichever did better."""
        return _best(self._scaled(SIZED, self._calm**power) for power in (1, 2))

    @cached_property
    def _short(self) -> NaivePosition:
        return _best(self._scaled(SHORT, -(self._calm**power)) for power in (0, 1, 2))

    @cached_property
    def _in_cash(self) -> NaivePosition:
        return self._scaled(CASH, 0)

    @cached_property
    def _calm(self) -> Floats:
        """One over the deviation. It is never above 1, so that no rival borrows."""
        deviations = np.where(self.deviations > 0, self.deviations, np.inf)
        calm = np.nan_to_num(deviations.min() / deviations)
        return np.asarray(calm[:, None] if self.naive.ndim == 2 else calm)

    def _scaled(self, name: str, size: Floats | float) -> NaivePosition:
        """It trades for free, or a trial could beat it by the same timing with fewer trades."""
        paid = self.statement(size * self.naive)
        statement = FREE.statement(paid.before_costs, paid.traded, self.cash[: self.periods])
        return NaivePosition(name, statement, sharpe_or_zero(statement.excess))


def _best(positions: Iterable[NaivePosition]) -> NaivePosition:
    return max(positions, key=lambda position: position.sharpe)


def origins_per_year(grid: Grid) -> float:
    rows = np.fmax.reduce(grid["returns_so_far"], axis=1)
    apart = (rows[-1] - rows[0]) / (len(rows) - 1) if rows[-1] > rows[0] else 1
    return periods_per_year(grid.origins, 1 if apart < 1.1 else float(apart))
