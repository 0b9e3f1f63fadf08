"""What a leaderboard's trials were scored on, and how much of it another leaderboard shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.forecasts.schema import has_own_units
from outsample.tasks.scored_trial import ScoredTrial

_TOLERANCE = 0.1  # of the mean move, since vendors round their prices
_PRICES = ("last", "actual", "point", "price", "delayed_price", "scale", "historical_mean")


@dataclass(frozen=True)
class Outcomes:
    """`rows` has `date`, `last` and `move`, by origin and by step or a panel's series."""

    rows: pd.DataFrame
    series: str | None  # None for a panel
    is_of_one_price: bool  # whose levels a split or a dividend may rescale

    @classmethod
    def of(cls, trial: ScoredTrial) -> "Outcomes":
        table, keys = trial.load(), ["origin", trial.task.layout.across]
        rows = table.drop_duplicates(keys).set_index(keys)
        has_units = has_own_units(table)
        move = (rows["actual"] - rows["last"]) / (1 if has_units else rows["last"].abs())
        series = None if "series" in keys else trial.series
        is_of_one_price = not (series is None or has_units)
        return cls(rows[["date", "last"]].assign(move=move), series, is_of_one_price)

    @property
    def origins(self) -> "pd.Index[Any]":
        return self.rows.index.unique("origin")

    @property
    def span(self) -> str:
        return " to ".join(day(self.origins[n]) for n in (0, -1))

    def shared_with(self, other: "Outcomes") -> "tuple[pd.Index[Any], pd.Index[Any]]":
        """Return the origins that both have: those with the same outcomes, and the others."""
        is_alike = self.origins.dtype.kind == other.origins.dtype.kind
        shared = self.origins.intersection(other.origins) if is_alike else self.origins[:0]
        if shared.empty:
            return shared, shared
        own, theirs = self.at(shared).rows.align(other.at(shared).rows)
        tolerance = _TOLERANCE * np.nan_to_num(own["move"].abs().mean())
        agrees = np.isclose(own["move"], theirs["move"], atol=tolerance, equal_nan=True)
        agrees &= (own["date"] == theirs["date"]).to_numpy()
        differing = own.index[~agrees].unique("origin")
        return shared.difference(differing), differing.sort_values()

    def at(self, origins: "pd.Index[Any]") -> "Outcomes":
        return replace(self, rows=self.rows[self.rows.index.isin(origins, level="origin")])

    def cut(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Keep a forecast table's rows at these origins, with this name and scale of prices."""
        table = forecasts[forecasts["origin"].isin(self.origins)].reset_index(drop=True)
        if self.series is not None:
            table = table.assign(series=self.series)
        if not self.is_of_one_price:
            return table
        last = self.rows["last"].groupby("origin").first()[table["origin"]].to_numpy()
        factor = (last / table["last"]).where(table["last"] != 0, 1)
        prices = [name for name in map(str, table) if name in _PRICES or name[:3] in ("lo_", "hi_")]
        return table.assign(**{name: table[name] * factor for name in prices})
