"""From a table of records to values by ticker, each with its period and its publication."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.calendars import as_days
from outsample.data.periods import SPANS
from outsample.data.published import ALWAYS, EVERY_SERIES, FOR_EVER, Counts, Published
from outsample.data.reading.numbers import is_number
from outsample.data.reading.vocabulary import is_missing, roles_of
from outsample.data.steps import Steps, at_edges, frequency_of
from outsample.data.table import Floats
from outsample.data.tickers import plain_ticker, plain_tickers, ticker_column
from outsample.errors import DataError, count, listing, suggestion

_LONGEST_DELAY, _WEEK = 180, 7


def date_labels(records: pd.DataFrame) -> list[str]:
    return [str(n) for n, cells in records.items() if cells.dtype.kind == "M" and cells.count()]


def labelled(records: pd.DataFrame, label: str, source: str, among: Collection[str] = ()) -> str:
    """Find a column whatever its case. With `among`, it must be one of those columns of dates."""
    found = [str(n) for n in records if str(n).casefold() == label.strip().casefold()]
    if not found:
        raise DataError(f"{source} has no column {label}. {suggestion(label, map(str, records))}")
    if among and found[0] not in among:
        raise DataError(f"The column {label} of {source} holds no dates.")
    return found[0]


def owners_of(
    records: pd.DataFrame, names: Collection[str], source: str
) -> tuple[list[str], Counts, list[str]]:
    """Return the table's tickers, each row's among them, and any notes."""
    if (label := ticker_column(records, names)) is None:
        return [EVERY_SERIES], np.zeros(len(records), dtype=np.int64), []
    owners, tickers = pd.factorize(plain_tickers(records[label]))
    if not {*map(plain_ticker, names), EVERY_SERIES}.isdisjoint(tickers):
        return list(tickers), owners, []
    if len(tickers) > 1 or len(names) > 1:
        raise DataError(
            f"{source} is of {listing(tickers, 4)}, and of none of {listing(names, 4)}. "
            "Spell the tickers alike, or name a single series' file after its ticker."
        )
    return [EVERY_SERIES], owners, [f"{source}: {tickers[0]} is taken to be {listing(names)}."]


@dataclass(frozen=True, eq=False)
class Reports:
    """A table's rows in the order of ticker, publication and period."""

    records: pd.DataFrame
    source: str
    order: Counts
    tickers: tuple[Sequence[str], Counts]
    known: Counts
    periods: Counts
    free: list[str]  # the labels of the columns that may hold values
    usual_delay: int
    steps: Steps | None  # if what counts as their publication looks like the edges of periods
    notes: list[str]

    @classmethod
    def of(
        cls, records: pd.DataFrame, known: str | None, names: Collection[str], source: str
    ) -> "Reports":
        tickers, owners, notes = owners_of(records, names, source)
        dates, key = date_labels(records), ticker_column(records, names)
        free = [str(n) for n, cells in records.items() if cells.dtype.kind != "M" and n != key]
        is_told = known is not None
        if known is not None:
            known = labelled(records, known, source, dates or [""])
        elif len(dates) > 1:
            known = max(dates, key=lambda label: _lateness(records, label, dates))
            notes.append(
                f"{source}: its values count from {known}. Name another column with known."
            )
        others = [label for label in dates if label != known] or dates
        period = min(
            others,
            key=lambda n: ("date" not in roles_of(n), _lateness(records, n, dates)),
            default=None,
        )
        if period is None:
            seen = periods = np.full(len(records), ALWAYS)
            is_dated = np.ones(len(records), dtype=bool)
        else:
            days = [as_days(records[label]) for label in (known or period, period)]
            is_dated = ~np.isnat(days[0])
            periods = np.where(np.isnat(days[1]), *days).astype(np.int64)
            seen = np.maximum(days[0].astype(np.int64), periods)  # no row is known before its date
            if is_dated.any() and np.median((seen - days[0].astype(np.int64))[is_dated]) > _WEEK:
                notes.append(
                    f"{source}: {period} is later than {known}, so its values count from that."
                )
        if not is_dated.all():
            rows = count(int(np.sum(~is_dated)), "row")
            notes.append(f"{source}: left out {rows} with no {known or period}.")
        order = np.lexsort((periods, seen, owners))
        order = order[is_dated[order]]
        owners, seen, periods = owners[order], seen[order], periods[order]
        gaps = np.diff(periods)[(np.diff(owners) == 0) & (np.diff(periods) > 0)]
        frequency, delay, steps = frequency_of(gaps), 1, None
        if frequency:
            # Figures do come out at a month's end, but seldom at their own period's or a quarter's.
            is_suspect = (seen == periods) | (
                seen.astype("M8[D]").astype("M8[M]").astype(int) % 3 == 2
            )
            if known is None or is_suspect.mean() > 1 / 2:
                steps = at_edges(seen.astype("datetime64[D]"), frequency)
        if (
            (known is None or (steps and not is_told))
            and len(gaps)
            and np.median(gaps) > SPANS["daily"][1]
        ):
            usual = steps or (frequency and Steps(frequency, is_at_start=False))
            delay = usual.delay if usual else min(int(np.median(gaps)), _LONGEST_DELAY)
        return cls(
            records, source, order, (tickers, owners), seen, periods, free, delay, steps, notes
        )

    def label(self, wanted: str | None) -> str:
        if wanted is not None:
            return labelled(self.records[self.free], wanted, self.source)
        if len(self.free) != 1:
            raise DataError(
                f"Choose the column of {self.source} with column: {listing(self.free)}."
            )
        return self.free[0]

    def numbers(self, label: str, has_previous: bool = False) -> Published:
        if (cells := self.records[label]).dtype.kind != "f":
            raise _not_numbers(cells, self.source)
        values = cells.to_numpy()[self.order]
        self._refuse_clashes(label, values)
        found = Published.of(label, self.tickers, self.known, self.periods, values, has_previous)
        return replace(found, usual_delay=self.usual_delay)

    def groups(self, label: str) -> Published:
        """Number the groups. A ticker stays in its group until the table gives it another."""
        cells = self.records[label]
        numbers, words = pd.factorize(cells, sort=True)
        is_unknown = np.array([*(is_missing(str(word)) for word in words), True])[numbers]
        values = np.where(is_unknown, np.nan, numbers)[self.order]
        self._refuse_clashes(label, values)
        found = Published.of(label, self.tickers, self.known, self.periods, values)
        return replace(found, lives=np.full_like(found.lives, FOR_EVER), is_group=True)

    def _refuse_clashes(self, label: str, values: Floats) -> None:
        names, owners = self.tickers
        is_same = (np.diff(self.known) == 0) & (np.diff(self.periods) == 0) & (np.diff(owners) == 0)
        for row in np.flatnonzero(is_same & (np.abs(np.diff(values)) > 0))[:1]:
            lines = listing(sorted(self.records.index[self.order[row : row + 2]]))
            raise DataError(
                f"{self.source} has two values of {label} for {names[owners[row]] or 'one series'} "
                f"with the same dates (lines {lines}). Remove one, or add their periods."
            )


def _lateness(records: pd.DataFrame, label: str, dates: Sequence[str]) -> Any:
    """Return how far a column's dates usually lie after the first column's."""
    gaps = (records[label] - records[dates[0]]).dt.days
    return gaps.median() if gaps.count() else 0


def is_text(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column holds words, and not numbers of which a few are misspelt."""
    if cells.dtype.kind in "Mfiub":
        return False
    words = [str(word) for word in cells.dropna().unique()[:1000] if not is_missing(str(word))]
    return 2 * sum(map(is_number, words)) < len(words)


def group_advice(label: str) -> str:
    return f"Rank within its groups with panel.within={label}, or take them out with panel.neutral."


def _not_numbers(cells: "pd.Series[Any]", source: str) -> DataError:
    if is_text(cells):
        return DataError(f"{cells.name} of {source} holds text. {group_advice(str(cells.name))}")
    odd = cells[[not (is_missing(cell) or is_number(cell)) for cell in cells]]
    if odd.empty:
        return DataError(f"{cells.name} of {source} mixes decimal points and commas.")
    return DataError(f"Line {odd.index[0]} of {source} has {odd.iloc[0]!r} for {cells.name}.")
