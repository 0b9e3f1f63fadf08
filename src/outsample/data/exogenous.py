"""Joining another series to the dates of the one that is forecast."""

import numpy as np
from numpy.typing import NDArray

from outsample.config.features import ExogenousInput
from outsample.data.calendars import as_days
from outsample.data.periods import period_ends, usual_gap
from outsample.data.series import PriceSeries
from outsample.errors import DataError


def join_as_of(
    series: PriceSeries, other: PriceSeries, values: NDArray[np.float64], spec: ExogenousInput
) -> NDArray[np.float64]:
    """Per row of `series`, the latest of `values` that was published by then; NaN if too old.

    `values` has one entry per row of `other`. For numbered series, days are row numbers.
    """
    if series.is_dated != other.is_dated:
        raise DataError(
            f"{spec.series} cannot be joined to {series.name}: only one of them has dates."
        )
    now, complete, gap = series.dates, other.dates, 1
    if series.is_dated:
        days = as_days(other.dates)
        now, complete, gap = (
            as_days(now).view(np.int64),
            period_ends(days).view(np.int64),
            usual_gap(days),
        )
    published = complete + spec.delay
    latest = np.searchsorted(published, now, side="right") - 1
    max_age = max(7, 2 * gap) if spec.max_age is None else spec.max_age
    return np.where((latest >= 0) & (now - published[latest] <= max_age), values[latest], np.nan)
