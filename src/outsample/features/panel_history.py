"""A universe's inputs: stacked for one fit to all series, or as a history for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.config.features import FeatureSettings, lag_list
from outsample.config.settings import Settings
from outsample.data.caching import Caching
from outsample.data.events import Events
from outsample.data.exogenous import Input
from outsample.data.published import Published
from outsample.data.universe import Universe
from outsample.features.ahead import Schedule
from outsample.features.cross_section import cross_sectional
from outsample.features.exposures import Exposures
from outsample.features.history import History, build_history
from outsample.features.indicators import indicator_lines
from outsample.features.inputs import Column
from outsample.features.joins import joined_to_all
from outsample.features.levels import level_factors
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats, Transform

# Per entry of `features.exogenous`, each series' own: the same for all, or None if it has none.
Others = Sequence[Sequence[Input | None]]
Rows = NDArray[np.intp]


class _Input(NamedTuple):
    name: str
    values: Floats  # dates by series
    is_common: bool = False  # and so not compared within its date
    factors: Floats | float = 1.0  # from its adjusted level to the one quoted at each origin


@dataclass(frozen=True, eq=False)
class StackedHistory(Caching):
    """A row per date and eligible series that has all its inputs, in that order."""

    inputs: Floats
    input_names: tuple[str, ...]
    places: Rows  # in the flattened dates by series
    shape: tuple[int, ...]  # dates, and series
    returns: Floats  # over the horizon; NaN if the outcome is lost, or yet to come
    labels: Floats  # the returns as `panel.target` has them
    features: FeatureSettings
    horizon: int
    seed: int

    def __len__(self) -> int:
        return self.shape[0]

    def rows(self, first: int, stop: int) -> slice:
        """Return the rows of the dates from `first` up to `stop`."""
        return slice(*self.places.searchsorted(np.array([first, max(first, stop)]) * self.shape[1]))

    def known_at(self, first: int, origin: int) -> slice:
        """The rows from the date `first` whose outcomes have arrived by `origin`."""
        return self.rows(first, origin - self.horizon + 1)

    def sequences(self, rows: slice, length: int) -> Rows:
        """Per row, the same series' rows on its last `length` dates; −1 where it has none."""
        wanted = self.places[rows, None] - self.shape[1] * np.arange(length)[::-1]
        found = self.places.searchsorted(wanted)
        return np.where(self.places[found] == wanted, found, -1)

    @cached_property
    def moments(self) -> Floats:
        """Per date, the sums of products of 1, the inputs, the label and the return."""
        size = len(self.input_names) + 3
        sums = np.zeros((len(self), size, size))
        edges = self.places.searchsorted(np.arange(len(self) + 1) * self.shape[1])
        for date, rows in enumerate(map(slice, edges[:-1], edges[1:])):
            labels = self.labels[rows]
            columns = [np.ones(len(labels)), self.inputs[rows], labels, self.returns[rows]]
            values = np.column_stack(columns)[~np.isnan(labels)]
            sums[date] = values.T @ values
        return sums


@dataclass(frozen=True, eq=False)
class SeparateHistories:
    histories: Sequence[History | None]  # per series; None if it has too few rows for one
    dates: Sequence[Rows]  # per series, the date of each row of its history
    length: int

    def __len__(self) -> int:
        return self.length


def stack(
    universe: Universe,
    settings: Settings,
    others: Others,
    events: Sequence[Events],
    exposures: Exposures,
    target: str,
) -> StackedHistory:
    """Stack all series' rows. The labels are as `panel.target` has them, or `above_median`."""
    names: list[str] = []
    columns, is_complete = [], universe.is_eligible.copy()
    for name, values, is_common, _ in chain(
        _inputs(universe, settings, others), _ahead(universe, settings, events)
    ):
        columns.append(values if is_common else _compared(universe, values, settings, exposures))
        names.append(name + "'" * names.count(name))
        is_complete &= np.isfinite(columns[-1])
    places = np.flatnonzero(is_complete)
    inputs = np.empty((len(places), len(columns)))
    for number in reversed(range(len(columns))):
        inputs[:, number] = columns.pop().ravel()[places]
    horizon = settings.evaluation.horizon
    returns = np.where(universe.is_eligible, universe.outcomes(horizon), np.nan)
    if target == "above_median":
        labels = np.where(np.isnan(returns), np.nan, exposures.compared(returns, "rank") > 0)
    else:
        labels = exposures.compared(returns, target)
    return StackedHistory(
        inputs=inputs,
        input_names=tuple(names),
        places=places,
        shape=returns.shape,
        returns=returns.ravel()[places],
        labels=labels.ravel()[places],
        features=settings.features,
        horizon=horizon,
        seed=settings.seed,
    )


