"""One model of the variance for all the series of a panel.

Each row is in multiples of its series' mean measure so far, so calm and wild series share weights.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from outsample.data.measures import floored_log, trailing_means
from outsample.data.universe import Universe
from outsample.errors import FitError
from outsample.features.history import History
from outsample.features.panel_history import Rows, SeparateHistories, StackedHistory
from outsample.features.transforms import Floats
from outsample.models.base import Diagnostics, Model
from outsample.models.learner import Learner
from outsample.models.pooled import LEAST_EXAMPLES, Pool, Predict, fit_pooled
from outsample.models.variance.base import WARM_UP, squared_returns
from outsample.models.variance.har import Har
from outsample.models.variance.learner import HELD_BACK, in_logs

Labels = Callable[[slice], Floats]

_PRIOR_ROWS = 60  # the weight of the guess that a young series' measure needs no scaling


@dataclass(frozen=True, eq=False)
class PooledVariance(Pool):
    """`rows.returns` holds the outcomes: the mean measure over the horizon, in each row's unit."""

    factors: Floats  # from such a forecast to the variance of the return over the horizon

    @classmethod
    def of(cls, each: SeparateHistories, universe: Universe, model: Model) -> "PooledVariance":
        assert isinstance(model, Har | Learner)
        places, parts, width = [], [], len(universe.series)
        for number, (history, dates) in enumerate(zip(each.histories, each.dates, strict=True)):
            if history is not None:
                names, own = _own_rows(model, history, dates)
                is_kept = universe.is_eligible[dates, number] & np.isfinite(own[:, 1:]).all(axis=1)
                places.append(dates[is_kept] * width + number)
                parts.append(own[is_kept])
                known = history
        order = np.argsort(every := np.concatenate(places))
        table = np.concatenate(parts)[order]
        outcomes = table[:, 0]
        rows = StackedHistory(
            inputs=table[:, 2:],
            input_names=names,
            places=every[order],
            shape=universe.price.shape,
            returns=outcomes,
            labels=floored_log(outcomes, np.ones(1)),
            features=known.features,
            horizon=known.horizon,
            seed=known.seed,
        )
        return cls(model, rows, table[:, 1])

    @property
    def outcomes(self) -> Floats:
        return self.rows.returns

    def fit(self, first: int, origin: int) -> tuple[Predict, Callable[[], Diagnostics]]:
        labels, diagnostics = self._fit(first, origin)

        def predict(rows: slice) -> dict[str, Floats]:
            return {"label": (mean := labels(rows)), "sigma": np.sqrt(mean * self.factors[rows])}

        return predict, diagnostics

    def _fit(self, first: int, origin: int) -> tuple[Labels, Callable[[], Diagnostics]]:
        if isinstance(self.model, Har):
            return self._har(self.model, self.rows.known_at(first, origin)), Diagnostics
        assert isinstance(self.model, Learner)
        fit = fit_pooled(self.model, self.rows, first, origin)
        # As for one series, an earlier fit's later errors say how far exp(forecast) falls short.
        first = max(first, int(self.rows.places[0] // self.rows.shape[1]))
        cut = origin - int(HELD_BACK * (origin - first))
        held = self.rows.known_at(cut, origin)
        try:
            earlier = fit_pooled(self.model, self.rows, first, cut)
        except FitError:
            earlier = fit
        if np.isnan(self.rows.returns[held]).all():
            earlier, held = fit, self.rows.known_at(first, origin)
        shortfall = np.nanmean(self.rows.returns[held] / np.exp(earlier.labels(held)))
        return lambda rows: shortfall * np.exp(fit.labels(rows)), fit.diagnostics

    def _har(self, model: Har, window: slice) -> Labels:
        outcomes = self.rows.returns[window]
        if (is_known := ~np.isnan(outcomes)).sum() < LEAST_EXAMPLES:
            raise FitError(f"fewer than {LEAST_EXAMPLES} training rows have an outcome")
        weights = model.equation(False).solve(
            self.rows.inputs[window][is_known].T, outcomes[is_known]
        )
        return lambda rows: weights.predict(self.rows.inputs[rows].T)


def _own_rows(
    model: Har | Learner, history: History, dates: Rows
) -> tuple[tuple[str, ...], Floats]:
    """The inputs' names; and per row its outcome, its factor and its inputs."""
    name = model.measure if isinstance(model, Har) else history.transform.settings.variance
    measure, horizon = history.variances(str(name)), history.horizon
    unit = trailing_means(measure)
    unit[(unit == 0) | (np.isfinite(measure).cumsum() < WARM_UP)] = np.nan
    ahead = history.mean_ahead(np.arange(len(history)), horizon)
    if isinstance(model, Har):
        equation = model.equation(False, history.input_names)
        names, inputs = tuple(equation.names), equation.terms(history, unit).T
        if not equation.is_log:  # so that an event adds a share of the recent variance
            ahead = ahead * (trailing_means(measure, WARM_UP) / unit)[:, None]
    else:
        viewed = in_logs(history, str(name), 1.0)
        # The unit is taken out after the lags, so that all of a row's are in that of its origin.
        given = history.covariates.shape[1]
        is_own = [c.covariate is None or c.covariate >= given for c in viewed.columns]
        names, inputs = viewed.input_names, viewed.inputs - np.log(unit)[:, None] * is_own
    outcomes = np.full(len(history), np.nan)
    if len(history) > horizon:
        means = np.lib.stride_tricks.sliding_window_view(measure[1:], horizon).mean(axis=1)
        # An outcome that spans a hole is not that of the horizon, and may arrive later than it.
        outcomes[:-horizon] = np.where(dates[horizon:] - dates[:-horizon] == horizon, means, np.nan)
    rows = np.isfinite(measure).cumsum()
    squares = rows * trailing_means(squared_returns(history)) + _PRIOR_ROWS * unit
    squares /= rows + _PRIOR_ROWS
    columns = [outcomes / unit, horizon * squares, inputs, ahead]
    return (*names, *history.ahead_names), np.column_stack(columns)
