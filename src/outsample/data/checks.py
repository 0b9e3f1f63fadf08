"""What looks wrong in a series. These checks report, and never change a value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import as_days
from outsample.data.periods import IRREGULAR, period_numbers
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import listing

_STALE_BARS = 5
_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
_SPLITS = {"3-for-2": 1.5, "5-for-2": 2.5}
_SPLITS |= {f"{n}-for-1": n for n in _RATIOS} | {f"1-for-{n}": 1 / n for n in _RATIOS}
_LEAST_JUMP = 0.3  # in logs, a little under the smallest split
_SPLIT_TOLERANCE = 0.06  # the day's own move
_JUMP_DEVIATIONS = 10
_SHOWN_DATES = 4


def check_series(series: PriceSeries, every_column: bool = False) -> list[str]:
    """A sentence per finding. Splits are sought in the forecast price, or in both closes."""
    columns = dict.fromkeys([series.column, *(("close", "adj_close") if every_column else ())])
    findings = [
        *_missing_bars(series),
        *_stale_runs(series),
        *_impossible_values(series),
        *_spikes(series),
        *(finding for column in columns for finding in _splits(series, column)),
    ]
    return [f"{series.name}: {finding}" for finding in findings]


def _dates(dates: NDArray[Any]) -> str:
    return listing(map(day, dates), _SHOWN_DATES)


def _missing_bars(series: PriceSeries) -> Iterator[str]:
    if not series.is_dated or series.frequency == IRREGULAR:
        return
    days, calendar = as_days(series.dates), series.calendar
    if series.frequency == "daily":
        missing = np.setdiff1d(calendar.sessions(days[0], days[-1]), days, assume_unique=True)
        if len(missing := missing[calendar.knows(missing)]):
            yield f"no row for {len(missing):,} of the {calendar.name} sessions: {_dates(missing)}"
    else:
        skipped = np.diff(period_numbers(days, series.frequency, calendar)) > 1
        if skipped.any():
            yield f"{series.frequency} bars are missing after {_dates(days[:-1][skipped])}"


def _stale_runs(series: PriceSeries) -> Iterator[str]:
    starts = np.flatnonzero(np.append(True, np.diff(series.price) != 0))
    lengths = np.diff(np.append(starts, len(series)))
    if (is_stale := lengths >= _STALE_BARS).any():
        yield (
            f"{series.column} does not change for {_STALE_BARS} bars or more ({lengths.max():,} at "
            f"most) from {_dates(series.dates[starts[is_stale]])}"
        )


def _impossible_values(series: PriceSeries) -> Iterator[str]:
    bars = series.bars
    prices = bars[["open", "high", "low", "close", "adj_close"]]
    faults = {
        "the high is below the low": (bars["high"] < bars["low"]).to_numpy(),
        "a price is zero or less": (prices <= 0).any(axis=1).to_numpy(),
        f"{series.column} is missing": np.isnan(series.price),
        "the bar has yet to close": series.unfinished(pd.Timestamp.now("UTC")),
    }
    for fault, rows in faults.items():
        if rows.any():
            yield f"{fault} on {_dates(series.dates[rows])}"


def _spikes(series: PriceSeries) -> Iterator[str]:
    """One bar far from both its neighbours, as a slipped decimal mark leaves."""
    moves = _log_moves(series.price)
    there, back = moves[:-1], moves[1:]
    is_spike = (np.abs(there) > _least_jump(moves)) & (np.abs(there + back) < np.abs(there) / 4)
    if is_spike.any():
        yield f"{series.column} leaps away for one bar on {_dates(series.dates[1:-1][is_spike])}"


def _least_jump(moves: NDArray[np.float64]) -> float:
    known = np.abs(moves[np.isfinite(moves)])
    deviation = 1.4826 * float(np.median(known)) if len(known) else 0.0
    return max(_JUMP_DEVIATIONS * deviation, _LEAST_JUMP)


def _splits(series: PriceSeries, column: str) -> Iterator[str]:
    """A jump by about a split's ratio that is far beyond the usual moves, and lasts."""
    price = series.bars[column].to_numpy()
    moves = _log_moves(price)
    # Against an adjusted close, a split shows exactly, whatever the price did that day.
    unadjusted = moves - _log_moves(series.bars["adj_close"].to_numpy())
    is_certain = np.abs(unadjusted) > _LEAST_JUMP
    for row in np.flatnonzero(is_certain | (np.abs(moves) > _least_jump(moves))):
        jump = unadjusted[row] if is_certain[row] else moves[row]
        distances = {name: abs(jump + np.log(ratio)) for name, ratio in _SPLITS.items()}
        kind = min(distances, key=distances.__getitem__)
        is_spike = (np.abs(moves[max(0, row - 1) : row + 2] + jump) < abs(jump) / 4).any()
        if distances[kind] <= _SPLIT_TOLERANCE and not is_spike:
            yield (
                f"{column} goes from {price[row]:g} to {price[row + 1]:g} on "
                f"{day(series.dates[row + 1])}, like an unadjusted {kind} split"
            )


def _log_moves(price: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.diff(np.log(np.where(price > 0, price, np.nan)))
