"""How often a series has a bar, when its next ones fall, and bars of longer periods."""

import numpy as np
import pandas as pd

from outsample.data.calendars import Calendar, Days, as_days
from outsample.data.table import aggregate

# The days from one bar to the next, at least and at most.
_SPANS = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (25, 35),
    "quarterly": (85, 97),
    "yearly": (360, 371),
}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_RECENT_BARS = 250
IRREGULAR = "irregular"


def usual_gap(days: Days) -> int:
    return int(np.median(np.diff(days[-_RECENT_BARS:]).astype(np.int64))) if len(days) > 1 else 1


def detect_frequency(days: Days) -> str:
    gap = usual_gap(days)
    return next((name for name, (low, high) in _SPANS.items() if low <= gap <= high), IRREGULAR)


def period_numbers(days: Days, frequency: str, calendar: Calendar) -> np.ndarray:
    """The same number for the days of one week, month, quarter or year."""
    if frequency != "weekly":
        return days.astype("datetime64[M]").astype(np.int64) // _MONTHS[frequency]
    # A week starts on Monday, or on Sunday in a market that is then open and is shut on Saturday.
    month = calendar.sessions(days[-1] - 28, days[-1])
    on_sunday, on_saturday = (np.is_busday(month, weekmask=name).any() for name in ("Sun", "Sat"))
    return np.asarray((days.astype(np.int64) + (4 if on_sunday and not on_saturday else 3)) // 7)


def is_dated_at_start(days: Days, frequency: str) -> bool:
    """Whether bars carry the date on which their period begins, as Yahoo's and FRED's do."""
    recent = pd.DatetimeIndex(days[-_RECENT_BARS:])
    if frequency == "weekly":
        return bool(recent.day_of_week.isin([6, 0]).mean() > 0.5)
    return frequency in _MONTHS and bool(np.median(recent.day) <= 20)


def period_ends(days: Days) -> Days:
    """Per bar, the first day on which its close can be known."""
    frequency = detect_frequency(days)
    if not is_dated_at_start(days, frequency):
        return days
    if frequency == "weekly":
        return days + 6
    return as_days(days.astype("datetime64[M]") + _MONTHS[frequency]) - 1


def next_dates(days: Days, frequency: str, calendar: Calendar, count: int) -> Days:
    """The dates of the next bars, placed in their periods as the past ones are."""
    last, steps = days[-1], np.arange(1, count + 1)
    if frequency == IRREGULAR:
        return as_days(last + usual_gap(days) * steps)
    recent = days[-24:]
    if frequency in _MONTHS:
        months = last.astype("datetime64[M]") + _MONTHS[frequency] * steps
        day_in_month = recent - as_days(recent.astype("datetime64[M]"))
        is_month_end = (recent + 1).astype("datetime64[M]") != recent.astype("datetime64[M]")
        if is_month_end.all() and not np.is_busday(recent).all():
            return as_days(months + 1) - 1
        if (day_in_month == day_in_month[0]).all() and day_in_month[0] < np.timedelta64(28, "D"):
            return as_days(as_days(months) + day_in_month[0])
    keeps_weekday = frequency == "weekly" and not (np.diff(recent).astype(np.int64) % 7).any()
    if keeps_weekday and not np.is_busday(last, weekmask="Fri"):
        return as_days(last + 7 * steps)
    reach = 2 * count + 30 if frequency == "daily" else _SPANS[frequency][1] * (count + 6)
    sessions = calendar.sessions(last + 1, last + reach)
    if frequency == "daily":
        return sessions[:count]
    numbers = period_numbers(np.append(last, sessions), frequency, calendar)
    is_new = numbers[1:] != numbers[:-1]
    is_chosen = is_new if is_dated_at_start(days, frequency) else np.append(is_new[1:], False)
    return as_days(sessions[is_chosen & (numbers[1:] > numbers[0])][:count])


def resample(bars: pd.DataFrame, frequency: str, calendar: Calendar) -> pd.DataFrame:
    """Daily bars as weekly or monthly ones, without a first or last period that lacks sessions."""
    days = as_days(bars["date"])
    before = calendar.sessions(days[0] - 20, days[0] - 1)[-1:]
    after = calendar.sessions(days[-1] + 1, days[-1] + 20)[:1]
    numbers = period_numbers(np.concatenate([before, days, after]), frequency, calendar)
    own = numbers[len(before) : len(before) + len(days)]
    is_complete = ~np.isin(own, [*numbers[: len(before)], *numbers[len(before) + len(days) :]])
    return aggregate(bars[is_complete], own[is_complete])
