"""What a model is handed: one series up to an origin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.config.features import ExogenousInput, FeatureSettings, TargetSettings, TransformName
from outsample.config.settings import Settings
from outsample.data.events import Events
from outsample.data.exogenous import Input
from outsample.data.meaning import RATE, VARIANCE
from outsample.data.measures import Measures
from outsample.data.series import PriceSeries, require_kind
from outsample.data.table import day, years_since_first
from outsample.errors import DataError, FitError
from outsample.features.ahead import Ahead, Schedule
from outsample.features.inputs import Column, covariates_and_columns, input_matrix
from outsample.features.joins import joined, require_usable
from outsample.features.quotes import Quotes
from outsample.features.suiting import suited
from outsample.features.transforms import Floats, Transform


@dataclass(frozen=True, eq=False)
class History:
    """Aligned, read-only rows, oldest first. The last row is the origin."""

    dates: NDArray[Any]
    price: Floats  # as traded
    level: Floats  # what is forecast and scored: the price, or its EMA
    target: Floats  # the level, transformed
    inputs: Floats  # rows by inputs; NaN while lags and indicators warm up
    covariates: Floats  # rows by indicators and other series, unlagged
    deflator: Floats  # multiplies the target; ones unless that is deflated
    columns: tuple[Column, ...]
    features: FeatureSettings
    transform: Transform
    horizon: int
    seed: int
    is_rate: bool = False  # a rate's moves are measured in its own units, not relative to its level
    is_variance: bool = False  # whether the series is itself a variance
    is_last_step_only: bool = False  # whether the steps before the horizon go unscored
    is_log_variance: bool = False  # whether the target is, for a learner of the variance
    _measures: Measures | None = None  # of the whole series, so never to be read directly
    _first_row: int = 0  # among the series' rows
    _ahead: Ahead | None = None  # likewise, and so with events that are yet to be announced
    _variance_factors: Floats | None = None  # by the series' rows, to be taken out of its measures

    def __len__(self) -> int:
        return len(self.target)

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def drivers(self) -> Floats:
        """Another name for `covariates`, which users' own models may read."""
        return self.covariates

    @property
    def ahead_names(self) -> tuple[str, ...]:
        return () if self._ahead is None else self._ahead.names

    @property
    def ahead(self) -> Floats:
        """The calendar and the events of the days that are forecast: steps by `ahead_names`."""
        return self.known_ahead(len(self) - 1, np.arange(1, self.horizon + 1))

    def known_ahead(self, rows: Any, steps: Any) -> Floats:
        """Return what each of these rows knew of the day so many steps later, by `ahead_names`."""
        if self._ahead is None:
            return np.zeros((*np.broadcast_shapes(np.shape(rows), np.shape(steps)), 0))
        return self._ahead.at(self._first_row + np.arange(len(self))[rows], steps)

    def mean_ahead(self, rows: NDArray[np.intp], step: int) -> Floats:
        """Return the same as a mean over the steps up to this one."""
        if self._ahead is None:
            return np.zeros((len(rows), 0))
        return self._ahead.mean_until(self._first_row + rows, step)

    def over_factors(self, factors: Floats) -> "History":
        """Return it with nothing known ahead, and each row's variances divided by its factor."""
        whole = np.append(np.ones(self._first_row), factors)
        return replace(self, _ahead=None, _variance_factors=whole)

    def variances(self, measure: str = "auto") -> Floats:
        """Per row, a measure of the variance of its log return, or of a rate's change."""
        return self.measured(lambda measures: measures.of_day(measure))

    def measured(self, column: Callable[[Measures], Floats], power: int = 1) -> Floats:
        """Return its own rows of a measure, which is in the unit of a variance to that power."""
        if self._measures is None:
            raise FitError("this series has no measures of its variance")
        rows = slice(self._first_row, self._first_row + len(self))
        values, factors = column(self._measures)[rows], self._variance_factors
        return values if factors is None else values / factors[rows] ** power

    def rows(self, start: int, stop: int) -> "History":
        """A view of rows `start` to `stop - 1`."""
        if self.target.flags.writeable:  # as built, or unpickled; a view inherits the flag
            for array in vars(self).values():
                if isinstance(array, np.ndarray):
                    array.flags.writeable = False
        # A walk makes one per origin, and a frozen class's constructor takes longer than the rest.
        view = object.__new__(History)
        vars(view).update(
            vars(self),
            dates=self.dates[start:stop],
            price=self.price[start:stop],
            level=self.level[start:stop],
            target=self.target[start:stop],
            inputs=self.inputs[start:stop],
            covariates=self.covariates[start:stop],
            deflator=self.deflator[start:stop],
            _first_row=self._first_row + slice(start, stop).indices(len(self.target))[0],
        )
        return view

    def steady_targets(self, origins: NDArray[np.intp]) -> Floats:
        """Return the target that, held at every step, gives each origin's last outcome."""
        paths = np.lib.stride_tricks.sliding_window_view(self.target[1:], self.horizon)[origins]
        if self.is_log_variance:
            return np.asarray(np.log(np.exp(paths).mean(axis=1)))
        if self.transform.settings.transform == "simple_return":
            last = self.level[origins]
            growth = self.transform.after(np.ones(1), paths).prod(axis=1) ** (1 / self.horizon)
            return self.transform.between(last, last * growth)
        is_sum = self.transform.is_differenced or self.is_variance
        return np.asarray(paths.mean(axis=1) if is_sum else paths[:, -1])

    def levels_after(self, path: Floats) -> Floats:
        """The levels after the origin that have the targets `path`, at the origin's deflator."""
        return self.transform.inverse(path / self.deflator[-1], self.level[-1])

    def targets_after(self, levels: Floats) -> Floats:
        before = np.append(self.level[-1], levels[:-1])
        return np.asarray(self.transform.between(before, levels) * self.deflator[-1])

    def targets_for(self, levels: Floats) -> Floats:
        """Per row, the target that it would have had with another level."""
        return self.transform.between(self._levels_before(), levels) * self.deflator

    def levels_for(self, targets: Floats) -> Floats:
        return self.transform.after(self._levels_before(), targets / self.deflator)

    def _levels_before(self) -> Floats:
        return np.append(np.nan, self.level[:-1])

    def with_target(self, target: Floats) -> "History":
        """The last rows, with `target` in place of their own, also among the inputs."""
        kept = self.rows(len(self) - len(target), len(self))
        inputs, own = kept.inputs.copy(), [column.covariate is None for column in self.columns]
        lags = [column for column in self.columns if column.covariate is None]
        inputs[:, own] = input_matrix(target, kept.covariates, lags)
        return replace(kept, target=target, inputs=inputs)

    def with_transform(self, name: TransformName) -> "History":
        transform = Transform(self.transform.settings.updated(transform=name))
        if transform.is_relative and self.level.min() <= 0:
            raise FitError(f"the transform {name} needs prices above zero: set target.transform")
        changed = self.with_target(transform.forward(self.level))
        return replace(changed, transform=transform, deflator=np.ones(len(changed)))

    def without_target_lags(self) -> "History":
        kept = [n for n, column in enumerate(self.columns) if column.covariate is not None]
        return replace(
            self, inputs=self.inputs[:, kept], columns=tuple(self.columns[n] for n in kept)
        )


