"""A column that is slower than its rows, such as a quarterly figure in a daily table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.data.calendars import Days, as_days, weekdays
from outsample.data.periods import MONTHS, SPANS, usual_gap
from outsample.data.table import Floats

# Days from a period's end that leave time for most official figures to come out.
SAFE_DELAYS = {"weekly": 10, "monthly": 45, "quarterly": 90, "half-yearly": 120, "yearly": 180}

_LEAST_CHANGES, _MOSTLY = 3, 0.7
_NEAR, _NEAR_A_QUARTER = 3, 6  # days. A fiscal quarter of 13 weeks ends within the second
_LONGEST_CYCLE = 12
_LEAST_STEP = 0.02  # in logs, of a ratio to the price beyond what the price explains


class Steps(NamedTuple):
    """The frequency of figures that are dated by their periods, and not by their publication."""

    frequency: str
    is_at_start: bool

    @property
    def delay(self) -> int:
        """The days from a figure's date until it is surely known."""
        return SAFE_DELAYS[self.frequency] + (SPANS[self.frequency][1] if self.is_at_start else 0)


def steps_of(columns: Iterable[tuple[Days, Floats, Floats | None]]) -> Steps | None:
    """Look at each series' days and values together, and at its closes if it has any."""
    changes, before, gaps, row_gaps = [], [], [], []
    for days, values, closes in columns:
        rows = np.flatnonzero(_is_step(values, closes)) + 1
        if _is_a_cycle(values[rows]):  # a dummy of the calendar, which is known ahead
            return None
        changes.append(days[rows])
        before.append(days[rows - 1])
        gaps.append(np.diff(days[rows]).astype(np.int64))
        row_gaps.append(usual_gap(days))
    if sum(map(len, gaps)) < _LEAST_CHANGES - 1:
        return None
    frequency, row_gap = frequency_of(np.concatenate(gaps)), np.median(row_gaps)
    if frequency is None or row_gap > SPANS[frequency][0] / 2:
        return None
    if row_gap >= SPANS["monthly"][0]:
        return _among_months(np.concatenate(changes), frequency)
    return at_edges(np.concatenate(changes), frequency, np.concatenate(before))


def frequency_of(gaps: NDArray[np.int64]) -> str | None:
    gap = np.median(gaps) if len(gaps) else 0
    return next((name for name in SAFE_DELAYS if SPANS[name][0] <= gap <= SPANS[name][1]), None)


def at_edges(days: Days, frequency: str, before: Days | None = None) -> Steps | None:
    """Tell whether most of the days end or start their periods. `before` are the rows' before."""
    months = days.astype("datetime64[M]")
    if frequency == "weekly":
        is_end, is_start = weekdays(days) == 4, weekdays(days) == 0
    else:
        place = months.astype(np.int64) % 3
        left, gone = (
            (as_days(months + 1) - 1 - days).astype(int),
            (days - as_days(months)).astype(int),
        )
        is_long = MONTHS[frequency] > 1
        is_end = left <= np.where(is_long & (place == 2), _NEAR_A_QUARTER, _NEAR)
        is_start = gone <= np.where(is_long & (place == 0), _NEAR_A_QUARTER, _NEAR)
        is_start |= False if before is None else ~is_end & (before < as_days(months))
    if np.mean(is_end | is_start) < _MOSTLY:
        return None
    return Steps(frequency, bool(is_start.mean() > _MOSTLY))


def _among_months(days: Days, frequency: str) -> Steps | None:
    """Monthly rows all end a month, so only the usual months of reports clear a figure."""
    month = days.astype("datetime64[M]").astype(np.int64) % MONTHS[frequency]
    is_of_reports = month == 1 if frequency == "quarterly" else (month > 0) & (month < 7)
    is_of_reports &= month < MONTHS[frequency] - 1
    return (
        None if is_of_reports.mean() >= _MOSTLY else Steps(frequency, np.mean(month == 0) > _MOSTLY)
    )


def _is_step(values: Floats, closes: Floats | None) -> NDArray[np.bool_]:
    """Mark the changes of a column, or of the figure in it if it is a ratio to the price."""
    is_change = np.asarray(np.abs(np.diff(values)) > 0)
    if closes is None or len(values) < 2 or is_change.mean() < 1 / 2:
        return is_change
    with np.errstate(all="ignore"):
        own, of_price = (np.nan_to_num(np.diff(np.log(np.abs(v)))) for v in (values, closes))
    rest = min((np.abs(own - sign * of_price) for sign in (1, -1)), key=np.median)
    is_ratio = np.median(rest) < np.median(np.abs(of_price)) / 4
    return rest > _LEAST_STEP if is_ratio else is_change


def _is_a_cycle(values: Floats) -> bool:
    lengths = range(2, min(_LONGEST_CYCLE, len(values) - _LEAST_CHANGES) + 1)
    return any((values[length:] == values[:-length]).all() for length in lengths)
