"""The period of each bar: the one place where a date label is given its meaning."""

from dataclasses import dataclass, replace

import numpy as np

from outsample.data.calendars import Calendar, Days, as_days, weekdays
from outsample.data.meaning import MONTHS_NAMED, PERIODS_NAMED, Meaning
from outsample.data.periods import (
    IRREGULAR,
    MONTHS,
    RECENT_BARS,
    SPANS,
    detect_frequency,
    period_numbers,
    usual_gap,
)

# How sure a dating is: given by the labels or a setting; assumed from custom; or unknown.
CERTAIN, CUSTOMARY, DOUBTFUL = "certain", "customary", "doubtful"

_MONDAY, _FRIDAY = 0, 4
_WEEKDAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_NEAR_THE_EDGE = 4  # days by which weekends and holidays move a label into its period


@dataclass(frozen=True)
class Dating:
    """Where a series' labels lie in their periods. In doubt, they are taken to start them, since
    the values then count as known latest and none is seen early."""

    frequency: str
    is_at_start: bool = False
    certainty: str = CERTAIN
    # The labels' usual weekday, or their month in a longer period. None: periods run from one
    # label to the next, whatever the calendar's weeks and months.
    anchor: int | None = None

    @property
    def is_long(self) -> bool:
        return self.frequency == "weekly" or self.frequency in MONTHS

    def labels(self) -> str:
        """What the bars are dated on, for a message such as "its bars carry Mondays"."""
        if self.frequency == "weekly" and self.anchor is not None:
            return f"{_WEEKDAY_NAMES[self.anchor]}s"
        return "days that do not say where their periods lie"

    def ends(self, days: Days) -> Days:
        """Per bar, the last day of its period."""
        if not self.is_at_start:
            return days if self.anchor is None else self._anchored_ends(days)
        whole = self._after(days, 1) - 1
        if self.anchor is None:
            return np.maximum.accumulate(whole)
        # Older bars may have had another anchor, so each lasts at least until the next begins.
        until_next = np.minimum(whole, np.append(days[1:] - 1, days[-1]))
        return np.maximum.accumulate(np.maximum(self._anchored_ends(days), until_next))

    def _anchored_ends(self, days: Days) -> Days:
        anchor = self.anchor or 0
        if self.frequency == "weekly":
            ahead = (anchor - self.is_at_start - weekdays(days)) % 7
            return as_days(days + np.where(self.is_at_start | (ahead <= _NEAR_THE_EDGE), ahead, 0))
        months = days.astype("datetime64[M]")
        ahead = (anchor - self.is_at_start - months.astype(np.int64)) % MONTHS[self.frequency]
        return as_days(months + ahead + 1) - 1

    def _after(self, days: Days, periods: int | np.ndarray) -> Days:
        """The same place in a later period."""
        if self.frequency not in MONTHS:
            return as_days(days + periods * (7 if self.frequency == "weekly" else usual_gap(days)))
        months = days.astype("datetime64[M]")
        later = months + MONTHS[self.frequency] * periods
        return np.minimum(as_days(later) + (days - as_days(months)), as_days(later + 1) - 1)

    def following(self, days: Days, calendar: Calendar, count: int) -> Days:
        """The dates of the next bars, placed in their periods as the past ones are."""
        last, steps = days[-1], np.arange(1, count + 1)
        if self.frequency == IRREGULAR:
            return as_days(last + usual_gap(days) * steps)
        if self.frequency == "daily":
            return calendar.sessions(last + 1, last + 2 * count + 30)[:count]
        recent, ends = days[-24:], self.ends(days[-24:])
        recent = recent[np.append(True, ends[1:] > ends[:-1])]  # without a period's second row
        if self.anchor is None:
            return self._after(recent[-1:], steps)
        if self.frequency == "weekly":
            opening, closing = calendar.week_around(last)
            has_moved = (weekdays(recent) != self.anchor).any()
            if not (
                self.anchor == opening and has_moved if self.is_at_start else self.anchor == closing
            ):
                return as_days(ends[-1] + (7 * steps - 6 if self.is_at_start else 7 * steps))
            sessions = calendar.sessions(last + 1, last + 7 * (count + 6))
            numbers = period_numbers(np.append(last, sessions), "weekly", calendar)
        else:
            day_in_month = recent - as_days(recent.astype("datetime64[M]"))
            if (day_in_month == day_in_month[0]).all() and day_in_month[0].astype(int) < 28:
                return self._after(recent[-1:], steps)
            if np.isin(recent, ends).all() and not np.is_busday(recent).all():
                return (
                    as_days(last.astype("datetime64[M]") + MONTHS[self.frequency] * steps + 1) - 1
                )
            sessions = calendar.sessions(last + 1, last + SPANS[self.frequency][1] * (count + 6))
            numbers = self._anchored_ends(np.append(last, sessions))
        is_new = numbers[1:] != numbers[:-1]
        is_chosen = is_new if self.is_at_start else np.append(is_new[1:], False)
        return as_days(sessions[is_chosen & (numbers[1:] > numbers[0])][:count])