def build_history(
    series: PriceSeries,
    settings: Settings,
    others: Sequence[Input] = (),
    events: Sequence[Events] = (),
) -> History:
    """The whole series as a history. Every row is computed from that row and earlier ones.

    `others` are those of `settings.other_series`.
    """
    require_kind(series)
    transform, features = Transform(suited(settings, series).target), settings.features
    require_usable(series, transform, "target.transform")
    if series.kind == VARIANCE:
        _require_variances(series, settings.target)
    pairs = zip(others, settings.other_series, strict=True)
    aligned = [joined(series, other, spec) for other, spec in pairs]
    level = transform.smooth(series.price)
    first = int(transform.is_differenced)
    deflator = _deflator(series, settings.target, aligned[len(features.exogenous) :])[first:]
    target = transform.forward(level) * deflator
    covariates, columns = covariates_and_columns(
        Quotes(series, transform), features, aligned[: len(features.exogenous)]
    )
    ahead, horizon = None, settings.evaluation.horizon
    if features.has_ahead:
        ahead = Schedule.of(series, features.calendar, horizon).ahead(events, series.name, horizon)
    return History(
        dates=series.dates[first:],
        price=series.price[first:],
        level=level[first:],
        target=target,
        inputs=input_matrix(target, covariates, columns),
        covariates=covariates[first:],
        deflator=deflator,
        columns=columns,
        features=features,
        transform=transform,
        horizon=horizon,
        seed=settings.seed,
        is_rate=series.kind == RATE,
        is_variance=series.kind == VARIANCE,
        is_last_step_only=bool(settings.evaluation.steps) and settings.evaluation.horizon > 1,
        _measures=Measures(series),
        _first_row=first,
        _ahead=ahead,
    )


def _require_variances(series: PriceSeries, target: TargetSettings) -> None:
    if (is_negative := series.price < 0).any():
        raise DataError(
            f"{series.name} is taken for a variance, and is below zero on "
            f"{day(series.dates[is_negative][0])}. Mend that row, or set data.kind."
        )
    if target.smooth or target.deflator is not None:
        raise DataError(
            f"{series.name} is taken for a variance, which is forecast with no smoother and no "
            "deflator. For a sum over several days, set evaluation.horizon."
        )


def _deflator(series: PriceSeries, target: TargetSettings, indices: Sequence[Floats]) -> Floats:
    """What a unit of money on each row is worth in that of the first row (Okkels, 2.3)."""
    if isinstance(target.deflator, float):
        return np.asarray((1 + target.deflator) ** -years_since_first(series.closing_days))
    if not isinstance(target.deflator, ExogenousInput):
        return np.ones(len(series))
    if len(gaps := np.flatnonzero(~(indices[0] > 0))):
        raise DataError(
            f"target.deflator={target.deflator.series} has no recent value above zero on "
            f"{day(series.dates[gaps[0]])}. {_remedy_for_gaps(series, gaps)}"
        )
    return np.asarray(indices[0][0] / indices[0])


def _remedy_for_gaps(series: PriceSeries, gaps: NDArray[np.intp]) -> str:
    if series.is_dated and gaps[-1] == len(gaps) - 1 < len(series) - 1:
        start = day(series.dates[len(gaps)])
        return f"Set data.start={start}, or a shorter target.deflator.delay."
    return "Set data.start or data.end, or a larger target.deflator.max_age."