def separate(
    universe: Universe,
    settings: Settings,
    others: Others,
    events: Sequence[Events],
    exposures: Exposures,
) -> SeparateHistories:
    """Each has its own rows, so its lags and steps pass over a hole."""
    names = settings.features.cross_section
    found = [cross_sectional(name, universe) for name in names]
    across = [
        np.where(universe.is_eligible, own, np.nan)
        if is_common
        else _compared(universe, own, settings, exposures)
        for own, is_common in found
    ]
    histories: list[History | None] = []
    dates = [universe.rows_of(number) for number in range(len(universe.series))]
    for number, series in enumerate(universe.series):
        own = [other for of_all in others if (other := of_all[number]) is not None]
        if len(series) < 2 or len(own) < len(others):
            histories.append(None)
            continue
        history = build_history(series, settings, own, events)
        dates[number] = dates[number][len(series) - len(history) :]
        extra = [values[dates[number], number] for values in across]
        first = history.covariates.shape[1]
        history = replace(
            history,
            inputs=np.column_stack([history.inputs, *extra]),
            covariates=np.column_stack([history.covariates, *extra]),
            columns=(*history.columns, *(Column(s, first + n, 1) for n, s in enumerate(names))),
        )
        histories.append(history)
    return SeparateHistories(histories, dates, len(universe))


def _compared(
    universe: Universe, values: Floats, settings: Settings, exposures: Exposures
) -> Floats:
    return exposures.compared(np.where(universe.is_eligible, values, np.nan), settings.panel.inputs)


def _ahead(universe: Universe, settings: Settings, events: Sequence[Events]) -> Iterator[_Input]:
    """Yield the share of the horizon's bars that have each. A rank would not say if any has."""
    if not settings.features.has_ahead:
        return
    horizon, dates = settings.evaluation.horizon, np.arange(len(universe))
    schedule = Schedule.of(universe.index, settings.features.calendar, horizon)
    if schedule.effects:
        common = schedule.ahead((), "", horizon)
        for name, shares in zip(common.names, common.mean_until(dates, horizon).T, strict=True):
            yield _Input(name, np.broadcast_to(shares[:, None], universe.price.shape), True)
    for own in events:
        each = [replace(schedule, effects={}).ahead([own], n, horizon) for n in universe.names]
        shares = np.column_stack([one.mean_until(dates, horizon) for one in each])
        yield _Input(each[0].names[0], shares, True)


def _inputs(universe: Universe, settings: Settings, others: Others) -> Iterator[_Input]:
    features = settings.features
    for lag in lag_list(features.lags):
        returns = universe.returns(lag, lag - 1)
        yield _Input(f"target.lag{lag}", np.log1p(returns, returns))
    for name in features.cross_section:
        yield _Input(name, *cross_sectional(name, universe))
    covariates = [(one, features.indicator_lags) for one in _indicators(universe, settings)]
    for spec, of_all in zip(features.exogenous, others, strict=True):
        first = next(filter(None, of_all), None)
        is_common = len({other and other.name for other in of_all}) == 1 and not spec.over_price
        is_common &= not isinstance(first, Published) or first.is_common
        values = joined_to_all(universe, of_all, spec)
        covariates.append((_Input(spec.label, values, is_common), spec.lags))
    for (name, values, is_common, factors), lags in covariates:
        values = np.diff(values, axis=0, prepend=np.nan) if features.difference else values
        for lag in lag_list(lags):
            yield _Input(f"{name}.lag{lag}", _lagged(values, lag - 1) * factors, is_common)


def _lagged(values: Floats, by: int) -> Floats:
    lagged = np.full(values.shape, np.nan)
    lagged[by:] = values[: max(0, len(values) - by)]
    return lagged


def _indicators(universe: Universe, settings: Settings) -> Iterator[_Input]:
    transform = Transform(settings.target)
    for spelling in settings.features.indicators:
        lines = [indicator_lines(spelling, Quotes(one, transform)) for one in universe.series]
        factors = level_factors(spelling, universe, transform)
        for name in lines[0]:
            values = universe.laid_out([own[name] for own in lines])
            yield _Input(name, values, factors=factors.get(name, 1.0))
