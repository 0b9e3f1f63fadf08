"""One model's rows of the forecast table, as arrays of origins by steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE
from outsample.features.transforms import Floats, direction, rose

_OF_THE_BASELINE = {"baseline": "point", "baseline_p_up": "p_up", "baseline_sigma": "sigma"}
_NO_FLOATS = ("origin", "date", "step", "status", "sigma_from", "is_rate", "is_variance")


@dataclass(frozen=True)
class ForecastGrid:
    """The baseline's forecasts are there too, under the names in `_OF_THE_BASELINE`."""

    series: str
    model: str
    columns: Mapping[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        """NaN for a column that the table lacks, as one of an earlier release may."""
        found = self.columns.get(name)
        return np.full(self.shape, np.nan) if found is None else found

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns["last"].shape

    @property
    def is_classifier(self) -> bool:
        return bool(np.isnan(self["point"]).all())

    @property
    def is_rate(self) -> bool:
        """A table that lacks the column is one of prices."""
        return bool(np.any(self.columns.get("is_rate", False)))

    @property
    def is_variance(self) -> bool:
        """Whether the series is itself a variance."""
        return bool(np.any(self.columns.get("is_variance", False)))

    @property
    def unit(self) -> Floats:
        return unit_of(self["last"], self.is_rate)

    @property
    def levels(self) -> list[str]:
        return [name.removeprefix("lo_") for name in self.columns if name.startswith("lo_")]

    @property
    def calls(self) -> Floats:
        """The direction forecast: 1, −1, or 0 for none."""
        if self.is_classifier:
            return np.asarray(np.sign(self["p_up"] - 0.5))
        return direction(self["last"], self["point"])

    @property
    def rose(self) -> Floats:
        return rose(self["last"], self["actual"])

    def with_columns(self, **columns: NDArray[Any]) -> "ForecastGrid":
        return ForecastGrid(self.series, self.model, {**self.columns, **columns})

    def at(self, origins: slice = slice(None), steps: slice = slice(None)) -> "ForecastGrid":
        columns = {name: values[origins, steps] for name, values in self.columns.items()}
        return ForecastGrid(self.series, self.model, columns)


def unit_of(last: Floats, is_rate: bool) -> Floats:
    """What errors, deviations and losses are measured in: the last price, or a rate's own units."""
    return np.ones(last.shape) if is_rate else np.abs(last)


def grids(forecasts: pd.DataFrame) -> Iterator[ForecastGrid]:
    """By series and model. Each has its rows in the order of origin and step."""
    columns = {str(name): values.to_numpy() for name, values in forecasts.items()}
    groups: dict[Any, Any] = forecasts.groupby(["series", "model"], sort=False).indices
    for (series, model), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        steps = len(np.unique(columns["step"][rows]))
        own = {name: values[rows].reshape(-1, steps) for name, values in columns.items()}
        for name, source in _OF_THE_BASELINE.items():
            if source in columns and (series, BASELINE) in groups:
                own[name] = columns[source][groups[series, BASELINE]].reshape(-1, steps)
        yield ForecastGrid(series, model, own)


def own_grid(forecasts: pd.DataFrame) -> ForecastGrid:
    """Lay out one trial's table, in which the baseline's rows follow the model's."""
    models = forecasts["model"]
    size = len(forecasts) // (1 if models.iloc[0] == models.iloc[-1] else 2)
    steps = int(forecasts["step"].to_numpy().max())
    numbers = forecasts.select_dtypes("float")
    columns = dict(zip(map(str, numbers), numbers.to_numpy().T, strict=True))
    columns |= {name: forecasts[name].to_numpy() for name in _NO_FLOATS if name in forecasts}
    own = {name: values[:size].reshape(-1, steps) for name, values in columns.items()}
    for name, source in _OF_THE_BASELINE.items():
        if source in columns and models.iloc[-1] == BASELINE:
            own[name] = columns[source][-size:].reshape(-1, steps)
    return ForecastGrid(forecasts["series"].iloc[0], models.iloc[0], own)
