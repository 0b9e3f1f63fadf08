"""What a model is handed: one series up to an origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.config.settings import ExogenousInput, Settings, TargetSettings
from outsample.data.exogenous import join_as_of
from outsample.data.series import PriceSeries, require_prices
from outsample.data.table import day
from outsample.errors import DataError
from outsample.features.lags import input_matrix, input_names
from outsample.features.transforms import Floats, Transform


@dataclass(frozen=True, eq=False)
class History:
    """Aligned, read-only rows, oldest first. The last row is the origin."""

    dates: NDArray[Any]
    price: Floats  # as traded
    level: Floats  # what is forecast and scored: the price, or its EMA
    target: Floats  # the level, transformed
    inputs: Floats  # rows by inputs; NaN while lags and indicators warm up
    input_names: tuple[str, ...]
    transform: Transform
    horizon: int
    seed: int

    def __len__(self) -> int:
        return len(self.target)

    def rows(self, start: int, stop: int) -> "History":
        """A view of rows `start` to `stop - 1`."""
        arrays = (self.dates, self.price, self.level, self.target, self.inputs)
        dates, price, level, target, inputs = (_read_only(array[start:stop]) for array in arrays)
        return History(
            dates,
            price,
            level,
            target,
            inputs,
            self.input_names,
            self.transform,
            self.horizon,
            self.seed,
        )


def _read_only(view: NDArray[Any]) -> NDArray[Any]:
    view.flags.writeable = False
    return view


def build_history(
    series: PriceSeries, settings: Settings, others: Sequence[PriceSeries] = ()
) -> History:
    """The whole series as a history. Every row is computed from that row and earlier ones."""
    transform = Transform(settings.target)
    _require_usable(series, transform, "target.transform")
    pairs = zip(others, settings.features.exogenous, strict=True)
    exogenous = [_joined(series, other, spec) for other, spec in pairs]
    level = transform.smooth(series.price)
    target = transform.forward(level)
    first = len(level) - len(target)
    return History(
        dates=series.dates[first:],
        price=series.price[first:],
        level=level[first:],
        target=target,
        inputs=input_matrix(target, level, settings.features, exogenous),
        input_names=input_names(settings.features),
        transform=transform,
        horizon=settings.evaluation.horizon,
        seed=settings.seed,
    )


def history_key(series: PriceSeries, settings: Settings) -> tuple[object, ...]:
    """Equal for two trials exactly when `build_history` gives them the same history."""
    return (series, settings.target, settings.features, settings.evaluation.horizon, settings.seed)


def _joined(series: PriceSeries, other: PriceSeries, spec: ExogenousInput) -> Floats:
    """The input is transformed on its own dates, and only then carried to those of `series`."""
    transform = Transform(TargetSettings(transform=spec.transform, percent=False, smooth=None))
    _require_usable(other, transform, "features.exogenous transform")
    values = np.append([np.nan] * transform.is_differenced, transform.forward(other.price))
    return join_as_of(series, other, values, spec)


def _require_usable(series: PriceSeries, transform: Transform, key: str) -> None:
    require_prices(series)
    rows = np.flatnonzero(series.price <= 0)
    if transform.is_relative and len(rows):
        raise DataError(
            f"{series.name} is {series.price[rows[0]]:g} on {day(series.dates[rows[0]])}, and "
            f"{key}={transform.settings.transform} needs prices above zero. "
            f"Use {key}=diff, or leave that day out with data.start or data.end."
        )
