"""Who belonged to a universe when, from a file of spells."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.caching import Caching
from outsample.data.reading.encoding import to_utf8
from outsample.data.reading.log import ReadLog
from outsample.errors import DataError, listing, one_line

_HEADERS = {
    "series": ("ticker", "symbol", "series", "name"),
    "start": ("start_date", "start", "from"),
    "end": ("end_date", "end", "to"),
}
_FORM = "It needs the columns ticker, start_date and end_date, with dates such as 2015-03-23."


@dataclass(frozen=True)
class Membership(Caching):
    """A membership file as it was read."""

    path: str
    text: str

    @classmethod
    def read(cls, path: str) -> "Membership":
        try:
            content = to_utf8(Path(path).expanduser().read_bytes(), None, ReadLog(path))
            return cls(path, content.decode("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise _unreadable(path, error) from None

    @property
    def name(self) -> str:
        """The file's name without its folder, which changes when a workspace moves."""
        return Path(self.path).name

    @cached_property
    def spells(self) -> pd.DataFrame:
        return _spells(self.path, self.text)

    def has_ended(self, name: str, date: Any) -> bool:
        """Tell whether the file knows a series, and has it in no spell on that date."""
        own = self.spells[self.spells["series"] == _plain(name)]
        return bool(len(own) and ((own["end"] <= date) | (own["start"] > date)).all())


def membership(
    members: Membership, names: Sequence[str], dates: NDArray[Any]
) -> tuple[NDArray[np.bool_], int, list[str]]:
    """Return who belongs by date and series, how many members have no prices, and notes.

    A spell runs from its start up to the day before its end.
    """
    if dates.dtype.kind != "M":
        raise DataError("panel.members needs dated series, and these are numbered.")
    path, spells = members.path, members.spells
    places = pd.Series(np.arange(len(names)), list(map(_plain, names)))
    is_member = np.zeros((len(dates), len(names)), dtype=bool)
    for name, start, end in spells[spells["series"].isin(places.index)].to_numpy():
        first = 0 if pd.isna(start) else dates.searchsorted(start.to_datetime64())
        stop = len(dates) if pd.isna(end) else dates.searchsorted(end.to_datetime64())
        is_member[first:stop, places[[name]]] = True
    if not is_member.any():
        raise DataError(
            f"By {path}, none of {listing(names, 4)} is a member on any of their dates."
        )
    notes, never = [], [name for n, name in enumerate(names) if not is_member[:, n].any()]
    if never:
        notes.append(f"{len(never):,} series are never members by {path}: {listing(never)}.")
    overlaps = ~((spells["end"] <= dates[0]) | (spells["start"] > dates[-1]))
    if absent := sorted(set(spells["series"][overlaps]) - set(places.index)):
        notes.append(f"{len(absent):,} members by {path} have no prices: {listing(absent)}.")
    return is_member, len(absent), notes


def _plain(name: str) -> str:
    """Vendors write one share class as BRK.B, BRK-B or BRK/B."""
    return re.sub(r"[-/]", ".", name.strip().upper())


def _unreadable(path: str, error: Exception) -> DataError:
    reason = getattr(error, "strerror", None) or one_line(error)
    return DataError(f"Cannot read panel.members={path}: {reason}. {_FORM}")


def _spells(path: str, text: str) -> pd.DataFrame:
    try:
        separator = max(",;\t", key=text.partition("\n")[0].count)
        table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise _unreadable(path, error) from None
    labels = {re.sub(r"\W+", "_", str(label).strip().lower()): label for label in table}
    spells = pd.DataFrame()
    for role, known in _HEADERS.items():
        if (label := next((labels[name] for name in known if name in labels), None)) is None:
            raise DataError(f"{path} has no column {known[0]}. {_FORM}")
        cells = table[label].str.strip()
        if role == "series":
            spells[role] = cells.map(_plain)
            continue
        is_date = cells.str.fullmatch(r"\d{4}-?\d\d-?\d\d([ T]00:00:00)?")
        spells[role] = pd.to_datetime(cells.where(is_date), format="ISO8601", errors="coerce")
        for row in np.flatnonzero(spells[role].isna() & (cells != ""))[:1]:
            raise DataError(f"Line {row + 2} of {path} has the date {cells[row]!r}. {_FORM}")
    for row in np.flatnonzero(spells["end"] < spells["start"])[:1]:
        raise DataError(f"The spell on line {row + 2} of {path} ends before it starts.")
    return spells
