"""One model's rows of the forecast table as arrays: origins by steps, or origins by series."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE
from outsample.data.periods import frequency_of
from outsample.features.transforms import Floats, rose
from outsample.forecasts.schema import OK, TROUBLES, gives_of
from outsample.models.base import Gives

T = TypeVar("T")

_DATING_ORIGINS = 9
_OF_THE_BASELINE = {"baseline": "point", "baseline_p_up": "p_up", "baseline_sigma": "sigma"}
_NO_FLOATS = (
    *("origin", "date", "step", "status", "sigma_from"),
    *("is_rate", "is_variance", "is_conditional", "has_payouts"),
)


class Grid(ABC):
    """A column that the table lacks, as one of an earlier release may, reads as NaN."""

    across: ClassVar[str]  # the column that tells the rows of one origin apart
    model: str
    gives: Gives

    @classmethod
    @abstractmethod
    def of(cls, forecasts: pd.DataFrame) -> Self:
        """Lay out one trial's table."""

    @classmethod
    @abstractmethod
    def of_issued(cls, rows: pd.DataFrame, gives: Gives, with_overlap: bool = False) -> Self:
        """Lay out those of a champion's rows whose outcomes have arrived."""

    def beside(self, forecasts: pd.DataFrame) -> Self:
        """Lay out another table that has the same rows, outcomes and rivals."""
        return self.of(forecasts)

    @abstractmethod
    def without_overlap(self) -> Self:
        """Keep the forecasts whose outcomes span different rows: first steps, or spaced origins."""

    @staticmethod
    def trial_table(own: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
        """Return a trial's table, given its own rows and the baseline's."""
        return own

    @abstractmethod
    def __getitem__(self, name: str) -> NDArray[Any]: ...

    @abstractmethod
    def has_column(self, name: str) -> bool: ...

    @abstractmethod
    def as_column(self, values: Floats) -> Floats:
        """Return values by origin, or by origin and series, in the order of the model's rows."""

    @property
    @abstractmethod
    def origins(self) -> NDArray[Any]: ...

    @property
    @abstractmethod
    def horizon(self) -> int: ...

    @property
    @abstractmethod
    def levels(self) -> list[str]:
        """The percentages of the intervals that the table has columns for."""

    @property
    @abstractmethod
    def outcome_dates(self) -> NDArray[Any]:
        """The day on which each origin's last outcome arrives."""

    @property
    def overlap(self) -> int:
        """How many origins are made before an outcome arrives: the horizon, unless spaced out."""
        origins, dates = self.origins, self.outcome_dates
        if self.horizon == 1 or len(origins) < 2:
            return self.horizon
        if (is_inside := dates <= origins[-1]).any():
            counts = (origins.searchsorted(dates) - np.arange(len(origins)))[is_inside]
        else:
            counts = (dates - origins) / np.diff(origins).mean()
        return int(np.clip(round(counts.mean()), 1, self.horizon))

    @property
    def bar(self) -> str:
        """How often the series has a row, such as `daily` or `monthly`; or nothing if undated."""
        if (origins := self.origins[-_DATING_ORIGINS:]).dtype.kind != "M":
            return ""
        spans = (self.outcome_dates[-_DATING_ORIGINS:] - origins) / np.timedelta64(1, "D")
        return frequency_of(round(float(np.median(spans)) / self.horizon))

    @property
    def unit(self) -> Floats:
        return np.asarray(np.abs(self["last"]))

    @abstractmethod
    def moves(self) -> tuple[Floats, Floats]:
        """Return the changes by origin and step that identify the outcomes, and their levels."""

    @abstractmethod
    def latest_rows(self, names: Sequence[str], most: int) -> dict[str, NDArray[Any]]:
        """Return these columns for people to read. Several series are cut to about `most` rows."""

    @abstractmethod
    def origins_with(self, statuses: Sequence[str]) -> int: ...

    def counts(self) -> dict[str, float]:
        troubles = {name: self.origins_with(statuses) for name, statuses in TROUBLES.items()}
        return {"origins": len(self.origins), **troubles}


@dataclass(frozen=True)
class SeriesGrid(Grid):
    """Origins by steps. The baseline's forecasts are under the names in `_OF_THE_BASELINE`."""

    across = "step"

    columns: Mapping[str, NDArray[Any]]
    gives: Gives = Gives.POINT
    series: str = ""
    model: str = ""

    @classmethod
    def of(cls, forecasts: pd.DataFrame) -> Self:
        models = forecasts["model"]
        size = len(forecasts) // (1 if models.iloc[0] == models.iloc[-1] else 2)
        steps = int(forecasts["step"].to_numpy().argmax()) + 1
        numbers = forecasts.select_dtypes("float")
        columns = dict(zip(map(str, numbers), numbers.to_numpy().T, strict=True))
        columns |= {name: forecasts[name].to_numpy() for name in _NO_FLOATS if name in forecasts}
        own = {name: values[:size].reshape(-1, steps) for name, values in columns.items()}
        for name, source in _OF_THE_BASELINE.items():
            if source in columns and models.iloc[-1] == BASELINE:
                own[name] = columns[source][-size:].reshape(-1, steps)
        return cls(own, gives_of(forecasts), forecasts["series"].iloc[0], models.iloc[0])

    @classmethod
    def of_issued(cls, rows: pd.DataFrame, gives: Gives, with_overlap: bool = False) -> Self:
        is_wanted = with_overlap or rows["step"] == rows["step"].min()
        is_kept = (rows["actual"].notna() & is_wanted).to_numpy()
        grid = cls({str(name): rows[name].to_numpy()[is_kept, None] for name in rows}, gives)
        return grid if with_overlap or not is_kept.any() else grid.without_overlap()

    def without_overlap(self) -> Self:
        first = self.at(steps=slice(1))
        return first if first.horizon == 1 else first.at(slice(None, None, first.overlap))

    @staticmethod
    def trial_table(own: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([own, baseline], ignore_index=True)

    def __getitem__(self, name: str) -> NDArray[Any]:
        found = self.columns.get(name)
        return np.full(self.shape, np.nan) if found is None else found

    def has_column(self, name: str) -> bool:
        return name in self.columns

    def as_column(self, values: Floats) -> Floats:
        return values.repeat(self.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns["last"].shape

    @property
    def origins(self) -> NDArray[Any]:
        return self["origin"][:, 0]

    @property
    def horizon(self) -> int:
        return int(self["step"][0, -1])

    @property
    def outcome_dates(self) -> NDArray[Any]:
        return self["date"][:, -1]

    @property
    def levels(self) -> list[str]:
        return [name.removeprefix("lo_") for name in self.columns if name.startswith("lo_")]

    def has(self, flag: str) -> bool:
        """Tell whether a column of yes and no, such as `is_rate`, is there and says yes."""
        return bool(np.any(self.columns.get(flag, False)))

    @property
    def unit(self) -> Floats:
        return unit_of(self["last"], self.has("is_rate"))

    @property
    def rose(self) -> Floats:
        return rose(self["last"], self["actual"])

    def moves(self) -> tuple[Floats, Floats]:
        return self["actual"] - self["last"], self["last"]

    def latest_rows(self, names: Sequence[str], most: int) -> dict[str, NDArray[Any]]:
        return {name: self[name].ravel() for name in names if name in self.columns}

    def origins_with(self, statuses: Sequence[str]) -> int:
        return int(np.isin(self["status"], statuses).any(axis=1).sum())

    def with_columns(self, **columns: NDArray[Any]) -> Self:
        return replace(self, columns={**self.columns, **columns})

    def at(self, origins: slice = slice(None), steps: slice = slice(None)) -> Self:
        columns = {name: values[origins, steps] for name, values in self.columns.items()}
        return replace(self, columns=columns)


class PanelGrid(Grid):
    """Origins by series, over the whole horizon. A cell is NaN where a series is not eligible."""

    across = "series"

    def __init__(self, forecasts: pd.DataFrame, gives: Gives = Gives.POINT) -> None:
        self.table, self.gives = forecasts, gives
        self.model = str(forecasts["model"].iloc[0]) if len(forecasts) else ""
        rows, origins = pd.factorize(forecasts["origin"], sort=True)
        columns, names = pd.factorize(forecasts["series"], sort=True)
        self._origins, self.names, self._rows = origins.to_numpy(), list(names), rows
        self._cells = rows * len(names) + columns
        self._is_full = np.array_equal(self._cells, np.arange(len(origins) * len(names)))
        self._derived: dict[object, Any] = {}
        self._common: dict[object, Any] = {}

    @classmethod
    def of(cls, forecasts: pd.DataFrame) -> Self:
        return cls(forecasts, gives_of(forecasts))

    def beside(self, forecasts: pd.DataFrame) -> Self:
        other = copy(self)
        other.table, other.gives, other._derived = forecasts, gives_of(forecasts), {}
        other.model = str(forecasts["model"].iloc[0])
        return other

    @classmethod
    def of_issued(cls, rows: pd.DataFrame, gives: Gives, with_overlap: bool = False) -> Self:
        is_scored = rows["origin"].isin(rows["origin"][rows["actual"].notna()])
        grid = cls(pd.DataFrame(rows[is_scored]), gives)
        return grid if with_overlap or not is_scored.any() else grid.without_overlap()

    def without_overlap(self) -> Self:
        return type(self)(pd.DataFrame(self.table[self._rows % self.overlap == 0]), self.gives)

    def __getitem__(self, name: str) -> Floats:
        shape = len(self._origins), len(self.names)
        if name in self.table and self._is_full:
            return self.table[name].to_numpy(np.float64).reshape(shape)
        values = np.full(shape, np.nan)
        if name in self.table:
            values.ravel()[self._cells] = self.table[name].to_numpy()
        return values

    def has_column(self, name: str) -> bool:
        return name in self.table

    def as_column(self, values: Floats) -> Floats:
        return np.asarray(values.ravel()[self._cells])

    def where_traded(self, values: Floats) -> Floats:
        """Blank out the series that are in a halt at the origin."""
        is_halted = self.table.get("is_halted")
        if is_halted is None or not is_halted.any():
            return values
        return np.where(self["is_halted"] == 1, np.nan, values)

    def derived(self, compute: Callable[["PanelGrid"], T]) -> T:
        """Return what a function makes of this grid, computing it only once."""
        return self._kept_in(self._derived, compute)

    def common(self, compute: Callable[["PanelGrid"], T]) -> T:
        """Return what a function makes of the outcomes and rivals, once for all grids beside it."""
        return self._kept_in(self._common, compute)

    def _kept_in(self, known: dict[object, Any], compute: Callable[["PanelGrid"], T]) -> T:
        if compute not in known:
            known[compute] = compute(self)
        return cast(T, known[compute])

    @property
    def origins(self) -> NDArray[Any]:
        return self._origins

    @property
    def horizon(self) -> int:
        return int(self.table["step"].iloc[0])

    @cached_property
    def outcome_dates(self) -> NDArray[Any]:
        rows = np.empty(len(self._origins), dtype=np.intp)
        rows[self._rows] = np.arange(len(self._rows))
        return self.table["date"].to_numpy()[rows]

    @property
    def has_every_row(self) -> bool:
        """Whether each bar is an origin, so that the next origin's values are the next bar's."""
        dates = self.outcome_dates[: -self.horizon]
        return not len(dates) or bool(np.mean(dates == self.origins[self.horizon :]) > 0.9)

    @property
    def levels(self) -> list[str]:
        return [name[3:] for name in map(str, self.table) if name.startswith("lo_")]

    @property
    def outcomes(self) -> Floats:
        """The returns over the horizon. Nobody can earn those from a price that stands still."""
        return self.common(_outcomes)

    def moves(self) -> tuple[Floats, Floats]:
        levels = np.ones((len(self._origins), self.horizon))
        return levels + np.nan_to_num(row_means(self.outcomes))[:, None] - levels, levels

    def latest_rows(self, names: Sequence[str], most: int) -> dict[str, NDArray[Any]]:
        first = min(self._rows[-most - 1] + 1, self._rows[-1]) if len(self._rows) > most else 0
        latest = self.table.loc[self._rows >= first, [n for n in names if n in self.table]]
        latest = latest.sort_values(["origin", "score", "sigma"], ascending=False, kind="stable")
        return {str(name): column.to_numpy() for name, column in latest.items()}

    def origins_with(self, statuses: Sequence[str]) -> int:
        rows, found = self.derived(_troubles)
        return len(np.unique(rows[found.isin(statuses)]))


def _troubles(grid: PanelGrid) -> "tuple[NDArray[np.intp], pd.Series[Any]]":
    is_trouble = (grid.table["status"] != OK).to_numpy()
    return grid._rows[is_trouble], grid.table["status"][is_trouble]


def _outcomes(grid: PanelGrid) -> Floats:
    return grid.where_traded(grid["actual"] / grid["last"] - 1)


def known_sums(values: Floats) -> Floats:
    """Return two columns: each row's sum of the values that are known, and their number."""
    found = np.full((len(values), 2), values.shape[1], dtype=np.float64)
    if (is_missing := np.isnan(values)).any():
        values, found[:, 1] = np.where(is_missing, 0, values), (~is_missing).sum(axis=1)
    found[:, 0] = values.sum(axis=1)
    return found


def row_means(values: Floats) -> Floats:
    """Return each row's mean of the values that are known, or NaN if none is."""
    sums, size = known_sums(values).T
    return np.asarray(sums / np.where(size, size, np.nan))


def unit_of(last: Floats, is_rate: bool) -> Floats:
    """Return what errors and deviations are measured in: the last price, or a rate's own units."""
    return np.ones(last.shape) if is_rate else np.abs(last)
