"""A panel's forecast table: a row per origin and eligible series, for the whole horizon."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.backtesting.intervals import WARM_UP, first_calibrating_row, pooled_scores
from outsample.backtesting.panel_walk import Patch
from outsample.data.attrition import delisting_rows, has_too_few_leavers
from outsample.data.payouts import many_pay_out
from outsample.features.history import build_history
from outsample.features.transforms import Floats
from outsample.features.volatility import ewma_variance, mean_so_far
from outsample.forecasts.grid import PanelGrid
from outsample.forecasts.schema import CONFORMAL, NO_INPUTS, OK, bounds
from outsample.models.base import Gives
from outsample.tasks.base import tasks_of
from outsample.tasks.past import UniversePast
from outsample.tasks.proxy import variance_proxy
from outsample.tasks.scoring.market import least_deviations

if TYPE_CHECKING:
    from outsample.backtesting.panel_trial import PanelTrial

_STRIDE = 7919  # a prime, by which successive dates sample series that are far apart
_SAMPLES = 8


class _Sample(NamedTuple):
    rows: NDArray[np.intp]  # of the table, by origin; −1 where no series will do
    returns: Floats  # in logs, from well before the first origin
    ewma: Floats
    places: NDArray[np.intp]  # of the origins among those dates


@dataclass(frozen=True)
class PanelBaseline:
    """What all the trials of a panel's leaderboard share: its rows, outcomes and rivals.

    A pooled model's intervals are the mean of those by several samples of its errors. Each takes
    one series a date, since the errors of a date move together.
    """

    span: slice
    row_of: NDArray[np.intp]  # the dates of `span` by series; −1 where there is no row
    outcomes: pd.DataFrame
    rivals: pd.DataFrame
    samples: Sequence[_Sample]

    @classmethod
    def of(cls, baseline: "PanelTrial") -> "PanelBaseline":
        universe, settings = baseline.universe, baseline.settings
        horizon, origins = settings.evaluation.horizon, baseline.origins(len(universe))
        past = UniversePast(universe, horizon, span := slice(origins[0], origins[-1] + 1))
        is_origin = np.isin(np.arange(span.start, span.stop), origins)
        is_row = universe.is_eligible[span] & is_origin[:, None]
        dates, sizes = np.arange(span.start, span.stop), is_row.sum(axis=1)
        # A view spares a copy, but keeps the earlier dates in memory too.
        is_whole = is_row.all() and 2 * len(dates) > len(universe)

        def column(values: NDArray[Any]) -> NDArray[Any]:
            return np.require(values.ravel(), None, "W") if is_whole else values[is_row]

        unseen, days = max(0, span.stop + horizon - len(universe)), universe.dates
        days = np.concatenate([days, universe.index.future_dates(unseen)]) if unseen else days
        later = np.pad(universe.price[span.start :], ((0, unseen), (0, 0)), constant_values=np.nan)
        outcomes = {
            "series": pd.Index(universe.names).take(np.flatnonzero(is_row) % is_row.shape[1]),
            "origin": days[dates].repeat(sizes),
            "step": horizon,
            "date": days[dates + horizon].repeat(sizes),
            "last": universe.price[span][is_row],
            "actual": column(later[horizon : horizon + len(is_row)]),
        }
        rivals: dict[str, Any] = {
            "delayed_return": column(universe.outcomes(horizon, settings.trading.delay)[span]),
            "proxy": column(_proxy(baseline)[span]),
            "only_survivors": has_too_few_leavers(universe, span.start),
            "has_payouts": many_pay_out(universe.series),
        }
        for task in tasks_of(PanelGrid):
            rivals |= {name: column(values) for name, values in task.rival_columns(past).items()}
        if baseline.subject.trades:
            rivals |= {name: values[is_row[is_origin]] for name, values in _of_trades(baseline)}
        row_of = is_row.cumsum().reshape(is_row.shape)
        row_of *= is_row
        row_of -= 1
        frames = (pd.DataFrame(columns, copy=False) for columns in (outcomes, rivals))
        return cls(
            span,
            row_of,
            next(frames),
            next(frames),
            list(_samples(past, row_of, np.array(origins))),
        )

    @cached_property
    def grid(self) -> PanelGrid:
        """What the trials' tables are laid out beside, so that the outcomes are ranked once."""
        return PanelGrid(pd.DataFrame({"model": "", **self.outcomes, **self.rivals}, copy=False))

    def table_of(
        self, trial: "PanelTrial", patches: Sequence[Patch], has_bounds: bool
    ) -> pd.DataFrame:
        """Join the patches. A row with no forecast has the baseline's point, and no score."""
        size, intervals = len(self.outcomes), trial.settings.intervals
        names = ("point", "score", "sigma", *bounds(intervals))
        names += ("position",) if trial.gives is Gives.POSITION else ()
        own: dict[str, Any] = {name: np.full(size, np.nan) for name in names}
        own["is_conditional"] = np.zeros(size, dtype=bool)
        texts = {"status": OK if trial.is_baseline else NO_INPUTS, "note": "", "tuned": ""}
        words = {name: _Words(size, usual) for name, usual in texts.items()}
        for dates, series, columns in patches:
            rows = self.row_of[dates - self.span.start, series]
            for name, values in columns.items():
                is_shared = np.ndim(values) == 0
                (own | words)[name][rows[rows >= 0]] = values if is_shared else values[rows >= 0]
        if trial.exposures:
            scores = np.where(is_row := self.row_of >= 0, own["score"][self.row_of], np.nan)
            own["score"] = trial.exposures.compared(scores, "rank", self.span)[is_row]
        if trial.gives.has_point:
            own["point"] = np.where(np.isnan(own["point"]), self.outcomes["last"], own["point"])
            own |= {} if has_bounds else self._intervals(trial, own)
        firsts = [split.origins[0] for split in trial.splits(trial.universe) for _ in split.origins]
        own["fitted_on"] = trial.universe.dates[firsts].repeat(self._sizes(trial))
        own |= {name: column.texts() for name, column in words.items()}
        keys = {"series": self.outcomes["series"], "model": trial.settings.model.name}
        every = keys | dict(self.outcomes) | own | {"gives": trial.gives.value} | dict(self.rivals)
        return pd.DataFrame(every, copy=False)

    def _sizes(self, trial: "PanelTrial") -> NDArray[np.intp]:
        """Count the rows of each origin."""
        origins = np.array(trial.origins(len(trial.universe)))
        return np.asarray((self.row_of >= 0).sum(axis=1)[origins - self.span.start])

    def _intervals(self, trial: "PanelTrial", own: dict[str, Any]) -> dict[str, Floats]:
        settings, point, last = trial.settings.intervals, own["point"], self.outcomes["last"]
        is_own = own["is_conditional"] & (settings.method != CONFORMAL)
        spread = np.where(is_own, own["sigma"], self.rivals["ewma_sigma"])
        has_law, scores = settings.method == "model" and is_own.any(), []
        horizon = trial.settings.evaluation.horizon
        with np.errstate(all="ignore"):
            for rows, returns, ewma, places in self.samples:
                shift = np.where(rows >= 0, np.log(point[rows] / last.to_numpy()[rows]), np.nan)
                scores.append(
                    pooled_scores(
                        returns, ewma, places, shift, spread[rows], horizon, settings, has_law
                    )
                )
            spread[~((spread > 0) & (point > 0))] = np.nan
            names = bounds(settings)
            found = np.mean(scores, axis=0).T[: len(names)].repeat(self._sizes(trial), axis=1)
            for bound in found:
                np.exp(np.multiply(bound, spread, out=bound), out=bound)
                # Seven digits are more than the errors can tell, and take half the room on disk.
                bound[:] = np.multiply(bound, point, out=bound).astype(np.float32)
        return dict(zip(names, found, strict=True))


