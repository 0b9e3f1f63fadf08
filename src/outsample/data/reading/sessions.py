"""The session that each intraday bar belongs to."""

import numpy as np

from outsample.data.calendars import Days, weekdays
from outsample.data.table import Floats

_HOUR, _DAY, _SLOT = 3600, 86_400, 300
_LEAST_BREAK = 3 * _HOUR  # of a market that closes every day
_RARE = 0.02  # of the usual number of bars at a time of day
_STUB = 0.5  # of the usual number of bars in a session


def session_days(days: Days, clock: Floats, day_ends: str | None) -> tuple[Days, str]:
    """Return each bar's session, and the time at which sessions end unless that is midnight."""
    times = days.astype(np.int64) * float(_DAY) + clock
    gaps = np.diff(times)
    spacing = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else _DAY
    cuts: Floats | float | None
    if day_ends is not None:
        cuts = _HOUR * int(day_ends[:2]) + 60 * int(day_ends[3:])
    elif (cuts := _daily_break(clock, spacing)) is None:
        cuts = _weekly_openings(days, clock, gaps)
    if day_ends is None and not np.any(cuts):
        return days, ""
    # Some vendors stamp a bar with its end, so that the last one falls on the cut itself.
    is_on_cut, is_break = (times - cuts) % _DAY == 0, np.concatenate([[0], gaps > 2 * spacing, [0]])
    is_closing = is_break[1:][is_on_cut].sum() > is_break[:-1][is_on_cut].sum()
    started = ((times - cuts - is_closing) // _DAY).astype(np.int64).astype("datetime64[D]")
    usual = float(np.median(cuts))
    options = [started + 1, started][:: 1 if usual >= _DAY / 2 else -1]
    found = _without_stubs(
        min(options, key=lambda own: np.sum(weekdays(own) > 4) // max(1, len(own) // 10))
    )
    if day_ends is None and (found == days).all():
        return days, ""
    return found, day_ends or f"{int(usual) // _HOUR % 24:02}:{int(usual) // 60 % 60:02}"


def _daily_break(clock: Floats, spacing: float) -> float | None:
    """Return a time in the hours in which the market is always closed; zero if midnight is one."""
    slots, counts = np.unique(clock // _SLOT, return_counts=True)
    times = _SLOT * slots[counts >= _RARE * np.median(counts)]
    breaks = np.diff(times, append=times[0] + _DAY)
    longest = len(breaks) - 1 - int(breaks[::-1].argmax())
    if breaks[longest] < max(_LEAST_BREAK, 1.5 * spacing):
        return None
    return 0 if longest == len(breaks) - 1 else float(times[longest] + breaks[longest] // 2)


def _weekly_openings(days: Days, clock: Floats, gaps: Floats) -> Floats | float:
    """Return by bar the hour at which its week opened, which moves with summer time."""
    is_opening = np.append(weekdays(days[:1]) == 6, gaps > _DAY)
    weeks = (days[-1] - days[0]).astype(np.int64) // 7
    if is_opening.sum() <= weeks // 2 or np.sum(weekdays(days) == 5) > len(days) / 10:
        return 0  # it trades at weekends
    hours = (clock[is_opening] // _HOUR).astype(np.int64)
    usual = int(np.bincount(hours).argmax())
    moves = (hours - usual + 12) % 24 - 12
    by_week = _HOUR * (usual + np.where(np.abs(moves) <= 1, moves, 0))
    return np.asarray(by_week[np.maximum(0, is_opening.cumsum() - 1)], dtype=np.float64)


def _without_stubs(sessions: Days) -> Days:
    """Give the few bars that fall on a weekend to Monday's session."""
    distinct, sizes = np.unique(sessions, return_counts=True)
    is_weekend = weekdays(distinct) > 4
    if not is_weekend.any() or sizes[is_weekend].max() > _STUB * np.median(sizes):
        return sessions
    return np.busday_offset(sessions, 0, "forward")
