"""Days that were written as their local midnight in UTC, which east of it is the day before."""

import datetime
import zoneinfo
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import Days, as_days, weekdays
from outsample.data.periods import MONTHS, detect_frequency

Moments = NDArray[np.datetime64]

_EARLIEST = np.timedelta64(10, "h")  # the easternmost midnight
_SAMPLE = 1000
_QUARTER_HOUR = np.timedelta64(15, "m")


def local_days(written: Moments, is_utc: bool | np.bool_) -> Days | None:
    """The days that the times start, if they are midnights east of UTC; else None.

    Times that name no zone count only if they follow some zone's summer time.
    """
    sample = np.unique(written[:_SAMPLE][~np.isnat(written[:_SAMPLE])])
    if len(np.unique(_shifted(sample))) < len(sample) - 1:  # intraday, as its first rows show
        return None
    moments = np.unique(written[~np.isnat(written)])
    times = moments - as_days(moments)
    if len(moments) < 2 or not (times[:-1] >= _EARLIEST).any():
        return None
    as_written, shifted = as_days(moments), _shifted(moments)
    if len(np.unique(shifted[:-1])) < len(moments) - 1:
        return None
    is_weekdays = np.is_busday(shifted).all() and len(np.unique(shifted)) == len(shifted)
    if is_utc and is_weekdays and (weekdays(as_written) == 6).any():
        return _shifted(written)
    follows_summer_time = len(np.unique(times[:-1])) > 1
    frequency = detect_frequency(shifted)
    if frequency == "daily":
        # A closing time falls on weekdays, or at the same hour on every day of the week.
        is_every_day = len(np.unique(weekdays(as_written))) == 7
        is_likely = not np.is_busday(as_written).all() and (follows_summer_time or not is_every_day)
    else:
        is_likely = frequency not in MONTHS or _on_edges(shifted) >= _on_edges(as_written)
    is_round = not (times[:-1] % _QUARTER_HOUR).any()
    # The last time may be that of the download.
    if is_likely and is_round and (is_utc or follows_summer_time) and _are_midnights(moments[:-1]):
        return _shifted(written)
    return None


def _shifted(moments: Moments) -> Days:
    return as_days(moments + (np.timedelta64(1, "D") - _EARLIEST))


def _on_edges(days: Days) -> int:
    """How many are the first or last day, or weekday, of their month."""
    months = days.astype("datetime64[M]")
    first, last = as_days(months), as_days(months + 1) - 1
    edges = [
        first,
        last,
        np.busday_offset(first, 0, "forward"),
        np.busday_offset(last, 0, "backward"),
    ]
    return int((days == np.array(edges)).any(axis=0).sum())


def _are_midnights(moments: Moments) -> bool:
    utc = pd.DatetimeIndex(moments, tz="UTC")
    probes = utc[:: max(1, len(utc) // 7)].to_pydatetime()
    return any(
        all(probe.astimezone(zone).time() == datetime.time() for probe in probes)
        and utc.tz_convert(zone).tz_localize(None).is_normalized
        for zone in _zones()
    )


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return list(map(zoneinfo.ZoneInfo, sorted(zoneinfo.available_timezones())))
