"""Scores of a panel's order. Each is a mean over dates, never over stock-days."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outsample.config.settings import TradingSettings
from outsample.data.universe import LEAST_SERIES
from outsample.features.blocks import in_blocks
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
        self.values, self.shape = values, values.shape
        self._blocks: dict[int, Ranked] = {}

    def __getitem__(self, origins: slice) -> "Ranked":
        """Return a block of origins, which keeps its places."""
        return self._blocks.setdefault(origins.start, Ranked(self.values[origins]))

    @cached_property
    def is_known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.asarray(self.is_known.sum(axis=1))

    @cached_property
    def places(self) -> NDArray[np.float32]:
        """Single precision holds these halves exactly."""
        return places(self.values).astype(np.float32)

    def among(self, is_kept: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.intp]]:
        """Return the kept values' places less their mean, with zero for the others; and their
        number at each origin."""
        is_kept, sizes = is_kept & self.is_known, self.sizes
        if (differs := (is_kept != self.is_known).any(axis=1)).any():
            sizes = is_kept.sum(axis=1)
        own = np.empty(self.shape) if differs.all() else self.places.astype(np.float64)
        if differs.any():
            own[differs] = places(np.where(is_kept[differs], self.values[differs], np.nan))
        own -= (sizes[:, None] + 1) / 2
        np.copyto(own, 0, where=~is_kept)
        return own, sizes


def _scores(grid: PanelGrid) -> Ranked:
    return Ranked(grid["score"])


def _outcomes(grid: PanelGrid) -> Ranked:
    return Ranked(grid.outcomes)


def _delayed_outcomes(grid: PanelGrid) -> Ranked:
    return Ranked(grid.where_traded(grid["delayed_return"]))


def _traits(grid: PanelGrid, names: Sequence[str] = _FREE_TO_KNOW) -> list[Ranked]:
    """Leave out the series with no outcome, so that most dates need no second ranking."""
    if (is_known := grid.common(_outcomes).is_known).all():
        return [Ranked(grid[name]) for name in names]
    return [Ranked(np.where(is_known, grid[name], np.nan)) for name in names]


def rank_ic(grid: PanelGrid) -> Floats:
    return correlations(grid.derived(_scores), grid.common(_outcomes))


def residual_rank_ic(grid: PanelGrid, *others: str) -> Floats:
    """Return the part of the rank IC that each series' past means and volatility do not explain.

    The columns named in `others` may explain it too. With few series the traits would explain any
    order, so their weights are then fitted on the latest origins together.
    """
    if not np.nan_to_num(whole := grid.derived(rank_ic)).any():
        return whole
    pair = grid.derived(_scores), grid.common(_outcomes)
    sizes = (pair[0].is_known & pair[1].is_known).sum(axis=1)
    products = _rank_products(*grid.common(_traits), *_traits(grid, others), *pair)
    pooled = products[:, :-1, :-2].copy()
    # A table that lacks this column was stored with a score from single dates, and keeps that.
    size = float(sizes.mean()) if "adjusted_level" in grid.table else math.inf
    for back in range(1, _pooled_origins(size)):
        pooled[back:] += products[:-back, :-1, :-2]
    inverses = np.linalg.pinv(pooled[:, :-1], rcond=1e-10, hermitian=True)
    explained = np.einsum("oi,oij,oj->o", pooled[:, -1], inverses, products[:, -1, :-2])
    residual = (products[:, -1, -2] - explained) / np.maximum(sizes, 1)
    is_ordered = (sizes >= LEAST_SERIES) & (products[:, -2, -2] * products[:, -1, -1] > 0)
    return np.where(np.isnan(whole), np.nan, residual.round(12) * is_ordered)


@in_blocks
def _rank_products(*sides: Ranked) -> Floats:
    """Sum the products of each pair's ranks at each origin, where the last two are both known.

    Each origin's ranks are scaled to a mean square of one.
    """
    is_known = sides[-2].is_known & sides[-1].is_known
    ranked, sizes = zip(*(side.among(is_known) for side in sides), strict=True)
    stacked = np.stack(ranked, axis=1)
    products = stacked @ stacked.mT
    spreads = np.sqrt(products.diagonal(axis1=1, axis2=2) / np.maximum(sizes, 1).T)
    spreads = np.where(spreads > 0, spreads, 1)
    return np.asarray(products / spreads[:, :, None] / spreads[:, None])


def _pooled_origins(series: float) -> int:
    return 1 if series >= _ROWS_TO_CLEAR / 2 else math.ceil(_ROWS_TO_CLEAR / max(series, 1))


def residual_share(series: float) -> float:
    """Return the share of a fresh signal's rank IC that is left in its residual."""
    free = max(series - 1, 2)
    return 1 - min(len(_FREE_TO_KNOW), free) / (free * _pooled_origins(series))


