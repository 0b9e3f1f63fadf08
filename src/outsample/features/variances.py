"""Measures of variance as inputs: `parkinson` is a day's, `log_parkinson_21` a month's log."""

import numpy as np
import pandas as pd

from outsample.config.features import MEASURE_INPUT
from outsample.data.measures import RANGES, Measures, floored_log, trailing_means, yang_zhang_weight
from outsample.data.series import PriceSeries
from outsample.errors import ConfigError
from outsample.features.transforms import Floats

_LONGEST = 100_000


def parse_measure(spelling: str) -> tuple[bool, str, int]:
    """Whether it is in logs, its name, and its span."""
    match = MEASURE_INPUT.fullmatch(spelling.lower())
    assert match is not None
    if not 1 <= (span := int(match[3] or 1)) <= _LONGEST:
        raise ConfigError(
            f"features.indicators cannot take {spelling}: write a span from 1 to {_LONGEST:,}, "
            f"as {match[2]}_21."
        )
    return bool(match[1]), match[2], span


def measure_input(spelling: str, series: PriceSeries) -> Floats:
    """The mean over the span, from when that has passed. Rows that lack it are left out."""
    (is_log, name, span), measures = parse_measure(spelling), Measures(series)
    daily = _daily(measures, name, f"The indicator {spelling}")
    values = trailing_means(daily, span)
    if name == "yang_zhang" and span > 1:
        values = _yang_zhang(measures, span)
    if is_log:
        values = floored_log(values, trailing_means(daily))
    values[: int(np.isfinite(daily).argmax()) + span - 1] = np.nan
    return values


def _daily(measures: Measures, name: str, user: str) -> Floats:
    if name in ("variance", "squared_return"):
        return measures.of_day("auto" if name == "variance" else name)
    if name == "overnight":
        return measures.overnight**2
    if name == "jump":
        measures.require("bipower_variation", user)
        return measures.jump()
    measures.require(name, user)
    if name == "yang_zhang":
        return measures.where_known(name)
    return measures.of_session(name) if name in (*RANGES, "realized") else measures.column(name)


def _yang_zhang(measures: Measures, span: int) -> Floats:
    """Unlike one day's, it takes the moves about their means over the span."""
    night, session = (
        np.nan_to_num(pd.Series(moves).rolling(span, min_periods=2).var().to_numpy())
        for moves in (measures.overnight, measures.session)
    )
    weight, ranges = yang_zhang_weight(span), measures.of_session("rogers_satchell")
    return np.asarray(night + weight * session + (1 - weight) * trailing_means(ranges, span))
