"""Inputs that would be seen before they were known: a later market's close, or an early figure."""

import numpy as np
import pandas as pd

from outsample.config.features import ExogenousInput
from outsample.data.calendars import as_days
from outsample.data.exogenous import delay_of, foretells
from outsample.data.meaning import PRICE, RETURN
from outsample.data.periods import MONTHS
from outsample.data.series import PriceSeries
from outsample.data.steps import SAFE_DELAYS, Steps
from outsample.errors import count

_LATEST_SESSIONS = 400
_SAME_CLOSE = pd.Timedelta(minutes=15)
_OF_A_WALK = -0.2  # the autocorrelation of changes, below which a level is no traded price


def closes_later(other: PriceSeries, series: PriceSeries) -> bool:
    """Tell whether the calendars have the input's market close after that of the series."""
    lead = _closing_lead(other, series)
    return lead is not None and lead > _SAME_CLOSE


def _closing_lead(other: PriceSeries, series: PriceSeries) -> pd.Timedelta | None:
    if not (series.is_dated and other.frequency == "daily"):
        return None
    own, theirs = series.calendar, other.calendar
    if not (own.has_hours and theirs.has_hours):
        return None
    last = as_days(series.dates)[-1]
    first, second = (one.sessions(last - _LATEST_SESSIONS, last) for one in (own, theirs))
    shared = np.intersect1d(first, second)[::20] if own != theirs else first[:0]
    leads = [theirs.close_of(day) - own.close_of(day) for day in shared]
    return sorted(leads)[len(leads) // 2] if leads else pd.Timedelta(0)


def timing_doubt(series: PriceSeries, other: PriceSeries, spec: ExogenousInput) -> str:
    """Say why a series may see an input early, if its dates or its moves suggest that."""
    steps = other.steps
    if steps is None and other.frequency in MONTHS and other.usual_delay > 1:
        steps = Steps(other.frequency, is_at_start=False)
    if doubt := early_figure(spec, steps):
        return doubt
    is_same_day = delay_of(other, spec) == 0 and other.frequency == series.frequency == "daily"
    if not (is_same_day and foretells(series, other, spec) and _is_a_market(other, series)):
        return ""
    if (lead := _closing_lead(other, series)) is not None and lead < -_SAME_CLOSE:
        return ""
    return (
        f"The move of {spec.label} foretells the next one of {series.name}, as it would if its "
        "market closed later in the day. If it does, it is not known at delay:0"
    )


def early_figure(spec: ExogenousInput, steps: Steps | None, is_told: bool = False) -> str:
    """Doubt a quarterly or slower figure that counts as known about when its period ends."""
    if steps is None or MONTHS.get(steps.frequency, 0) < 3 or (spec.delay is None and not is_told):
        return ""
    delay = 1 if spec.delay is None else spec.delay
    if delay >= steps.delay - SAFE_DELAYS[steps.frequency] // 3:
        return ""
    edges = "starts" if steps.is_at_start else "ends"
    return (
        f"{spec.label} is dated at the {edges} of {steps.frequency} periods, and counts as known "
        f"{count(delay, 'day')} later. If it is a reported figure, it came out after that: name "
        "the column of its publication with known"
    )


def _is_a_market(other: PriceSeries, series: PriceSeries) -> bool:
    """A price wanders, and a market's returns go with another's of the same day."""
    if other.kind == RETURN and other.column == "close":
        own = pd.Series(series.price, series.dates).pct_change()
        same_day = pd.Series(other.price, other.dates).corr(own, "spearman")
        return bool(abs(same_day) * np.sqrt(min(len(own), len(other))) > 3)
    changes = np.diff(other.price)
    changes = changes[np.isfinite(changes)]
    is_a_walk = changes[1:] @ changes[:-1] > _OF_A_WALK * (changes @ changes)
    return other.kind in (PRICE, RETURN) and bool(is_a_walk)
