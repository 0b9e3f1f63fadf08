"""How often a series has a bar, and bars of longer periods."""

import numpy as np
import pandas as pd

from outsample.data.calendars import Calendar, Days, as_days
from outsample.data.table import CLOSES, aggregate

# The days from one bar to the next, at least and at most.
SPANS = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (25, 35),
    "quarterly": (85, 97),
    "half-yearly": (176, 189),
    "yearly": (360, 371),
}
MONTHS = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "yearly": 12}
RECENT_BARS = 250
IRREGULAR = "irregular"


def usual_gap(days: Days) -> int:
    return int(np.median(np.diff(days[-RECENT_BARS:]).astype(np.int64))) if len(days) > 1 else 1


def detect_frequency(days: Days) -> str:
    return frequency_of(usual_gap(days))


def frequency_of(gap: int) -> str:
    """Name the frequency of bars that are so many days apart."""
    return next((name for name, (low, high) in SPANS.items() if low <= gap <= high), IRREGULAR)


def period_numbers(days: Days, frequency: str, calendar: Calendar) -> np.ndarray:
    """The same number for the days of one month, or of one week of that calendar."""
    if frequency != "weekly":
        return days.astype("datetime64[M]").astype(np.int64) // MONTHS[frequency]
    opening, _ = calendar.week_around(days[-1])
    return np.asarray((days.astype(np.int64) + 3 - opening) // 7)


def resample(
    bars: pd.DataFrame, frequency: str, calendar: Calendar, is_level: bool = True
) -> pd.DataFrame:
    """Daily bars as weekly or monthly ones, without a first or last period that lacks sessions."""
    days = as_days(bars["date"])
    before = calendar.sessions(days[0] - 20, days[0] - 1)[-1:]
    after = calendar.sessions(days[-1] + 1, days[-1] + 20)[:1]
    numbers = period_numbers(np.concatenate([before, days, after]), frequency, calendar)
    own = numbers[len(before) : len(before) + len(days)]
    is_complete = ~np.isin(own, [*numbers[: len(before)], *numbers[len(before) + len(days) :]])
    merged = aggregate(bars[is_complete], own[is_complete])
    if not is_level:  # a period's is the sum of its days'
        grouped = bars[is_complete].groupby(own[is_complete], sort=False)
        merged[list(CLOSES)] = grouped[list(CLOSES)].sum(skipna=False).to_numpy()
    return merged
