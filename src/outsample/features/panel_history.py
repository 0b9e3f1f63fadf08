"""A universe's inputs: stacked for one fit to all series, or as a history for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.config.features import FeatureSettings, lag_list
from outsample.config.settings import Settings
from outsample.data.caching import Caching
from outsample.data.series import PriceSeries
from outsample.data.universe import Universe
from outsample.features.cross_section import cross_sectional, ranks, within_dates
from outsample.features.history import History, build_history, joined
from outsample.features.indicators import indicator_lines
from outsample.features.inputs import Column
from outsample.features.levels import level_factors
from outsample.features.quotes import Quotes
from outsample.features.transforms import Floats, Transform

# Per entry of `features.exogenous`, each series' own: the same for all, or None if it has none.
Others = Sequence[Sequence[PriceSeries | None]]
Rows = NDArray[np.intp]


class _Input(NamedTuple):
    name: str
    values: Floats  # dates by series
    is_common: bool = False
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


def stack(universe: Universe, settings: Settings, others: Others, target: str) -> StackedHistory:
    """Stack all series' rows. The labels are as `panel.target` has them, or `above_median`."""
    names: list[str] = []
    columns, is_complete = [], universe.is_eligible.copy()
    for name, values, is_common, _ in _inputs(universe, settings, others):
        columns.append(_compared(universe, values, "none" if is_common else settings.panel.inputs))
        names.append(name + "'" * names.count(name))
        is_complete &= np.isfinite(columns[-1])
    places = np.flatnonzero(is_complete)
    inputs = np.empty((len(places), len(columns)))
    for number in reversed(range(len(columns))):
        inputs[:, number] = columns.pop().ravel()[places]
    horizon = settings.evaluation.horizon
    returns = np.where(universe.is_eligible, universe.outcomes(horizon), np.nan)
    if target == "above_median":
        labels = np.where(np.isnan(returns), np.nan, ranks(returns) > 0)
    else:
        labels = within_dates(returns, target)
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


def separate(universe: Universe, settings: Settings, others: Others) -> SeparateHistories:
    """Each has its own rows, so its lags and steps pass over a hole."""
    names, how = settings.features.cross_section, settings.panel.inputs
    found = [cross_sectional(name, universe) for name in names]
    across = [_compared(universe, values, "none" if common else how) for values, common in found]
    histories: list[History | None] = []
    dates = [universe.rows_of(number) for number in range(len(universe.series))]
    for number, series in enumerate(universe.series):
        own = [other for of_all in others if (other := of_all[number]) is not None]
        if len(series) < 2 or len(own) < len(others):
            histories.append(None)
            continue
        history = build_history(series, settings, own)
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


def _compared(universe: Universe, values: Floats, how: str) -> Floats:
    return within_dates(np.where(universe.is_eligible, values, np.nan), how)


def _inputs(universe: Universe, settings: Settings, others: Others) -> Iterator[_Input]:
    features = settings.features
    for lag in lag_list(features.lags):
        returns = universe.returns(lag, lag - 1)
        yield _Input(f"target.lag{lag}", np.log1p(returns, returns))
    for name in features.cross_section:
        yield _Input(name, *cross_sectional(name, universe))
    covariates = [(one, features.indicator_lags) for one in _indicators(universe, settings)]
    for spec, of_all in zip(features.exogenous, others, strict=True):
        columns = [
            np.full(len(series), np.nan) if other is None else joined(series, other, spec)
            for series, other in zip(universe.series, of_all, strict=True)
        ]
        is_common = len({other and other.name for other in of_all}) == 1
        covariates.append((_Input(spec.series, universe.laid_out(columns), is_common), spec.lags))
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
