"""How a night differs between one series and a universe: what is stored, and how it turns out."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from outsample.backtesting.panel_trial import PanelTrial
from outsample.backtesting.trial import Trial
from outsample.config.data import DataSettings
from outsample.data.returns import trading_bars_per_year
from outsample.data.series import PriceSeries
from outsample.errors import DataError
from outsample.features.transforms import smoothed
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid
from outsample.forecasts.schema import KEYS
from outsample.live.outcomes import outcomes, ranking_outcomes
from outsample.tasks.base import Terms, task_named
from outsample.tasks.scoring.accuracy import direction_scores, interval_scores, point_scores
from outsample.tasks.scoring.ranks import mean, rank_ic

Read = Callable[[DataSettings], PriceSeries]

BOUNDS = ("lo_80", "hi_80", "lo_95", "hi_95")


class SeriesLayout:
    """A row per step, with the baseline's forecasts in columns."""

    grid: ClassVar[type[Grid]] = SeriesGrid
    owner = "series"  # the ledger's column with the champion's name
    tables = ("forecasts", "risks", "outcomes", "corrections")  # of the ledger
    has_roster = False  # whether the series that it forecasts come and go
    model_numbers: tuple[str, ...] = ("last", "point", "sigma", *BOUNDS, "p_up")
    model_names: tuple[str, ...] = ()  # the columns of a stored model's output before its origin

    def named(self, prices: pd.DataFrame, name: str) -> pd.DataFrame:
        """Return prices that were passed to a stored model, under the champion's name."""
        has_several = "series" in prices and prices["series"].nunique() > 1
        return prices if has_several else prices.assign(series=name)

    def issued(
        self, trial: Trial, tables: Sequence[pd.DataFrame], rows: Sequence[int]
    ) -> pd.DataFrame:
        """Join the tables of the origins at these rows, and add what only the ledger has."""
        series, settings = trial.series, trial.settings
        steps = len(settings.evaluation.steps) or settings.evaluation.horizon
        level = smoothed(series.price, settings.target.smooth)
        baseline = pd.concat(table[-steps:] for table in tables)
        own = pd.concat((table[:steps] for table in tables), ignore_index=True)
        return own.assign(
            volatility=own["sigma"] * np.sqrt(trading_bars_per_year(series.dates) / own["step"]),
            risk_level=settings.intervals.risk_level,
            baseline=baseline["point"].to_numpy(),
            baseline_p_up=baseline["p_up"].to_numpy(),
            before=np.append(np.nan, level)[rows].repeat(steps),
        )

    def saved(self, issued: pd.DataFrame) -> pd.DataFrame:
        return issued.drop(columns=["before", "actual", "gives"])

    def price_column(self, trial: Trial) -> str:
        return trial.series.column

    def outcomes(
        self, rows: pd.DataFrame, trial: Trial, read: Read, held: Collection[Any]
    ) -> Iterator[pd.DataFrame]:
        """Yield the news for the ledger's rows, each scored on what its own champion forecast."""
        data = trial.settings.data
        for _, these in rows.groupby(["price", "frequency", "smooth"]):
            price, frequency, smooth = these[["price", "frequency", "smooth"]].iloc[0]
            own = data
            if trial.series.column != price or (data.frequency or "") != frequency:
                own = data.updated(price=price, frequency=frequency or None)
            with suppress(DataError):  # they stay pending while the data lacks that column
                if (series := read(own)).is_dated == (rows["origin"].dtype.kind == "M"):
                    yield outcomes(these, series, smooth or None, held)

    def scores(self, grid: Any) -> dict[str, float]:
        return point_scores(grid) | direction_scores(grid) | interval_scores(grid)


class UniverseLayout(SeriesLayout):
    """A row per series, for the whole horizon."""

    grid, owner, has_roster = PanelGrid, "universe", True
    tables = ("rankings", "ranking_risks", "ranking_outcomes", "ranking_corrections")
    model_numbers, model_names = ("last", "point", "score", "sigma"), ("series",)

    def named(self, prices: pd.DataFrame, name: str) -> pd.DataFrame:
        return prices

    def issued(
        self, trial: Trial, tables: Sequence[pd.DataFrame], rows: Sequence[int]
    ) -> pd.DataFrame:
        return pd.concat(tables, ignore_index=True)

    def saved(self, issued: pd.DataFrame) -> pd.DataFrame:
        names = [*KEYS, *self.model_numbers, "position", "status", "note", *BOUNDS]
        return issued[[name for name in names if name in issued]]

    def price_column(self, trial: Trial) -> str:
        return trial.settings.data.price

    def outcomes(
        self, rows: pd.DataFrame, trial: Trial, read: Read, held: Collection[Any]
    ) -> Iterator[pd.DataFrame]:
        data = trial.settings.data
        is_alike = (rows["frequency"] == (data.frequency or "")) & (rows["price"] == data.price)
        yield ranking_outcomes(rows[is_alike], cast(PanelTrial, trial).universe)

    def scores(self, grid: Any) -> dict[str, float]:
        volatility = task_named("panel volatility").scores(grid, Terms())
        return {"rank_ic": mean(rank_ic(grid))} | volatility | interval_scores(grid)


SERIES, UNIVERSE = LAYOUTS = SeriesLayout(), UniverseLayout()