class _Words:
    """A column of few distinct texts, which is filled by their numbers."""

    def __init__(self, size: int, usual: str) -> None:
        self._codes, self._numbers = np.zeros(size, dtype=np.int32), {usual: 0}

    def __setitem__(self, rows: NDArray[np.intp], texts: Any) -> None:
        places, distinct = pd.factorize(np.atleast_1d(np.asarray(texts, dtype=object)))
        numbers = [self._numbers.setdefault(text, len(self._numbers)) for text in distinct]
        self._codes[rows] = np.array(numbers, dtype=np.int32)[places]

    def texts(self) -> "pd.Index[str]":
        return pd.Index(list(self._numbers), dtype="str").take(self._codes)


def _samples(
    past: UniversePast, row_of: NDArray[np.intp], origins: NDArray[np.intp]
) -> Iterator[_Sample]:
    """Choose series on each date by what is known then: ones that trade and are not new."""
    span, price = past.span, past.universe.price
    dates = np.arange(first_calibrating_row(span.start, past.horizon), span.stop)
    is_fit = (past.is_eligible & ~past.is_halted & (past.returns_so_far >= WARM_UP))[dates]
    fit, counts = np.flatnonzero(np.append(is_fit, True)), is_fit.sum(axis=1)
    is_known = (counts > 0) & (dates + past.horizon < len(price))
    places = origins - dates[0]
    for number in range(_SAMPLES):
        turn = (_STRIDE * dates + number * counts // _SAMPLES) % np.maximum(1, counts)
        series = fit[counts.cumsum() - counts + turn] % is_fit.shape[1]
        later = price[np.minimum(dates + past.horizon, len(price) - 1), series]
        returns = np.where(is_known, np.log(later / price[dates, series]), np.nan)
        rows = np.where(counts[places] > 0, row_of[origins - span.start, series[places]], -1)
        yield _Sample(rows, returns, past.ewma_sigma[dates, series], places)


def _of_trades(baseline: "PanelTrial") -> Iterator[tuple[str, Any]]:
    """Yield what an account needs, by origin and series."""
    universe, origins = baseline.universe, baseline.origins(len(baseline.universe))
    returns = baseline.held_returns(universe.price)
    yield "held_return", returns
    if baseline.settings.trading.cash:
        cash = baseline.held_returns(baseline.cash_worth[:, None])
        yield "cash_return", np.broadcast_to(cash, returns.shape)
    # A price that doubles on the row after a series' last marks the period in which it ends.
    is_gone = np.arange(len(universe))[:, None] > delisting_rows(universe)
    yield "is_delisted", baseline.held_returns(np.where(is_gone, 2.0, 1.0)) > 0
    shocks = np.append(np.nan, np.log1p(universe.market_returns[1:]))
    deviations = least_deviations(ewma_variance(shocks) ** 0.5, mean_so_far(shocks[1:] ** 2) ** 0.5)
    yield "market_sigma", np.broadcast_to(deviations[origins, None], returns.shape)


def _proxy(baseline: "PanelTrial") -> Floats:
    """Return the variance's proxy by date and series. NaN leaves a row to its squared return."""
    universe, settings = baseline.universe, baseline.settings
    proxy, horizon = np.full(universe.price.shape, np.nan), settings.evaluation.horizon
    for number, series in enumerate(universe.series):
        if settings.evaluation.proxy != "auto" or "realized_variance" in series.bars:
            whole, dates = build_history(series, settings), universe.rows_of(number)
            own = variance_proxy(whole, np.arange(len(whole)), settings.evaluation.proxy)[:, -1]
            has_no_hole = dates[horizon:] - dates[:-horizon] == horizon
            proxy[dates[:-horizon], number] = np.where(has_no_hole, own[:-horizon], np.nan)
    return proxy
