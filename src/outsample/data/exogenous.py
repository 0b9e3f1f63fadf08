"""Joining another series to the dates of the one that is forecast."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.features import ExogenousInput
from outsample.data.dating import CUSTOMARY, DOUBTFUL
from outsample.data.meaning import DECLARED, RETURN, Meaning, meaning_of
from outsample.data.periods import usual_gap
from outsample.data.published import Published
from outsample.data.returns import compounded, unit_of, without_missing
from outsample.data.series import PriceSeries, whole_series
from outsample.data.steps import SAFE_DELAYS
from outsample.data.table import Floats
from outsample.errors import DataError, count

Input = PriceSeries | Published

_OF_RATIOS = ("log", "simple_return", "log_return")
_LEAST_PERIODS, _STRONG_LEAD = 20, 3.3  # in standard errors of a rank correlation


def input_series(
    name: str, bars: pd.DataFrame, spec: ExogenousInput, is_deflator: bool
) -> PriceSeries:
    """Returns stay as they are written, unless their use calls for an index."""
    dated = spec.dated or meaning_of(bars, DECLARED).dated
    meaning = meaning_of(bars, name).overridden(Meaning(spec.kind, dated=dated))
    if meaning.kind != RETURN:
        series = whole_series(name, bars, meaning=meaning)
    elif is_deflator or spec.transform in _OF_RATIOS:
        index = compounded(name, bars, meaning.returns or unit_of(name, bars))
        series = whole_series(name, index, "adj_close", meaning=meaning)
    else:
        series = whole_series(
            name, without_missing(bars, meaning.returns), "close", meaning=meaning
        )
    # A series with highs is market data, which is published at once. Others get a safe delay.
    return (
        series if bars["high"].notna().any() else replace(series, usual_delay=_safe_delay(series))
    )


def _safe_delay(series: PriceSeries) -> int:
    if series.frequency in ("daily", "numbered"):
        return 1
    return SAFE_DELAYS.get(series.frequency) or min(usual_gap(series.period_ends), 180)


def redated(series: PriceSeries, dated: str) -> PriceSeries:
    return replace(series, meaning=replace(series.meaning, dated=dated), known_dating=None)


def delay_of(other: PriceSeries, spec: ExogenousInput) -> int:
    return max(other.least_delay, other.usual_delay if spec.delay is None else spec.delay)


def join_as_of(
    series: PriceSeries, other: PriceSeries, values: Floats, spec: ExogenousInput
) -> Floats:
    """Per row of `series`, the latest of `values` that was published by then; NaN if too old.

    `values` has one entry per row of `other`. For numbered series, days are row numbers.
    """
    latest, age = _latest_rows(series, other, spec)
    gap = usual_gap(other.period_ends) if other.is_dated else 1
    max_age = max(7, 2 * gap) if spec.max_age is None else spec.max_age
    return np.where((latest >= 0) & (age <= max_age), values[latest], np.nan)


def _latest_rows(
    series: PriceSeries, other: PriceSeries, spec: ExogenousInput
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Per row of `series`, the row of `other` that was published last (or −1), and its age."""
    if series.is_dated != other.is_dated:
        raise DataError(
            f"{spec.series} cannot be joined to {series.name}: only one of them has dates."
        )
    now, delay = series.closing_days, delay_of(other, spec)
    reach = now
    if delay == 0 and series.dating.is_long and other.dating.is_long:
        # Two bars of one period close together, though that period may end with a weekend.
        is_doubtful = series.dating.certainty == DOUBTFUL
        reach = series.calendar.next_sessions(now if is_doubtful else series.period_ends) - 1
        reach = np.minimum(reach, series.calendar.next_sessions(now) + 2)
    published = other.period_ends.astype(np.int64) + delay
    latest = np.searchsorted(published, reach.astype(np.int64), side="right") - 1
    return latest, now.astype(np.int64) - published[latest]


def join_notes(series: PriceSeries, other: PriceSeries, spec: ExogenousInput) -> Iterator[str]:
    """What the join had to assume."""
    if other.least_delay:
        yield (
            f"{spec.series} closes after {series.name}, by the calendars {other.calendar.name} and "
            f"{series.calendar.name}, so each origin gets its value of the day before."
        )
    elif spec.delay is None and other.steps:
        edges = "starts" if other.steps.is_at_start else "ends"
        yield (
            f"{spec.series}: it changes at the {edges} of {other.steps.frequency} periods, so each "
            f"value is taken to be published {other.usual_delay} days after it first appears. Give "
            "it a delay to say otherwise."
        )
    elif spec.delay is None and (delay := delay_of(other, spec)) > 1:
        yield (
            f"{spec.series}: each {other.frequency} value is taken to be published "
            f"{count(delay, 'day')} after its period ends. Give it a delay to say otherwise."
        )
    if other.dating.certainty == DOUBTFUL:
        yield (
            f"{spec.series}: its bars carry {other.dating.labels()}, which are taken to start "
            "their periods, so that no value is seen early. Give it dated:start or dated:end."
        )
    if series.dating.certainty == DOUBTFUL:
        yield (
            f"{series.name}: its bars carry {series.dating.labels()}, and see only what was known "
            "on those days. Set data.dated=start or data.dated=end."
        )
    is_taken_as_end = other.dating.certainty == CUSTOMARY and not other.dating.is_at_start
    if is_taken_as_end and delay_of(other, spec) < 7 and foretells(series, other, spec):
        yield (
            f"{spec.series} foretells {series.name}, as it would if its Fridays started their "
            "weeks. Any skill is real only if they end them: give it dated:start or dated:end."
        )


def refuse_early_sight(series: PriceSeries, other: PriceSeries, spec: ExogenousInput) -> None:
    """Refuse a join that seems to leak the future.

    Weekly bars dated on Mondays are taken to start their weeks. If they really end them, each would
    be joined to inputs from the week that is forecast.
    """
    is_taken_as_start = series.dating.certainty == CUSTOMARY and series.dating.is_at_start
    is_in_step = other.dating == series.dating
    if is_taken_as_start and not is_in_step and foretells(series, other, spec):
        raise DataError(
            f"{spec.series} foretells {series.name}, as it would if the Mondays of {series.name} "
            "ended their weeks and did not start them. Set data.dated=end or data.dated=start."
        )


def foretells(series: PriceSeries, other: PriceSeries, spec: ExogenousInput) -> bool:
    """Whether the input's latest change goes with the series' next one far beyond chance."""
    latest, _ = _latest_rows(series, other, spec)
    rows = np.flatnonzero((np.diff(latest, prepend=-1) > 0) & np.isfinite(series.price))
    if len(rows) < _LEAST_PERIODS:
        return False
    seen = other.price[latest[rows]]
    is_change = other.kind == RETURN and other.column == "close"
    news = (seen[1:] if is_change else np.diff(seen))[:-1]
    ranks = pd.DataFrame({"news": news, "next": np.diff(series.price[rows])[1:]})
    return bool(abs(ranks.corr("spearman").to_numpy()[0, 1]) * np.sqrt(len(news)) > _STRONG_LEAD)