def settle_dating(days: Days, meaning: Meaning) -> Dating:
    frequency, recent = detect_frequency(days), days[-RECENT_BARS:]
    if frequency == "daily":
        return Dating(frequency)
    if meaning.labels == PERIODS_NAMED or (meaning.labels and frequency == "monthly"):
        # The reader dates a named week by its last day, and a longer period by its first.
        is_first = frequency != "weekly" and (_days_into_month(recent) == 0).all()
        meaning = replace(meaning, dated="start" if is_first else "end")
    if frequency == "weekly":
        found = _of_weeks(recent)
    elif frequency in MONTHS:
        found = _of_months(recent, frequency, meaning)
    else:
        found = Dating(frequency, is_at_start=bool((_days_into_month(recent) == 0).all()))
    if meaning.dated is None:
        return found
    return replace(found, is_at_start=meaning.dated == "start", certainty=CERTAIN)


def _of_weeks(days: Days) -> Dating:
    """A holiday moves a week's first day later, and its last day earlier."""
    anchor = _commonest(weekdays(days))
    moves = (weekdays(days[1:-1]) - anchor + 3) % 7 - 3
    later, earlier = (moves > 0).sum(), (moves < 0).sum()
    if later + earlier > 0.3 * len(days):
        # Such as the weeks that some programs count from each New Year's Day.
        return Dating("weekly", is_at_start=True, certainty=DOUBTFUL)
    if max(later, earlier) >= 3 + 4 * min(later, earlier):
        return Dating("weekly", bool(later > earlier), CERTAIN, anchor)
    certainty = CUSTOMARY if anchor in (_MONDAY, _FRIDAY) else DOUBTFUL
    return Dating("weekly", anchor != _FRIDAY, certainty, anchor)


def _of_months(days: Days, frequency: str, meaning: Meaning) -> Dating:
    months = days.astype("datetime64[M]")
    anchor = _commonest(months.astype(np.int64) % MONTHS[frequency])
    before, left = _days_into_month(days), (as_days(months + 1) - 1 - days).astype(np.int64)
    is_early = np.median(before) <= (_NEAR_THE_EDGE if np.ptp(before[:-1]) else 0)
    is_late = np.median(left) <= _NEAR_THE_EDGE
    if meaning.dated == "end":
        is_whole_month = is_late or meaning.labels == MONTHS_NAMED
        return Dating(frequency, anchor=anchor if is_whole_month else None)
    if is_late and meaning.dated is None:
        return Dating(frequency, anchor=anchor)
    # A quarter that carries the first of March may be the one that ends with March.
    certainty = CERTAIN if is_early and anchor == 0 else DOUBTFUL
    return Dating(frequency, True, certainty, anchor if is_early else None)


def _days_into_month(days: Days) -> np.ndarray:
    return (days - as_days(days.astype("datetime64[M]"))).astype(np.int64)


def _commonest(values: np.ndarray) -> int:
    """The most common value, ignoring the last, whose period may still be running."""
    return int(np.bincount(values[:-1]).argmax())
