"""Inputs that describe the day that is forecast: its place in the calendar, and its events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.data.calendars import Calendar, Days, as_days, weekdays
from outsample.data.events import Events
from outsample.data.published import ALWAYS, FOR_EVER, Counts
from outsample.data.series import PriceSeries
from outsample.data.table import Floats
from outsample.errors import DataError

PREFIXES = ("calendar.", "events.")  # of their names

_MARGIN = 45  # days, so that the first and the last month are whole
_FIRST_SESSIONS = 3  # of a month, which with the last one before them are its turn (Ariel, 1987)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


@dataclass(frozen=True, eq=False)
class Ahead:
    """Dummies of a series' bars, past and to come. The bars after a row are the calendar's."""

    names: tuple[str, ...]
    since: Counts  # bars by names: the day from which it is known to be 1
    places: Counts  # of the series' rows among the bars
    today: Counts  # each row's day

    def at(self, rows: Any, steps: Any) -> Floats:
        """Return what was known on these rows of the bars so many steps after them."""
        since = self.since[self.places[rows] + steps]
        return np.asarray(since <= self.today[rows][..., None], dtype=np.float64)

    def mean_until(self, rows: NDArray[np.intp], step: int) -> Floats:
        """Return the share of the next so many bars that have each."""
        return np.asarray(sum(self.at(rows, ahead) for ahead in range(1, step + 1)) / step)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The sessions around a series' dates, with the bar that each belongs to."""

    sessions: Days
    bars: Counts
    places: Counts
    today: Counts
    effects: dict[str, Counts]  # as a column of `Ahead.since`

    @classmethod
    def of(cls, series: PriceSeries, effects: Sequence[str], horizon: int) -> "Schedule":
        if not series.is_dated:
            raise DataError(f"{series.name} is numbered, so it has no calendar and no events.")
        days = np.append(own := as_days(series.dates), as_days(series.future_dates(horizon)))
        ends, is_daily = series.dating.ends(days), series.frequency == "daily"
        sessions = series.calendar.sessions(days[0] - _MARGIN, ends[-1] + _MARGIN)
        if is_daily:
            bars, places = np.arange(len(sessions)), sessions.searchsorted(own, "right") - 1
        else:
            bars, places = ends.searchsorted(sessions), np.arange(len(own))
        found = {}
        for effect in effects:
            if not is_daily and effect in ("day_of_week", "turn_of_month"):
                raise DataError(f"features.calendar={effect} needs daily bars.")
            for name, is_so in _dummies(effect, sessions, series.calendar):
                since = np.full(max(bars[-1], places[-1] + horizon) + 1, FOR_EVER)
                # A week that spans two months is in that of its last session.
                is_last = np.append(np.diff(bars) > 0, True) if effect == "month" else True
                since[bars[is_so & is_last]] = ALWAYS
                found[f"calendar.{name}"] = since
        return cls(sessions, bars, places, series.closing_days.astype(np.int64), found)

    def ahead(self, events: Sequence[Events], name: str, horizon: int) -> Ahead:
        """Add a series' events. One on a day without trading belongs to the next session."""
        columns = dict(self.effects)
        for own in events:
            days, announced = own.of_series(name)
            is_inside = (days >= self.sessions[0]) & (days <= self.sessions[-1])
            since = np.full(max(self.bars[-1], self.places[-1] + horizon) + 1, FOR_EVER)
            bars = self.bars[self.sessions.searchsorted(days[is_inside])]
            np.minimum.at(since, bars, announced[is_inside] + 1)
            label = f"events.{own.name}"
            columns[label + "'" * sum(key.rstrip("'") == label for key in columns)] = since
        return Ahead(tuple(columns), np.column_stack([*columns.values()]), self.places, self.today)


def _dummies(
    effect: str, sessions: Days, calendar: Calendar
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Yield an effect's dummies by session. The first weekday and January are the base."""
    weekday, months = weekdays(sessions), sessions.astype("datetime64[M]")
    week = np.bincount(weekday, minlength=7) > len(sessions) / 20
    if effect == "day_of_week":
        yield from ((_DAYS[day], weekday == day) for day in np.flatnonzero(week)[1:])
    elif effect == "month":
        yield from ((_MONTHS[n], months.astype(np.int64) % 12 == n) for n in range(1, 12))
    elif effect == "turn_of_month":
        place = np.arange(len(sessions)) - months.searchsorted(months)
        yield effect, (place < _FIRST_SESSIONS) | np.append(months[1:] != months[:-1], False)
    elif effect == "expiry":
        third_fridays = np.busday_offset(as_days(np.unique(months)), 2, "forward", "Fri")
        yield effect, np.isin(sessions, sessions[sessions.searchsorted(third_fridays, "right") - 1])
    elif calendar.has_hours:
        is_closed = np.busday_count(sessions[:-1], sessions[1:], weekmask=week) > 1
        yield "before_holiday", np.append(is_closed, False)
        yield "after_holiday", np.append(False, is_closed)
    else:
        raise DataError(
            f"features.calendar=holiday needs an exchange's calendar, and {calendar.name} has no "
            "holidays. Set data.calendar, such as XNYS."
        )
