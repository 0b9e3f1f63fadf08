"""A panel's forecast table as arrays of origins by series, and its numbers per date."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.universe import LEAST_SERIES
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import qlike
from outsample.features.cross_section import ranks, standardised
from outsample.features.transforms import Floats

# What a series' rank can owe to steady traits. Of two series with the same mean return, the more
# volatile or the more skewed has the lower median, and so usually ranks lower.
_FREE_TO_KNOW = ("mean_return", "mean_rank", "ewma_sigma", "sigma_so_far")
_LEAST_SCALE = 0.25  # of the deviation so far, so that a flat spell gets no boundless weight
_LEAST_EWMA = 0.1  # of the same, since a halt lets the EWMA decay to nothing
_LEAST_RETURNS = 22


class PanelGrid:
    """A column is NaN where a series is not eligible."""

    def __init__(self, forecasts: pd.DataFrame) -> None:
        self.table, self.horizon = forecasts, int(forecasts["step"].iloc[0])
        rows, origins = pd.factorize(forecasts["origin"], sort=True)
        columns, names = pd.factorize(forecasts["series"], sort=True)
        self.origins, self.names, self._places = origins.to_numpy(), list(names), (rows, columns)

    def __getitem__(self, name: str) -> Floats:
        values = np.full((len(self.origins), len(self.names)), np.nan)
        values[self._places] = self.table[name].to_numpy()
        return values

    def origins_with(self, is_row: NDArray[np.bool_]) -> int:
        return len(np.unique(self._places[0][is_row]))

    @cached_property
    def outcomes(self) -> Floats:
        """The returns over the horizon."""
        return np.asarray(self["actual"] / self["last"] - 1)

    @cached_property
    def moves(self) -> Floats:
        """The returns that were forecast."""
        return np.asarray(self["point"] / self["last"] - 1)

    @cached_property
    def rank_ic(self) -> Floats:
        return correlations(self["score"], self.outcomes)

    @cached_property
    def residual_rank_ic(self) -> Floats:
        """The part of the rank IC that is not owed to each series' past means and volatility."""
        if not np.nan_to_num(self.rank_ic).any():
            return self.rank_ic
        score, outcomes = (_scores(v) for v in where_both(self["score"], self.outcomes))
        is_known = ~np.isnan(self["score"] + self.outcomes)
        free = np.stack([_scores(np.where(is_known, self[n], np.nan)) for n in _FREE_TO_KNOW], -1)
        inverses = np.linalg.pinv(free.swapaxes(1, 2) @ free, rcond=1e-10, hermitian=True)
        explained = free @ (inverses @ (free.swapaxes(1, 2) @ score[..., None]))
        products = ((score - explained[..., 0]) * outcomes).sum(axis=1)
        found = (products / np.maximum(is_known.sum(axis=1), 1)).round(12)
        return np.where(np.isnan(self.rank_ic), np.nan, found * (self.rank_ic != 0))

    def squared_errors(self, moves: Floats | float, is_weighted: bool) -> Floats:
        """Per origin, the mean over its series. Weights keep the wildest from deciding a test."""
        errors = self.outcomes - moves
        if is_weighted:
            scale = np.maximum(self["ewma_sigma"], _LEAST_SCALE * self["sigma_so_far"])
            # A series that is days old has too few returns to tell its own.
            scale = np.fmax(scale, _LEAST_SCALE * row_means(scale)[:, None])
            errors = errors / np.where(scale > 0, scale, np.inf)
        return row_means(errors**2)

    @cached_property
    def variance_outcomes(self) -> Floats:
        """NaN for a series that is too young, or too still, for its rivals to have a variance."""
        is_scored = (self["returns_so_far"] >= _LEAST_RETURNS) & (self["sigma_so_far"] > 0)
        outcomes = np.where(np.isnan(proxy := self["proxy"]), self.outcomes**2, proxy)
        return np.where(is_scored, outcomes, np.nan)

    def variances(self, name: str) -> Floats:
        """Of a column of deviations. Where a model has none of its own, the EWMA's stands in."""
        ewma = np.maximum(self["ewma_sigma"], _LEAST_EWMA * self["sigma_so_far"])
        own = ewma if name == "ewma_sigma" else self[name]
        return np.square(np.where(own > 0, own, ewma))

    @cached_property
    def qlike(self) -> dict[str, Floats]:
        """Per column of deviations and origin, the mean over its series."""
        every = {name: self.variances(name) for name in ("sigma", "ewma_sigma", "sigma_so_far")}
        with np.errstate(all="ignore"):
            return {n: row_means(qlike(self.variance_outcomes, h)) for n, h in every.items()}

    def later(self, values: Floats, origins: int) -> Floats:
        """Each origin's row is that of a later one."""
        found = np.full(values.shape, np.nan)
        found[: max(0, len(values) - origins)] = values[origins:]
        return found

    def by_date(self) -> ForecastGrid:
        """What the tasks' losses are made of, in the shape of one series' forecasts."""
        means = {
            "actual": 1 + np.nan_to_num(row_means(self.outcomes)),
            "last": np.ones(len(self.origins)),
            "origin": self.origins,
            "rank_ic": self.rank_ic,
            "residual_rank_ic": self.residual_rank_ic,
            "error": self.squared_errors(self.moves, True),
            "baseline_error": self.squared_errors(0, True),
            "mean_error": self.squared_errors(self["mean_return"], True),
            "universe_error": self.squared_errors(self["universe_return"], True),
            **{f"qlike_of_{name}": losses for name, losses in self.qlike.items()},
        }
        shape = len(self.origins), self.horizon
        columns: dict[str, Any] = {k: np.broadcast_to(v[:, None], shape) for k, v in means.items()}
        return ForecastGrid("", str(self.table["model"].iloc[0]), columns)


def row_means(values: Floats) -> Floats:
    size = (~np.isnan(values)).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(size, size, np.nan))


def where_both(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    is_missing = np.isnan(first) | np.isnan(second)
    return np.where(is_missing, np.nan, first), np.where(is_missing, np.nan, second)


def correlations(scores: Floats, outcomes: Floats, of_ranks: bool = True) -> Floats:
    """Per origin, over the series that have both. It is NaN with too few outcomes, and zero where
    the model gave no order, as the baseline gives none."""
    found = np.zeros(len(scores))
    if not np.isnan(scores).all():
        pair = where_both(scores, outcomes)
        is_known = ~np.isnan(pair[0])
        first, second = (
            np.where(is_known, (ranks if of_ranks else standardised)(v), 0) for v in pair
        )
        sizes = np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))
        is_ordered = (is_known.sum(axis=1) >= LEAST_SERIES) & (sizes > 0)
        np.divide(np.vecdot(first, second), sizes, found, where=is_ordered)
    return np.where((~np.isnan(outcomes)).sum(axis=1) >= LEAST_SERIES, found, np.nan)


def _scores(values: Floats) -> Floats:
    """Ranks with a mean square of one over a date's series, and zero for those that are missing."""
    is_known = ~np.isnan(values)
    found = np.where(is_known, ranks(values), 0)
    sizes = np.sqrt(np.vecdot(found, found) / np.maximum(is_known.sum(axis=1), 1))
    return np.asarray(found / np.where(sizes > 0, sizes, 1)[:, None])
