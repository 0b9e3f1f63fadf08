"""What the reader chose, skipped and doubted, for the user to see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.kinds import Clues
from outsample.data.meaning import DECLARED, meanings_of, with_meanings
from outsample.data.table import day
from outsample.errors import DataError, listing

_LINES_KEPT = 5


@dataclass(frozen=True)
class Skip:
    reason: str
    count: int
    where: str
    loses_data: bool  # unlike a title line or an empty row

    def __str__(self) -> str:
        return f"{self.count:,} skipped ({self.where}): {self.reason}"


@dataclass
class ReadLog:
    source: str
    rows_read: int = 0
    choices: dict[str, str] = field(default_factory=dict)  # by the setting that overrides each
    skips: list[Skip] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unit: str = "line"
    files: Sequence[str] = ()  # where the lines are files, numbered from 1
    other_columns: Sequence[str] = ()  # of numbers beside the price, which can be inputs
    # Each makes a frame of those columns, by series and date, if it is asked for.
    other_cells: list[Callable[[], pd.DataFrame]] = field(default_factory=list)
    name: str | None = None  # that its one series has been given since
    is_replay: bool = False  # a snapshot's doubts already name the sources that it was read from

    def where(self, lines: Sequence[int] | NDArray[np.int64]) -> str:
        shown = [self.files[n - 1] if self.files else n for n in lines[:_LINES_KEPT]]
        first = listing(shown) + ", ..." * (len(lines) > _LINES_KEPT)
        return f"{self.unit}{'s' * (len(lines) > 1)} {first}"

    def skip(
        self, reason: str, lines: Sequence[int] | NDArray[np.int64], loses_data: bool = False
    ) -> None:
        if len(lines):
            self.skips.append(Skip(reason, len(lines), self.where(lines), loses_data))

    def warnings(self) -> list[str]:
        """The findings that are shown as warnings, even outside `outsample data`."""
        texts = [*(str(skip) for skip in self.skips if skip.loses_data), *self.doubts]
        return texts if self.is_replay else [f"{self.source}: {text}" for text in texts]


@dataclass(frozen=True)
class Reading:
    """A price table, and a log for each file or download that went into it."""

    table: pd.DataFrame
    logs: list[ReadLog]
    clues: Mapping[str, Clues] = field(default_factory=dict)  # by series, until it is finished

    def warnings(self) -> list[str]:
        return [warning for log in self.logs for warning in log.warnings()]

    def renamed(self, name: str) -> "Reading":
        """The reading of one series, under the name by which it was asked for."""
        if self.table["series"].nunique() > 1:
            raise DataError(f"{self.logs[0].source} holds several series, where one was expected.")
        meanings = {
            old if old == DECLARED else name: m for old, m in meanings_of(self.table).items()
        }
        for log in self.logs:
            log.name = name
        return Reading(with_meanings(self.table.assign(series=name), meanings), self.logs)

    def without_unfinished(self, is_unfinished: NDArray[np.bool_]) -> "Reading":
        log, dropped = self.logs[0], self.table["date"][is_unfinished]
        if is_unfinished.all():
            raise DataError(f"{log.source} has no bar whose session has closed.")
        if len(dropped):
            days = listing(dict.fromkeys(map(day, dropped)), _LINES_KEPT)
            log.skips.append(Skip("the session has not closed", len(dropped), days, False))
            log.rows_read -= len(dropped)
        return Reading(self.table[~is_unfinished].reset_index(drop=True), self.logs)
