"""Scores of a panel's order. Each is a mean over dates, never over stock-days."""

import math
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.config.settings import TradingSettings
from outsample.data.universe import LEAST_SERIES
from outsample.features.cross_section import places, standardised
from outsample.features.transforms import Floats
from outsample.forecasts.grid import PanelGrid
from outsample.tasks.scoring.account import Account, Costs, Statement
from outsample.tasks.scoring.market import origins_per_year
from outsample.verdict.dependence import long_run_variance

QUANTILES = 5

_LEAST_LAGS = 10
_ROWS_TO_CLEAR = 100  # for the weights of the traits
# What a series' rank can owe to steady traits. Of two series with the same mean return, the more
# volatile or the more skewed has the lower median, and so usually ranks lower.
_FREE_TO_KNOW = ("mean_return", "mean_rank", "ewma_sigma", "sigma_so_far")


class Ranked:
    """Values by origin and series, ranked once however many others they are held against."""

    def __init__(self, values: Floats) -> None:
        self.values, self.is_known = values, ~np.isnan(values)

    @cached_property
    def places(self) -> Floats:
        return places(self.values)

    def among(self, is_kept: NDArray[np.bool_]) -> Floats:
        """Return the kept values' ranks, from about −½ to ½, and zero for the others."""
        is_kept, own = is_kept & self.is_known, self.places.copy()
        if (differs := (is_kept != self.is_known).any(axis=1)).any():
            own[differs] = places(np.where(is_kept[differs], self.values[differs], np.nan))
        size = is_kept.sum(axis=1, keepdims=True)
        own -= (size + 1) / 2
        own /= np.maximum(size, 1)
        np.copyto(own, 0, where=~is_kept)
        return own


def _scores(grid: PanelGrid) -> Ranked:
    return Ranked(grid["score"])


def _outcomes(grid: PanelGrid) -> Ranked:
    return Ranked(grid.outcomes)


def _delayed_outcomes(grid: PanelGrid) -> Ranked:
    return Ranked(grid.where_traded(grid["delayed_return"]))


def rank_ic(grid: PanelGrid) -> Floats:
    return correlations(grid.derived(_scores), grid.derived(_outcomes))


def residual_rank_ic(grid: PanelGrid, *others: str) -> Floats:
    """Return the part of the rank IC that each series' past means and volatility do not explain.

    The columns named in `others` may explain it too. With few series the traits would explain any
    order, so their weights are then fitted on the latest origins together.
    """
    if not np.nan_to_num(whole := grid.derived(rank_ic)).any():
        return whole
    pair = grid.derived(_scores), grid.derived(_outcomes)
    is_known = pair[0].is_known & pair[1].is_known
    traits = (Ranked(np.where(is_known, grid[name], np.nan)) for name in (*_FREE_TO_KNOW, *others))
    score, outcomes, *free = (_unit_ranks(side, is_known) for side in chain(pair, traits))
    products = np.array([[np.vecdot(a, b) for b in (*free, score, outcomes)] for a in free]).T
    pooled = products[:, :-1].copy()
    # A table that lacks this column was stored with a score from single dates, and keeps that.
    size = float(is_known.sum(axis=1).mean()) if "adjusted_level" in grid.table else math.inf
    for back in range(1, _pooled_origins(size)):
        pooled[back:] += products[:-back, :-1]
    inverses = np.linalg.pinv(pooled[:, :-1], rcond=1e-10, hermitian=True)
    explained = np.einsum("oi,oij,oj->o", pooled[:, -1], inverses, products[:, -1])
    residual = (np.vecdot(score, outcomes) - explained) / np.maximum(is_known.sum(axis=1), 1)
    return np.where(np.isnan(whole), np.nan, residual.round(12) * (whole != 0))


def _pooled_origins(series: float) -> int:
    return 1 if series >= _ROWS_TO_CLEAR / 2 else math.ceil(_ROWS_TO_CLEAR / max(series, 1))


def residual_share(series: float) -> float:
    """Return the share of a fresh signal's rank IC that is left in its residual."""
    free = max(series - 1, 2)
    return 1 - min(len(_FREE_TO_KNOW), free) / (free * _pooled_origins(series))


def _unit_ranks(values: Ranked, is_kept: NDArray[np.bool_]) -> Floats:
    """Scale each date's ranks to a mean square of one."""
    ranked, size = values.among(is_kept), (is_kept & values.is_known).sum(axis=1)
    spread = np.sqrt(np.vecdot(ranked, ranked) / np.maximum(size, 1))
    return np.divide(ranked, np.where(spread > 0, spread, 1)[:, None], out=ranked)


