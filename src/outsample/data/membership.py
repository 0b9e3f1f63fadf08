"""Who belonged to a universe when, from a file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.caching import Caching
from outsample.data.table import day
from outsample.data.tickers import plain_ticker
from outsample.errors import DataError, count, listing

OTHERS = "*"  # in a spell, stands for every series that the file does not name

_SHOWN_DATES = 4


@dataclass(frozen=True)
class Membership(Caching):
    """A membership file, with its spells as JSON and what their reading assumed."""

    path: str
    text: str
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The file's name without its folder, which changes when a workspace moves."""
        return Path(self.path).name

    @cached_property
    def spells(self) -> pd.DataFrame:
        names, *ends = zip(*json.loads(self.text), strict=True) if self.text != "[]" else [()] * 3
        start, end = (np.array(days, dtype="datetime64[s]") for days in ends)
        return pd.DataFrame({"series": names, "start": start, "end": end})

    def has_ended(self, name: str, date: Any) -> bool:
        """Tell whether the file knows a series, and has it in no spell on that date."""
        own = self.spells[self.spells["series"] == plain_ticker(name)]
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
    places = pd.Series(np.arange(len(names)), list(map(plain_ticker, names)))
    is_member = np.zeros((len(dates), len(names)), dtype=bool)
    own = spells.merge(places.rename("place"), left_on="series", right_index=True)
    firsts = np.where(own["start"].isna(), 0, dates.searchsorted(own["start"].to_numpy()))
    stops = np.where(own["end"].isna(), len(dates), dates.searchsorted(own["end"].to_numpy()))
    for first, stop, place in zip(firsts, stops, own["place"], strict=True):
        is_member[first:stop, place] = True
    if (spells["series"] == OTHERS).any():
        is_member[:, ~places.index.isin(spells["series"])] = True
    if not is_member.any():
        raise DataError(
            f"By {path}, none of {listing(names, 4)} is a member on any of their dates."
        )
    notes = [f"{path}: {note}." for note in members.notes]
    if len(empty := dates[~is_member.any(axis=1)]):
        shown = listing(map(day, empty), _SHOWN_DATES)
        notes.append(f"By {path}, no series is a member on {count(len(empty), 'date')}: {shown}.")
    never = [name for n, name in enumerate(names) if not is_member[:, n].any()]
    if never:
        notes.append(f"{len(never):,} series are never members by {path}: {listing(never)}.")
    overlaps = ~((spells["end"] <= dates[0]) | (spells["start"] > dates[-1]))
    if absent := sorted(set(spells["series"][overlaps]) - {*places.index, OTHERS}):
        notes.append(f"{len(absent):,} members by {path} have no prices: {listing(absent)}.")
    return is_member, len(absent), notes
