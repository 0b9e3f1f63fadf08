"""The rows of a series that are the origins of a test."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from outsample.config.evaluation import PERIODS, EvaluationSettings
from outsample.data.calendars import as_days
from outsample.data.periods import period_numbers
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import DataError, ShortSeriesError, count

Origins = Sequence[int]  # rows, in order


def origins_until(series: PriceSeries, last: int, every: int | str) -> Origins:
    """Return every row that could be an origin, given the last one."""
    if isinstance(every, int):
        return range(last % every, last + 1, every)
    return [*(row for row in _period_ends(series, every) if row < last), last]


def chosen_period(
    series: PriceSeries, evaluation: EvaluationSettings, reach: int
) -> tuple[int, int]:
    """Return the number of origins, and of rows after the last. Each needs `reach` after it."""
    start, end, every = evaluation.start, evaluation.end, evaluation.every
    if not evaluation.has_period:
        return evaluation.origins, reach
    if not series.is_dated and (start or end or isinstance(every, str)):
        raise DataError(
            f"{series.name} is numbered, not dated, so evaluation.start, evaluation.end and "
            "origins by the week, month or quarter do not apply. Count them in rows."
        )
    first, stop = 0, len(series) - reach
    if start:
        first = int(as_days(series.dates).searchsorted(np.datetime64(start)))
    if end:
        stop = min(stop, int(as_days(series.dates).searchsorted(np.datetime64(end), "right")))
    origins: Origins
    if isinstance(every, str):
        origins = [row for row in _period_ends(series, every) if first <= row < stop]
    else:  # counted from a row that stays put as the data grows
        origins = range((stop - 1) % every if end and not start else first, stop, every)
    if not origins:
        names = [
            key for key in ("start", "end", "every") if getattr(evaluation, key) not in (None, 1)
        ]
        asked = " and ".join(f"evaluation.{key}={getattr(evaluation, key)}" for key in names)
        raise ShortSeriesError(
            f"{series.name} runs from {day(series.dates[0])} to {day(series.dates[-1])}, and has "
            f"no origin for {asked} with {count(reach, 'row')} after it."
        )
    return len(origins) if start else evaluation.origins, len(series) - 1 - origins[-1]


def next_origin(series: PriceSeries, origin: int, every: int | str) -> int:
    """Return the origin that would follow. A period that the data cuts short ends with it."""
    if isinstance(every, int):
        return origin + every
    later = (row for row in _period_ends(series, every) if row > origin)
    return next(later, max(origin + 1, len(series) - 1))


def ends_a_period(series: PriceSeries, period: str) -> NDArray[np.bool_]:
    """Mark the rows that close a week, a month or a quarter. The last goes by the calendar."""
    days = as_days(np.append(series.dates, series.future_dates(1)))
    return np.asarray(np.diff(period_numbers(days, PERIODS[period], series.calendar)) != 0)


def _period_ends(series: PriceSeries, period: str) -> list[int]:
    numbers = period_numbers(as_days(series.dates), PERIODS[period], series.calendar)
    return list(np.flatnonzero(np.diff(numbers)).tolist())
