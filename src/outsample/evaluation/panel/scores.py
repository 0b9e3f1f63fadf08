"""The scores of a panel's forecast table. Each is a mean over dates, never over stock-days."""

import math

import numpy as np
from scipy import special

from outsample.config.settings import TradingSettings
from outsample.evaluation.forecasting import NO_INPUTS
from outsample.evaluation.panel.grid import PanelGrid, correlations, row_means
from outsample.evaluation.scoring.catalogue import QUANTILES
from outsample.evaluation.scoring.tables import TROUBLES, defined_scores
from outsample.features.cross_section import places
from outsample.features.transforms import Floats

_LEAST_LAGS = 10


def panel_scores(grid: PanelGrid, trading: TradingSettings) -> dict[str, float]:
    status, is_row = grid.table["status"], ~np.isnan(grid["last"])
    counts = {
        "origins": len(grid.origins),
        **{
            name: grid.origins_with(status.isin(kinds).to_numpy())
            for name, kinds in TROUBLES.items()
        },
        "mean_series": float(is_row.sum(axis=1).mean()),
        "lost_outcomes": int((is_row & np.isnan(grid.outcomes)).sum()),
        "without_inputs": int((status == NO_INPUTS).sum()),
    }
    scores = ranking_scores(grid, grid["score"], trading)
    scores |= {"residual_rank_ic": mean(grid.residual_rank_ic), "skill": skill(grid, grid.moves)}
    return defined_scores(scores | variance_scores(grid, "sigma")) | counts


def variance_scores(grid: PanelGrid, column: str) -> dict[str, float]:
    return {
        "qlike": mean(grid.qlike[column]),
        "qlike_gain": mean(grid.qlike["ewma_sigma"] - grid.qlike[column]),
        "variance_mse": mean(row_means((grid.variance_outcomes - grid.variances(column)) ** 2)),
    }


def ranking_scores(grid: PanelGrid, score: Floats, trading: TradingSettings) -> dict[str, float]:
    scores: dict[str, float] = {}
    for name, of_ranks in (("rank_ic", True), ("ic", False)):
        by_date = correlations(score, grid.outcomes, of_ranks)
        centre, error = mean(by_date), standard_error(by_date, grid.horizon)
        reach, deviation = special.ndtri(0.975) * error, math.sqrt(mean((by_date - centre) ** 2))
        scores |= {
            name: centre,
            f"{name}_t": centre / error if error else math.nan,
            f"{name}_lo": centre - reach,
            f"{name}_hi": centre + reach,
            f"{name}_ratio": centre / deviation if deviation else math.nan,
        }
    scores["delayed_rank_ic"] = mean(correlations(score, grid["delayed_return"]))
    return scores | _trading_scores(grid, score, trading)


def skill(grid: PanelGrid, moves: Floats) -> float:
    """The out-of-sample R² of all the returns together, against a forecast of no change."""
    if np.isnan(moves).all() or not (usual := np.nansum(grid.outcomes**2)):
        return math.nan
    return float(1 - np.nansum((grid.outcomes - moves) ** 2) / usual)


def quantiles_of(score: Floats) -> Floats:
    """From 1 for the lowest scores of an origin. Ties share one, and too few series have none."""
    size = (~np.isnan(score)).sum(axis=1, keepdims=True)
    return np.where(
        size >= QUANTILES, np.ceil(QUANTILES * places(score) / np.maximum(size, 1)), np.nan
    )


def long_short(grid: PanelGrid, quantiles: Floats, returns: Floats) -> tuple[Floats, Floats]:
    """Per origin, the return of one unit long the top quantile and one short the bottom, and the
    units traded to get there from the position of a horizon before.

    With no top or no bottom, it stays in cash. A series with no return earns what its side does.
    """
    top, bottom = quantiles == QUANTILES, quantiles == 1
    is_held = (top.any(axis=1) & bottom.any(axis=1))[:, None]
    long, short = (side / np.maximum(side.sum(axis=1, keepdims=True), 1) for side in (top, bottom))
    weights = (long - short) * is_held
    before = np.vstack([np.zeros((grid.horizon, weights.shape[1])), weights])[: len(weights)]
    gain = row_means(np.where(top, returns, np.nan)) - row_means(np.where(bottom, returns, np.nan))
    gain = np.where(np.isnan(returns).all(axis=1), np.nan, np.nan_to_num(gain))
    return gain, np.abs(weights - before).sum(axis=1)


def _trading_scores(grid: PanelGrid, score: Floats, trading: TradingSettings) -> dict[str, float]:
    quantiles = quantiles_of(score)
    if np.isnan(quantiles).all():
        return {}
    scores = {
        f"quantile_{number}": mean(row_means(np.where(quantiles == number, grid.outcomes, np.nan)))
        for number in range(1, QUANTILES + 1)
    }
    spread = mean(long_short(grid, quantiles, grid.outcomes)[0])
    delayed, traded = map(mean, long_short(grid, quantiles, grid["delayed_return"]))
    return scores | {
        "spread": spread,
        "spread_delayed": delayed,
        "spread_turnover": traded,
        "spread_net": delayed - traded * trading.cost / 1e4,
        "spread_break_even": 1e4 * delayed / traded if traded else math.nan,
        "spread_no_delay_break_even": 1e4 * spread / traded if traded else math.nan,
    }


def rank_ic_by_step(grid: PanelGrid, steps: int) -> dict[int, Floats]:
    """Per origin, with the return of that step alone."""
    returns, score = grid["last_return"], grid["score"]
    return {n: correlations(score, grid.later(returns, n)) for n in range(1, steps + 1)}


def step_rank_ics(grid: PanelGrid) -> dict[int, dict[str, float]]:
    """For each step of the horizon. With only one, that is the rank IC itself."""
    found = rank_ic_by_step(grid, grid.horizon) if grid.horizon > 1 else {1: grid.rank_ic}
    return {step: {"rank_ic": mean(by_date)} for step, by_date in found.items()}


def rank_ic_by_delay(grid: PanelGrid, delays: int) -> dict[int, Floats]:
    """Per origin, with the return over the horizon from so many dates later."""
    score = grid["score"]
    return {n: correlations(score, grid.later(grid.outcomes, n)) for n in range(delays + 1)}


def mean(by_date: Floats) -> float:
    known = by_date[~np.isnan(by_date)]
    return float(known.mean()) if len(known) else math.nan


def standard_error(by_date: Floats, horizon: int) -> float:
    """Of the mean, by Newey and West (1987), since outcomes overlap and rankings persist."""
    errors = by_date[~np.isnan(by_date)] - mean(by_date)
    if (size := len(errors)) < 2:
        return math.nan
    lags = min(max(_LEAST_LAGS, 2 * horizon), size - 1)
    products = np.array([errors[lag:] @ errors[: size - lag] for lag in range(lags + 1)])
    return (
        math.sqrt(max(0, 2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]))
        / size
    )
