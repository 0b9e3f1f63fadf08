"""Trading calendars, and finding the one that a series follows."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.errors import ConfigError, suggestion

Days = NDArray[np.datetime64]

EVERY_DAY, WEEKDAYS = "24/7", "24/5"
# Calendars without holidays, by the days from Monday to Sunday on which they are open.
_WEEKS = {
    EVERY_DAY: "1111111",
    WEEKDAYS: "1111100",
    "Sun-Thu": "1111001",
    "Sat-Wed": "1110011",
    "Sat-Thu": "1111011",
    "Sun-Fri": "1111101",
    "Mon-Sat": "1111110",
}

# Tried in this order. Each takes a tenth of a second to build, and Korea's two seconds.
_LIKELY = (
    *("XNYS", "XLON", "XETR", "XPAR", "XTKS", "XSHG", "XHKG", "XBOM", "XTSE", "XASX", "XSWX"),
    *("BVMF", "XSTO", "XWAR", "XTAI", "XSES", "XMEX", "XJSE", "XIST", "XSAU", "XTAE", "XKRX"),
)
_OPEN_ON_SUNDAY = ("XSAU", "XTAE")
_RECENT_DAYS = 730
_USUAL_SHARE = 0.07  # a weekday with this share of all sessions belongs to the trading week
_DAYS_TO_SHOW_A_WEEK = 10
_FIRST_HOLIDAY = np.datetime64("1970-01-01")  # exchange_calendars works out none before it
_LAST_USUAL_YEAR, _LAST_YEAR = 2039, 2200

# The classes of the calendars built so far, which the library keeps private.
_CLASSES: dict[str, Any] = {}


@dataclass(frozen=True)
class Calendar:
    name: str

    @property
    def has_hours(self) -> bool:
        """Whether it is an exchange's, and so knows when its sessions close."""
        return self.name not in _WEEKS

    def sessions(self, first: np.datetime64, last: np.datetime64) -> Days:
        """From `first` to `last`. Beyond the years that an exchange's calendar knows, the days of
        its week in the nearest year that it does."""
        days = np.arange(first, last + 1, dtype="datetime64[D]")
        if self.name in _WEEKS:
            return days[np.is_busday(days, weekmask=_WEEKS[self.name])]
        exchange = self._exchange(first, last)
        is_open = np.isin(days, as_days(exchange.sessions if exchange else []))
        earliest, latest = _bounds(self.name)
        for outside, year in ((days < earliest, earliest), (days > latest, latest - 365)):
            if outside.any():
                week = _week_of(self.sessions(year, year + 365))
                is_open[outside] = np.is_busday(days[outside], weekmask=week)
        return days[is_open]

    def last_sessions(self, days: Days) -> Days:
        """Per day, the latest session that is not after it."""
        sessions = self.sessions(days.min() - 60, days.max())
        return sessions[np.searchsorted(sessions, days, side="right") - 1]

    def next_sessions(self, days: Days) -> Days:
        """Per day, the first session after it."""
        sessions = self.sessions(days.min(), days.max() + 60)
        return sessions[np.searchsorted(sessions, days, side="right")]

    def week_around(self, day: np.datetime64) -> tuple[int, int]:
        """The weekdays on which its week then opens and closes, with Monday as 0."""
        week = _week_of(self.sessions(day - 90, day))
        opening = next((n for n in (5, 6) if week[n - 1 : n + 1] == "01"), 0)
        return opening, next(n % 7 for n in range(opening + 6, -1, -1) if week[n % 7] == "1")

    def knows(self, days: Days) -> NDArray[np.bool_]:
        if self.name in _WEEKS:
            return np.ones(len(days), dtype=bool)
        first, last = _bounds(self.name)
        return np.asarray((days >= first) & (days <= last))

    def close_of(self, day: np.datetime64) -> pd.Timestamp:
        """When the day's session ends. Where that is not known, midnight in UTC."""
        exchange = self._exchange(day, day)
        if exchange and pd.Timestamp(day) in exchange.sessions:
            return cast(pd.Timestamp, exchange.closes[pd.Timestamp(day)])
        return pd.Timestamp(day + 1, tz="UTC")

    def _exchange(self, first: np.datetime64, last: np.datetime64) -> Any:
        if self.name in _WEEKS:
            return None
        # Whole decades, so that most requests find a calendar that is already built.
        first_year, last_year = (pd.Timestamp(day).year // 10 * 10 for day in (first, last))
        if last_year < _LAST_USUAL_YEAR and (usual := _build_usual_years(self.name)):
            return usual
        return _build(self.name, first_year, last_year + 9)


def as_days(dates: Any) -> Days:
    return np.asarray(dates).astype("datetime64[D]")


def weekdays(days: Days) -> NDArray[np.int64]:
    """Monday is 0."""
    return (days.astype(np.int64) + 3) % 7


def _week_of(days: Days) -> str:
    shares = np.bincount(weekdays(days), minlength=7) / len(days)
    return "".join("1" if share > _USUAL_SHARE else "0" for share in shares)


@lru_cache
def _bounds(name: str) -> tuple[np.datetime64, np.datetime64]:
    kind = _CLASSES.get(name) or type(_build_between(name, "2021-01-01", "2021-01-31"))
    first, last = kind.bound_min(), kind.bound_max() or f"{_LAST_YEAR}-12-31"
    return max(np.datetime64(first or "1970", "D"), _FIRST_HOLIDAY), np.datetime64(last, "D")


@lru_cache
def _build_usual_years(name: str) -> Any:
    """Except for Korea's, many years take no longer to build than one.

    None if the calendar lacks some of them, which it says before any work.
    """
    if name != "XKRX":
        with suppress(ValueError):
            return _build_between(name, str(_FIRST_HOLIDAY), f"{_LAST_USUAL_YEAR}-12-31")
    return None


@lru_cache(maxsize=128)
def _build(name: str, first_year: int, last_year: int) -> Any:
    first = max(_FIRST_HOLIDAY, np.datetime64(f"{first_year}-01-01"))
    last = np.datetime64(f"{min(last_year, _LAST_YEAR)}-12-31")
    # Asking for its bounds first would build every calendar twice.
    with suppress(ValueError):
        return _build_between(name, str(first), str(last)) if first < last else None
    known_first, known_last = _bounds(name)
    first, last = max(first, known_first), min(last, known_last)
    return _build_between(name, str(first), str(last)) if first < last else None


def _build_between(name: str, first: str, last: str) -> Any:
    import exchange_calendars

    exchange = exchange_calendars.get_calendar(name, start=first, end=last)
    _CLASSES[name] = type(exchange)
    return exchange


def named_calendar(name: str) -> Calendar:
    if name.title() in _WEEKS:
        return Calendar(name.title())
    import exchange_calendars

    known = exchange_calendars.get_calendar_names()
    if name.upper() not in known:
        raise ConfigError(
            f"There is no data.calendar={name}. {suggestion(name, [*_WEEKS, *known])}"
        )
    return Calendar(exchange_calendars.resolve_alias(name.upper()))


def infer_calendar(days: Days) -> Calendar:
    """The calendar whose holidays best explain the gaps in the last two years of daily dates."""
    days = days[days >= days[-1] - _RECENT_DAYS]
    week = _week_of(days)
    names = {mask: name for name, mask in _WEEKS.items() if len(days) >= _DAYS_TO_SHOW_A_WEEK}
    best = Calendar(names.get(week, EVERY_DAY if week.endswith("11") else WEEKDAYS))
    # Tel Aviv moved the start of its week from Sunday to Monday, so recent data has six weekdays.
    exchanges = {WEEKDAYS: _LIKELY, "Sun-Thu": _OPEN_ON_SUNDAY, "Sun-Fri": _OPEN_ON_SUNDAY}
    gaps = len(np.setxor1d(best.sessions(days[0], days[-1]), days, assume_unique=True))
    fewest = 0.6 * gaps  # an exchange must explain a good part of them
    for calendar in map(Calendar, exchanges.get(best.name, ()) if gaps else ()):
        sessions = calendar.sessions(days[0], days[-1])
        if (misfits := len(np.setxor1d(sessions, days, assume_unique=True))) < fewest:
            best, fewest = calendar, misfits
            if misfits <= 0.15 * gaps or np.isin(days, sessions).all():
                break
    return best
