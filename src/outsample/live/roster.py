"""Which of a universe's series an origin still waits for, and which have joined or left."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from outsample.data.calendars import as_days
from outsample.data.table import day
from outsample.data.universe import Universe
from outsample.errors import count, listing
from outsample.live.champion import Champion
from outsample.live.record import Alert

HELD, PARTIAL, COMPLETE = "held", "partial", "complete"
JOINED, LEFT, RENAMED = "joined", "left", "renamed"
OPEN_ORIGINS = 20  # the latest, which a later ranking can supersede
AWAITED_DATES = 5  # after so many without a price, a series is taken to have left

_MOST_NAMED = 30
_SAME_PRICE, _SAME_RATIO, _LEAST_RATIOS = 1e-5, 2e-4, 4


class Gap(NamedTuple):
    """What an origin lacks, and when a night first found that it did."""

    origin: Any
    state: str
    missing: tuple[str, ...]
    since: pd.Timestamp


class Change(NamedTuple):
    origin: Any
    series: str
    change: str
    successor: str = ""


class Issued(NamedTuple):
    """What the ledger has of a universe."""

    last_origin: Any  # of any champion
    ranked: Mapping[Any, Mapping[str, float]]  # the last prices, at this one's open origins
    gaps: Mapping[Any, Gap]
    renamed: Collection[str]  # the old names


@dataclass
class Owed:
    """The rows to forecast from, and what the ledger and the user are to be told with them."""

    rows: list[int] = field(default_factory=list)
    superseded: list[Any] = field(default_factory=list)  # origins that are issued again
    gaps: list[Gap] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)


class RollCall:
    """Walks through a universe's open origins and its new ones, to find what a night owes."""

    def __init__(
        self,
        champion: Champion,
        universe: Universe,
        issued: Issued,
        held_bars: Collection[tuple[str, Any]],
        now: pd.Timestamp,
        wait_hours: int,
    ) -> None:
        self._champion, self._universe, self._issued = champion, universe, issued
        self._held_bars, self._now, self._wait = held_bars, now, pd.Timedelta(hours=wait_hours)
        self._names, self._dates = np.array(universe.names, dtype=object), universe.dates
        self._columns = {name: number for number, name in enumerate(universe.names)}
        last = issued.last_origin
        waiting = [gap.origin for gap in issued.gaps.values() if gap.state == HELD]
        if last is None:
            self._first_new = int(self._dates.searchsorted(min([*waiting, self._dates[-1]])))
        else:
            self._first_new = int(self._dates.searchsorted(last, side="right"))
        first = self._dates.searchsorted(min(issued.ranked)) if issued.ranked else self._first_new
        self._first, self._owed, self._renamed = int(first), Owed(), set(issued.renamed)
        self._last_ranked = self._ranked_before()  # the row, by series

    def owed(self) -> Owed:
        is_stale, missing = False, self._missing(self._first - 1)
        for row in range(self._first, len(self._dates)):
            date, eligible = self._dates[row], self._eligible(row)
            ranked, before = self._issued.ranked.get(date), missing
            changes = list(self._changes(row, eligible)) if row >= self._first_new else []
            if row >= self._first_new:
                is_owed = True
            elif is_owed := self._can_issue_again(row, eligible):
                # The later origins were forecast from inputs that lacked what has now come.
                is_owed = is_stale = is_stale or self._has_gained(row, eligible)
            present = eligible if is_owed else set(ranked or ())
            missing = self._missing(row, present)
            if row >= self._first_new and self._holds(row, missing, before):
                break
            self._note_gap(row, missing, is_owed)
            if is_owed:
                self._owed.rows.append(row)
                self._owed.superseded += [] if ranked is None else [date]
                self._owed.changes += changes
            self._last_ranked |= dict.fromkeys(present, row)
        self._owed.alerts += [*self._news(), *self._of_thin_dates()]
        return self._owed

    def _eligible(self, row: int) -> set[str]:
        return set(self._names[self._universe.is_eligible[row]])

    def _ranked_before(self) -> dict[str, int]:
        """Return the last row before the open origins at which each known series was ranked."""
        first = self._dates[min(self._first, len(self._dates) - 1)]
        gaps = (gap for gap in self._issued.gaps.values() if gap.origin <= first)
        known = {*self._champion.members, *(name for gap in gaps for name in gap.missing)}
        known |= set() if self._issued.ranked else set(self._names)
        rows = {}
        for name in known:
            column = self._columns.get(name)
            is_eligible = self._universe.is_eligible[: self._first]
            if column is not None and len(earlier := np.flatnonzero(is_eligible[:, column])):
                rows[name] = int(earlier[-1])
            elif name in self._champion.members and len(self._issued.ranked) < OPEN_ORIGINS:
                rows[name] = self._first - 1
        return rows

    def _missing(self, row: int, present: Collection[str] = ()) -> set[str]:
        """Name the series that were ranked lately, are not at this row, and may yet come."""
        oldest = len(self._dates) - 1 - AWAITED_DATES
        lately = (name for name, last in self._last_ranked.items() if oldest <= last < row)
        return {name for name in lately if name not in present and self._is_due(name, row)}

    def _is_due(self, name: str, row: int) -> bool:
        universe, date, column = self._universe, self._dates[row], self._columns.get(name)
        if name in self._renamed or self._has_ended(name, row):
            return False
        if column is None or not universe.is_member[row, column] or (name, date) in self._held_bars:
            return True
        if (series := universe.series[column]).dates[-1] >= date:
            return date in series.dates  # else it has gone on after a day without a price
        if not series.is_dated or series.frequency != "daily":
            return True
        (session,) = as_days([date])
        return len(universe.calendar_of(column).sessions(session, session)) > 0

    def _has_ended(self, name: str, row: int) -> bool:
        members = self._universe.members
        return members is not None and members.has_ended(name, self._dates[row])

    def _can_issue_again(self, row: int, eligible: set[str]) -> bool:
        """Refuse to drop a series from a past ranking, which would leave only the survivors."""
        ranked = set(self._issued.ranked.get(self._dates[row], ()))
        return bool(eligible) and ranked - self._renamed <= eligible

    def _has_gained(self, row: int, eligible: set[str]) -> bool:
        """Tell whether a series has come late. One that was added with its history is hindsight."""
        start = self._dates[self._first]
        return any(
            name in self._last_ranked
            or self._universe.series[self._columns[name]].dates[0] >= start
            for name in eligible.difference(self._issued.ranked.get(self._dates[row], ()))
            if name not in self._renamed
        )

    def _changes(self, row: int, eligible: set[str]) -> Iterator[Change]:
        """Yield who joins, leaves or is renamed at a new origin, and remember the renamed."""
        date, recent = self._dates[row], row - AWAITED_DATES - 1
        known = {name for name, last in self._last_ranked.items() if last >= recent}
        if row == self._first and not self._issued.ranked and self._champion.members:
            known &= set(self._champion.members)
        joined = eligible - known
        for name in sorted(known - eligible - self._renamed):
            last = self._last_ranked[name]
            if successor := next((new for new in sorted(joined) if self._is_same(name, new)), ""):
                self._renamed.add(name)
                joined.remove(successor)
                yield Change(date, name, RENAMED, successor)
            elif self._has_ended(name, row):
                if last == row - 1 or not self._has_ended(name, row - 1):
                    yield Change(date, name, LEFT)
            elif last == recent:
                yield Change(date, name, LEFT)
        yield from (Change(date, name, JOINED) for name in sorted(joined))

    def _is_same(self, old: str, new: str) -> bool:
        """Tell whether a new series has the prices at which an old one was ranked."""
        series = self._universe.series[self._columns[new]]
        prices = dict(
            zip(series.dates[-2 * OPEN_ORIGINS :], series.price[-2 * OPEN_ORIGINS :], strict=True)
        )
        pairs = [
            (ranked[old], prices.get(date, np.nan))
            for date, ranked in self._issued.ranked.items()
            if old in ranked
        ][-_LEAST_RATIOS:]
        if not pairs:
            return False
        ratios = np.array([was / now for was, now in pairs])
        if len(set(pairs)) == _LEAST_RATIOS:  # enough to see through a dividend's adjustment
            return bool(np.abs(ratios / ratios[0] - 1).max() < _SAME_RATIO) or _is_one(ratios[-1])
        return _is_one(ratios[-1])

    def _holds(self, row: int, missing: set[str], before: set[str]) -> bool:
        """Hold a new origin back if a series has only just gone missing, and its time is not up."""
        date, gap = self._dates[row], self._issued.gaps.get(self._dates[row])
        since = gap.since if gap else self._now
        awaited = {name for name in missing - before if (name, date) not in self._held_bars}
        if not awaited or self._now >= since + self._wait:
            return False
        if gap != (held := Gap(date, HELD, tuple(sorted(missing)), since)):
            self._owed.gaps.append(held)
        self._warn(
            "incomplete",
            f"The ranking of {day(date)} is held back, since it lacks {self._named(row, missing)}. "
            f"It is issued by the first night that has them, or without them after "
            f"{since + self._wait:%Y-%m-%d %H:%M} UTC. --wait-hours 0 issues it now.",
        )
        return True

    def _note_gap(self, row: int, missing: set[str], is_issued: bool) -> None:
        date, gap = self._dates[row], self._issued.gaps.get(self._dates[row])
        state, names = PARTIAL if missing else COMPLETE, tuple(sorted(missing))
        if (gap or (missing and is_issued)) and (not gap or gap[1:3] != (state, names)):
            self._owed.gaps.append(Gap(date, state, names, gap.since if gap else self._now))
        if missing and row == len(self._dates) - 1:
            self._warn(
                "incomplete",
                f"The ranking of {day(date)} is partial: it lacks {self._named(row, missing)}. "
                "If they come, a later night supersedes it.",
            )

    def _named(self, row: int, missing: Collection[str]) -> str:
        """Name the missing series, by what they are missing from."""
        universe, causes = self._universe, dict[str, list[str]]()
        for name in sorted(missing):
            cause = "no longer in the data"
            if (column := self._columns.get(name)) is not None:
                cause = "without that bar"
                if universe.members is not None and not universe.is_member[row, column]:
                    cause = f"no longer in {universe.members.name}"
            causes.setdefault(cause, []).append(name)
        parts = (f"{listing(names, _MOST_NAMED)} ({cause})" for cause, names in causes.items())
        return f"{count(len(missing), 'series')}: {'; '.join(parts)}"

    def _news(self) -> Iterator[Alert]:
        name, owed = self._champion.series, self._owed
        for date in dict.fromkeys(change.origin for change in owed.changes):
            parts = []
            for kind in (JOINED, LEFT, RENAMED):
                own = [c for c in owed.changes if c.origin == date and c.change == kind]
                names = [f"{c.series} to {c.successor}" if c.successor else c.series for c in own]
                parts += [f"{kind.capitalize()}: {listing(names, _MOST_NAMED)}."] if own else []
            yield Alert("members", name, f"The universe changed on {day(date)}. {' '.join(parts)}")
        if owed.superseded:
            days = listing(map(day, owed.superseded), 5)
            message = (
                f"Series that were missing have come, so new rankings supersede those of {days}."
            )
            yield Alert("superseded", name, message)

    def _of_thin_dates(self) -> Iterator[Alert]:
        for date, present in self._universe.thin_dates.items():
            if date < self._dates[-1]:
                continue
            missing = sorted(self._eligible(len(self._dates) - 1).difference(present))
            message = (
                f"There is no ranking of {day(date)} yet, since fewer than half of the series have "
                f"that bar. It lacks {count(len(missing), 'series')}: "
                f"{listing(missing, _MOST_NAMED)}."
            )
            yield Alert("incomplete", self._champion.series, message)

    def _warn(self, kind: str, message: str) -> None:
        self._owed.alerts.append(Alert(kind, self._champion.series, message))


def _is_one(ratio: float) -> bool:
    return bool(abs(ratio - 1) < _SAME_PRICE)
