"""Dates that are known ahead, such as a central bank's meetings or a company's reports."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.features import TableInput
from outsample.data.calendars import Days, as_days
from outsample.data.published import ALWAYS, EVERY_SERIES, Counts
from outsample.data.reading.vocabulary import fold, roles_of
from outsample.data.reports import date_labels, labelled, owners_of
from outsample.data.series import PriceSeries
from outsample.data.tickers import plain_ticker
from outsample.errors import DataError, listing

_OF_AN_ANNOUNCEMENT = re.compile(r"announc|known|publish|declar|schedul|confirm")


@dataclass(frozen=True, eq=False)
class Events:
    source: str
    days: Days
    announced: Counts  # in days. An event is known from the day after
    rows: Mapping[str, Counts]  # by plain ticker, and those of every series
    last: np.datetime64  # of the list's dates
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, records: pd.DataFrame, spec: TableInput, names: Collection[str]) -> "Events":
        if not (dates := date_labels(records)):
            raise DataError(f"{spec.series} has no column of dates, such as 2015-03-23.")
        announced = spec.known and labelled(records, spec.known, spec.series, dates)
        if announced is None and len(dates) > 1:
            announced = next((n for n in dates if _OF_AN_ANNOUNCEMENT.search(fold(n))), None)
        others = sorted(
            (n for n in dates if n != announced), key=lambda n: "date" not in roles_of(n)
        )
        if not others:
            raise DataError(f"{spec.series} has no dates of events beside {announced}.")
        flags = [str(label) for label, cells in records.items() if _is_a_flag(cells)]
        chosen = spec.column and labelled(records, spec.column, spec.series, [*others, *flags])
        own = chosen if chosen in others else others[0]
        if (is_undated := records[own].isna()).any():
            raise DataError(f"Line {records.index[is_undated][0]} of {spec.series} has no {own}.")
        tickers, owners, notes = owners_of(records, names, spec.series)
        if len(others) > 1 and not spec.column:
            notes.append(
                f"{spec.series}: its events are the dates in {own}. Name others with column, and "
                "the dates of their announcement with known."
            )
        last = as_days(records[own]).max()
        if chosen in flags or (flags and not chosen):
            if len(flags) > 1 and not chosen:
                raise DataError(
                    f"Choose the events of {spec.series} with column: {listing(flags)}."
                )
            is_event = (records[chosen or flags[0]] == 1).to_numpy()
            records, owners = records[is_event], owners[is_event]
            notes.append(f"{spec.series}: its events are the rows where {chosen or flags[0]} is 1.")
        known = as_days(records[announced] if announced else np.full(len(records), "NaT"))
        rows = {name: np.flatnonzero(owners == number) for number, name in enumerate(tickers)}
        since = np.where(np.isnat(known), ALWAYS, known.astype(np.int64))
        return cls(spec.series, as_days(records[own]), since, rows, last, tuple(notes))

    @property
    def name(self) -> str:
        return PurePath(self.source).stem

    def of_series(self, name: str) -> tuple[Days, Counts]:
        """Return a series' own events and those of every series, with their announcements."""
        none = np.zeros(0, dtype=np.int64)
        rows = np.append(self.rows.get(EVERY_SERIES, none), self.rows.get(plain_ticker(name), none))
        return self.days[rows], self.announced[rows]

    def run_out(self, series: PriceSeries, steps: int) -> str:
        """Say so if the list ends before a day that is forecast."""
        wanted = as_days(series.future_dates(steps) if steps else series.dates)[-1]
        if self.last >= wanted:
            return ""
        return (
            f"The events in {self.source} end on {self.last}, so later days count as having none. "
            "Add the dates to come."
        )


def _is_a_flag(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column marks the events among all days, as a dummy does."""
    if cells.dtype.kind != "f" or str(cells.name).startswith("column "):
        return False
    return set(cells.dropna()) == {0, 1} and (cells == 0).mean() >= 1 / 2