def where_both(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    is_missing = np.isnan(first) | np.isnan(second)
    return np.where(is_missing, np.nan, first), np.where(is_missing, np.nan, second)


def correlations(
    scores: Floats | Ranked, outcomes: Floats | Ranked, of_ranks: bool = True
) -> Floats:
    """Correlate each origin's scores with its outcomes, over the series that have both.

    It is NaN with too few outcomes, and zero where the model gave no order, as the baseline does.
    """
    pair = (side if isinstance(side, Ranked) else Ranked(side) for side in (scores, outcomes))
    return _correlations(*pair, of_ranks=of_ranks)


@in_blocks
def _correlations(scores: Ranked, outcomes: Ranked, *, of_ranks: bool) -> Floats:
    by_date, is_known = np.zeros(scores.shape[0]), scores.is_known & outcomes.is_known
    if is_known.any():
        first, second = (
            side.among(is_known)[0]
            if of_ranks
            else np.where(is_known, standardised(np.where(is_known, side.values, np.nan)), 0)
            for side in (scores, outcomes)
        )
        sizes = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
        is_ordered = (is_known.sum(axis=1) >= LEAST_SERIES) & (sizes > 0)
        np.divide(np.vecdot(first, second), sizes, by_date, where=is_ordered)
    return np.where(outcomes.sizes >= LEAST_SERIES, by_date, np.nan)


def ranking_scores(grid: PanelGrid, column: str, trading: TradingSettings) -> dict[str, float]:
    """Score the order that a column of the grid gives."""
    outcomes, is_own = grid.common(_outcomes), column == "score"
    score = grid.derived(_scores) if is_own else Ranked(grid[column])
    of_ranks = grid.derived(rank_ic) if is_own else correlations(score, outcomes)
    scores: dict[str, float] = {}
    for name, by_date in (("rank_ic", of_ranks), ("ic", correlations(score, outcomes, False))):
        centre, error = mean(by_date), standard_error(by_date, grid.overlap)
        reach, deviation = special.ndtri(0.975) * error, math.sqrt(mean((by_date - centre) ** 2))
        scores |= {
            name: centre,
            f"{name}_t": centre / error if error else math.nan,
            f"{name}_lo": centre - reach,
            f"{name}_hi": centre + reach,
            f"{name}_ratio": centre / deviation if deviation else math.nan,
        }
    scores["delayed_rank_ic"] = mean(correlations(score, grid.common(_delayed_outcomes)))
    return scores | _trading_scores(grid, score, trading)


@in_blocks
def quantiles_of(score: Ranked) -> NDArray[np.int8]:
    """Number each origin's fifths from the lowest. Ties share one; too few series have zero."""
    sizes = score.sizes[:, None]
    if not (is_placed := score.is_known & (sizes >= QUANTILES)).any():
        return np.zeros(score.shape, np.int8)
    numbers = np.ceil(QUANTILES * score.places / np.maximum(sizes, 1))
    return np.where(is_placed, numbers, 0).astype(np.int8)


@in_blocks
def quantile_means(quantiles: NDArray[np.int8], returns: Floats) -> Floats:
    """Return each fifth's mean return at each origin, over its series that have one."""
    bins = (QUANTILES + 1) * len(returns)
    numbers = quantiles * ~np.isnan(returns) + np.arange(0, bins, QUANTILES + 1)[:, None]
    sizes, sums = (np.bincount(numbers.ravel(), of, bins) for of in (None, returns.ravel()))
    return np.asarray(sums / np.where(sizes, sizes, np.nan)).reshape(len(returns), -1)[:, 1:]


def long_short(quantiles: NDArray[np.int8], returns: Floats) -> Floats:
    """Return each origin's gain on one unit long the top fifth and one short the bottom.

    With no top or no bottom, it stays in cash. A series with no return earns what its side does.
    """
    return _spread(quantile_means(quantiles, returns), returns)


def _spread(means: Floats, returns: Floats) -> Floats:
    return np.where(
        np.isnan(returns).all(axis=1), np.nan, np.nan_to_num(means[:, -1] - means[:, 0])
    )


@in_blocks
def _spread_weights(quantiles: NDArray[np.int8]) -> Floats:
    top, bottom = quantiles == QUANTILES, quantiles == 1
    sizes = [side.sum(axis=1, keepdims=True) for side in (top, bottom)]
    long, short = ((sizes[0] * sizes[1] > 0) / np.maximum(size, 1) for size in sizes)
    return np.asarray(top * long - bottom * short)


def spread_account(
    quantiles: NDArray[np.int8], grid: PanelGrid, trading: TradingSettings
) -> Statement:
    """Hold the long-short position from each origin's trade, in place of that of a horizon before.

    Its sides are reset at no cost as their prices move. It is NaN where no series has a return.
    """
    weights = _spread_weights(quantiles)
    costs = Costs.of(trading, origins_per_year(grid) / grid.overlap if trading.short_fee else 1)
    traded = Account(weights, weights, drifts=False, renewal=grid.overlap).traded()
    gain = long_short(quantiles, grid.common(_delayed_outcomes).values)
    return costs.statement(gain - costs.shorting * weights.any(axis=1), traded)


def _trading_scores(grid: PanelGrid, score: Ranked, trading: TradingSettings) -> dict[str, float]:
    if not (quantiles := quantiles_of(score)).any():
        return {}
    means = quantile_means(quantiles, grid.outcomes)
    scores = {f"quantile_{number}": mean(own) for number, own in enumerate(means.T, 1)}
    spread = mean(_spread(means, grid.outcomes))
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