def where_both(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    is_missing = np.isnan(first) | np.isnan(second)
    return np.where(is_missing, np.nan, first), np.where(is_missing, np.nan, second)


def correlations(
    scores: Floats | Ranked, outcomes: Floats | Ranked, of_ranks: bool = True
) -> Floats:
    """Correlate each origin's scores with its outcomes, over the series that have both.

    It is NaN with too few outcomes, and zero where the model gave no order, as the baseline does.
    """
    pair = [side if isinstance(side, Ranked) else Ranked(side) for side in (scores, outcomes)]
    by_date, is_known = np.zeros(len(pair[0].values)), pair[0].is_known & pair[1].is_known
    if is_known.any():
        first, second = (
            side.among(is_known)
            if of_ranks
            else np.where(is_known, standardised(np.where(is_known, side.values, np.nan)), 0)
            for side in pair
        )
        sizes = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
        is_ordered = (is_known.sum(axis=1) >= LEAST_SERIES) & (sizes > 0)
        np.divide(np.vecdot(first, second), sizes, by_date, where=is_ordered)
    return np.where(pair[1].is_known.sum(axis=1) >= LEAST_SERIES, by_date, np.nan)


def ranking_scores(grid: PanelGrid, column: str, trading: TradingSettings) -> dict[str, float]:
    """Score the order that a column of the grid gives."""
    score = grid.derived(_scores) if column == "score" else Ranked(grid[column])
    scores: dict[str, float] = {}
    for name, of_ranks in (("rank_ic", True), ("ic", False)):
        by_date = correlations(score, grid.derived(_outcomes), of_ranks)
        centre, error = mean(by_date), standard_error(by_date, grid.overlap)
        reach, deviation = special.ndtri(0.975) * error, math.sqrt(mean((by_date - centre) ** 2))
        scores |= {
            name: centre,
            f"{name}_t": centre / error if error else math.nan,
            f"{name}_lo": centre - reach,
            f"{name}_hi": centre + reach,
            f"{name}_ratio": centre / deviation if deviation else math.nan,
        }
    scores["delayed_rank_ic"] = mean(correlations(score, grid.derived(_delayed_outcomes)))
    return scores | _trading_scores(grid, score, trading)


def quantiles_of(score: Ranked) -> Floats:
    """Number each origin's fifths from the lowest. Ties share one; too few series have none."""
    size = score.is_known.sum(axis=1, keepdims=True)
    numbers = np.ceil(QUANTILES * score.places / np.maximum(size, 1))
    return np.where(size >= QUANTILES, numbers, np.nan)


def long_short(quantiles: Floats, returns: Floats) -> Floats:
    """Return each origin's gain on one unit long the top fifth and one short the bottom.

    With no top or no bottom, it stays in cash. A series with no return earns what its side does.
    """
    gain = _side_means(quantiles == QUANTILES, returns) - _side_means(quantiles == 1, returns)
    return np.where(np.isnan(returns).all(axis=1), np.nan, np.nan_to_num(gain))


def spread_account(quantiles: Floats, grid: PanelGrid, trading: TradingSettings) -> Statement:
    """Hold the long-short position from each origin's trade, in place of that of a horizon before.

    Its sides are reset at no cost as their prices move. It is NaN where no series has a return.
    """
    top, bottom = quantiles == QUANTILES, quantiles == 1
    sizes = [side.sum(axis=1, keepdims=True) for side in (top, bottom)]
    long, short = ((sizes[0] * sizes[1] > 0) / np.maximum(size, 1) for size in sizes)
    weights = top * long - bottom * short
    costs = Costs.of(trading, origins_per_year(grid) / grid.overlap if trading.short_fee else 1)
    traded = Account(weights, weights, drifts=False, renewal=grid.overlap).traded()
    gain = long_short(quantiles, grid.derived(_delayed_outcomes).values)
    return costs.statement(gain - costs.shorting * (sizes[0] * sizes[1] > 0)[:, 0], traded)


def _side_means(is_held: NDArray[np.bool_], returns: Floats) -> Floats:
    is_held = is_held & ~np.isnan(returns)
    size = is_held.sum(axis=1)
    return np.asarray(np.where(is_held, returns, 0).sum(axis=1) / np.where(size, size, np.nan))


def _trading_scores(grid: PanelGrid, score: Ranked, trading: TradingSettings) -> dict[str, float]:
    if score.is_known.sum(axis=1).max() < QUANTILES:
        return {}
    quantiles = quantiles_of(score)
    scores = {
        f"quantile_{number}": mean(_side_means(quantiles == number, grid.outcomes))
        for number in range(1, QUANTILES + 1)
    }
    spread = mean(long_short(quantiles, grid.outcomes))
    account = spread_account(quantiles, grid, trading)
    delayed, traded = mean(account.before_costs), mean(account.traded)
    return scores | {
        "spread": spread,
        "spread_delayed": delayed,
        "spread_turnover": traded,
        "spread_net": delayed - traded * trading.cost / 1e4,
        "spread_break_even": 1e4 * delayed / traded if traded else math.nan,
        "spread_no_delay_break_even": 1e4 * spread / traded if traded else math.nan,
    }


def rank_ic_by_step(grid: PanelGrid, steps: int) -> dict[int, Floats]:
    """Correlate each origin's order with the return of each later bar alone."""
    returns, score = grid["last_return"], grid.derived(_scores)
    return {n: correlations(score, _later(returns, n)) for n in range(1, steps + 1)}


def rank_ic_by_delay(grid: PanelGrid, delays: int) -> dict[int, Floats]:
    """Correlate each origin's order with the return over the horizon from each later date."""
    score = grid.derived(_scores)
    return {n: correlations(score, _later(grid.outcomes, n)) for n in range(delays + 1)}


def _later(values: Floats, origins: int) -> Floats:
    shifted = np.full(values.shape, np.nan)
    shifted[: max(0, len(values) - origins)] = values[origins:]
    return shifted


def mean(values: Floats) -> float:
    """Average the values that are known, or return NaN if none is."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def standard_error(by_date: Floats, overlap: int) -> float:
    """Return the mean's standard error by Newey and West (1987), since outcomes overlap."""
    if (size := len(known := by_date[~np.isnan(by_date)])) < 2:
        return math.nan
    return math.sqrt(long_run_variance(known, min(max(_LEAST_LAGS, 2 * overlap), size - 1)) / size)
