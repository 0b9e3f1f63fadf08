"""Walking a portfolio through its origins. Its weights are worked out anew at each."""

import warnings
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from outsample.backtesting.panel_walk import Patch
from outsample.backtesting.sharpe_tuning import SharpeTuning
from outsample.backtesting.splits import Split, tuning_splits
from outsample.backtesting.walk import Fitter
from outsample.data.meaning import RETURN
from outsample.data.returns import as_log_returns, bars_per_year
from outsample.data.universe import Universe
from outsample.errors import FitError, listing, one_line
from outsample.features.transforms import Floats
from outsample.forecasts.schema import FAILED, OK
from outsample.models.base import Model
from outsample.models.positions.portfolios import Portfolio

if TYPE_CHECKING:
    from outsample.backtesting.panel_trial import PanelTrial

LEAST_ROWS = 24

_LEAST_SHARE = 0.9  # of the rows, on which a series must have a return to be weighed


class PortfolioFitter(Fitter[list[Patch]]):
    def __init__(self, trial: "PanelTrial") -> None:
        self._trial, self._universe = trial, trial.universe
        self._returns = _returns_of(trial.universe)

    def validation_loss(self, model: Model, split: Split) -> float:
        """Keep the weights that the start of each fold gives, over that fold."""
        origin, first = split.origins[0], split.start
        folds = tuning_splits(origin + 1 - first, self._trial.settings.tuning.folds, 1)
        each = [self._weights(model, first, first + fold.origins[0]) for fold in folds]
        weights = np.repeat(each, [len(fold.origins) for fold in folds], axis=0)
        rows = range(first + folds[0].origins[0], first + folds[-1].origins[-1] + 1)
        return SharpeTuning(self._trial).loss(weights, rows, origin)

    def forecast(self, model: Model, split: Split, tuned: str) -> list[Patch]:
        patches, window = [], self._trial.settings.evaluation.window
        for origin in split.origins:
            try:
                weights = self._weights(model, max(0, origin + 1 - window) if window else 0, origin)
                own = {"position": weights[self._universe.is_eligible[origin]], "status": OK}
                patches.append(self._patch(origin, own | {"tuned": tuned}))
            except FitError as error:
                patches += self.failure(Split(split.start, [origin]), str(error))
        return patches

    def failure(self, split: Split, reason: str) -> list[Patch]:
        return [self._patch(origin, {"status": FAILED, "note": reason}) for origin in split.origins]

    def _patch(self, origin: int, columns: dict[str, Any]) -> Patch:
        series = np.flatnonzero(self._universe.is_eligible[origin])
        return Patch(np.full(len(series), origin), series, columns)

    def _weights(self, model: Model, first: int, origin: int) -> Floats:
        """Return a weight for every series, from the returns of these rows."""
        portfolio, weights = cast(Portfolio, model), np.zeros(len(self._universe.series))
        series = np.flatnonzero(self._universe.is_eligible[origin])
        if portfolio.needs_returns:
            first, series = self._with_returns(first, origin, series)
        if len(series) < 2:
            if not len(series):
                raise FitError("no series has enough returns to be weighed")
            weights[series] = 1
            return weights
        rows = slice(first if portfolio.needs_returns else origin, origin + 1)
        names = [self._universe.series[number].name for number in series]
        values = np.nan_to_num(self._returns[rows][:, series])
        returns = pd.DataFrame(values, self._universe.dates[rows], names)
        try:
            with warnings.catch_warnings(action="ignore"):
                weights[series] = _in_order(portfolio.weights(returns), names)
        except Exception as error:  # an optimiser may raise anything
            raise FitError(one_line(error)) from error
        return weights

    def _with_returns(self, first: int, origin: int, series: Any) -> tuple[int, Any]:
        """Choose the series that have returns over the window, or with none, over a year.

        The rows then begin where the youngest of them does.
        """
        is_known = ~np.isnan(self._returns[first : origin + 1, series])
        year = max(LEAST_ROWS, round(bars_per_year(self._universe.dates[: origin + 1])))
        latest = is_known if self._trial.settings.evaluation.window else is_known[-year:]
        is_kept = latest.mean(axis=0) >= _LEAST_SHARE
        return first + int(is_known[:, is_kept].argmax(axis=0).max(initial=0)), series[is_kept]


def _returns_of(universe: Universe) -> Floats:
    """Return the returns by date and series. A file of returns has one on its first row too."""
    returns = universe.returns(1)
    for number, series in enumerate(universe.series):
        first = series.bars.iloc[0] if series.kind == RETURN else None
        if first is not None and first["close"] != first["adj_close"]:  # as once it is resampled
            written = as_log_returns(np.array(first["close"]), series.meaning.returns)
            returns[universe.rows_of(number)[0], number] = np.expm1(written)
    return returns


def _in_order(weights: Any, names: list[str]) -> Floats:
    """Read a weight per series, or weights by name, of which a missing one is zero."""
    if isinstance(weights, dict | pd.Series):
        if unknown := [str(name) for name in dict(weights) if name not in names]:
            raise FitError(f"there are weights for {listing(unknown)}, which cannot be held")
        weights = [weights.get(name, 0) for name in names]
    values = np.asarray(weights, dtype=np.float64)
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise FitError(f"the weights are not {len(names):,} finite numbers")
    return values
