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

# Tried in this order. Each takes a tenth of a second to build, and Korea's two seconds.
_LIKELY = (
    *("XNYS", "XLON", "XETR", "XPAR", "XTKS", "XSHG", "XHKG", "XBOM", "XTSE", "XASX", "XSWX"),
    *("BVMF", "XSTO", "XWAR", "XTAI", "XSES", "XMEX", "XJSE", "XIST", "XSAU", "XTAE", "XKRX"),
)
_RECENT_DAYS = 730
_FIRST_HOLIDAY = np.datetime64("1970-01-01")  # exchange_calendars works out none before it
_LAST_YEAR = 2200

_CLASSES: dict[str, Any] = {}  # of those built so far; the library has no public way to them


@dataclass(frozen=True)
class Calendar:
    name: str

    def sessions(self, first: np.datetime64, last: np.datetime64) -> Days:
        """From `first` to `last`. Beyond the years that an exchange's calendar knows, weekdays."""
        days = np.arange(first, last + 1, dtype="datetime64[D]")
        if self.name == EVERY_DAY:
            return days
        is_open = np.is_busday(days)
        if exchange := self._exchange(first, last):
            is_open = np.where(self.knows(days), np.isin(days, as_days(exchange.sessions)), is_open)
        return days[is_open]

    def knows(self, days: Days) -> NDArray[np.bool_]:
        if self.name in (EVERY_DAY, WEEKDAYS):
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
        if self.name in (EVERY_DAY, WEEKDAYS):
            return None
        # Whole decades, so that most requests find a calendar that is already built.
        first_year, last_year = (pd.Timestamp(day).year // 10 * 10 for day in (first, last))
        return _build(self.name, first_year, last_year + 9)


def as_days(dates: Any) -> Days:
    return np.asarray(dates).astype("datetime64[D]")


@lru_cache
def _bounds(name: str) -> tuple[np.datetime64, np.datetime64]:
    kind = _CLASSES.get(name) or type(_build_between(name, "2021-01-01", "2021-01-31"))
    first, last = kind.bound_min(), kind.bound_max() or f"{_LAST_YEAR}-12-31"
    return max(np.datetime64(first or "1970", "D"), _FIRST_HOLIDAY), np.datetime64(last, "D")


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
    if name in (EVERY_DAY, WEEKDAYS):
        return Calendar(name)
    import exchange_calendars

    known = exchange_calendars.get_calendar_names()
    if name.upper() not in known:
        raise ConfigError(f"There is no data.calendar={name}. {suggestion(name, known)}")
    return Calendar(exchange_calendars.resolve_alias(name.upper()))


def infer_calendar(days: Days) -> Calendar:
    """The calendar whose holidays best explain the gaps in the last two years of daily dates."""
    days = days[days >= days[-1] - _RECENT_DAYS]
    if min(np.is_busday(days, weekmask=name).mean() for name in ("Sat", "Sun")) > 0.07:
        return Calendar(EVERY_DAY)

    best = Calendar(WEEKDAYS)
    gaps = len(np.setxor1d(best.sessions(days[0], days[-1]), days, assume_unique=True))
    fewest = 0.6 * gaps  # an exchange must explain a good part of them
    for calendar in map(Calendar, _LIKELY if gaps else ()):
        sessions = calendar.sessions(days[0], days[-1])
        if (misfits := len(np.setxor1d(sessions, days, assume_unique=True))) < fewest:
            best, fewest = calendar, misfits
            if misfits <= 0.15 * gaps or np.isin(days, sessions).all():
                break
    return best
