"""What looks wrong in a series. These checks report, and never change a value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import as_days
from outsample.data.fillers import find_fillers
from outsample.data.meaning import PRICE, RATE, UNCLEAR
from outsample.data.payouts import payout_period
from outsample.data.periods import SPANS
from outsample.data.series import PriceSeries, default_series, whole_series
from outsample.data.table import VALUE_COLUMNS, Floats, day, series_rows, split_series
from outsample.data.universe import Universe
from outsample.errors import count, listing

_STALE_BARS = 5
_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
_RARE_SPLITS = {"3-for-2": 1.5, "5-for-2": 2.5}
_SPLITS = _RARE_SPLITS | {f"{n}-for-1": n for n in _RATIOS} | {f"1-for-{n}": 1 / n for n in _RATIOS}
_LEAST_JUMP = 0.3  # in logs, a little under the smallest split
_TWOFOLD, _SEVERALFOLD = np.log(2), np.log(3)
_SPLIT_TOLERANCE = 0.06  # leaves room for the price's own move on the day of the split
_JUMP_DEVIATIONS = 10
_RATE_SPIKE_DEVIATIONS = 40  # a rate's calm years are far calmer than its wild ones
_FADING_BARS = 21  # a shock that wears off within so many is the market's own, as the VIX's are
_LARGEST_CRASH, _AROUND, _WILD_DEVIATIONS, _RUSH = np.log(9), 5, 4, 4
_SHOWN_DATES = 4
_LEAST_ROWS = 30  # the fewest rows from which a series' usual move is estimated
_MOST_SERIES = 10


def check_series(series: PriceSeries, every_column: bool = False) -> list[str]:
    """A sentence per finding. Jumps are sought in the forecast price, or in both closes."""
    columns = dict.fromkeys([series.column, *(("close", "adj_close") if every_column else ())])
    findings = [
        *_missing_bars(series),
        *_stale_runs(series),
        *_fillers(series),
        *_impossible_values(series),
        *_spikes(series),
        *_payouts(series),
        *(finding for column in columns for finding in _jumps(series, column)),
    ]
    if series.kind == UNCLEAR:
        findings.append("it could hold returns or a level, and is not forecast without data.kind")
    return [f"{series.name}: {finding}" for finding in findings]


def check_universe(universe: Universe) -> list[str]:
    """Only what bends a return. Holes have a rule of their own, and are counted together."""
    findings, has_price = [], ~np.isnan(universe.price)
    is_listed = np.maximum.accumulate(has_price) & np.maximum.accumulate(has_price[::-1])[::-1]
    if (holes := (is_listed & ~has_price & universe.is_member).sum(axis=0)).any():
        findings.append(
            f"{count(int(holes.sum()), 'price')} of {np.count_nonzero(holes):,} series are missing "
            "between their first and last dates. No return that needs one is an input or is scored."
        )
    has_large_move = (np.abs(np.log1p(universe.returns(1))) > _LEAST_JUMP).sum(axis=0) > 0
    for series, may_jump in zip(universe.series, has_large_move, strict=True):
        found = [*_spikes(series), *_jumps(series, series.column)] if may_jump else []
        findings += [f"{series.name}: {finding}" for finding in (*_stale_runs(series), *found)]
    if len(unfinished := universe.dates[universe.index.unfinished(pd.Timestamp.now("UTC"))]):
        findings.append(f"{universe.name}: the bar has yet to close on {_dates(unfinished)}")
    return findings


def check_table(table: pd.DataFrame) -> list[str]:
    """The checks that need no calendar, on the first few series that fail a quick look."""
    close, volume = table["close"].to_numpy(), table["volume"].to_numpy()
    with np.errstate(all="ignore"):
        growth = close[1:] / close[:-1]
    is_odd = (growth > np.exp(_LEAST_JUMP)) | (growth < np.exp(-_LEAST_JUMP))
    is_odd |= (growth == 1) & ~(volume[1:] > 0)
    names, odd = table["series"].array, np.flatnonzero(is_odd)
    # The only odd steps are those from one series to the next.
    if not np.any(names[odd] == names[odd + 1]):
        return []
    findings, suspects, places = list[str](), 0, series_rows(table)
    if "realized_variance" in table:
        places = {name: places[name] for name in default_series(split_series(table))}
    for name, rows in places.items():
        if rows.stop - rows.start < _LEAST_ROWS or not is_odd[rows.start : rows.stop - 1].any():
            continue
        series = whole_series(name, table.iloc[rows])
        found = [*_fillers(series), *_spikes(series), *_jumps(series, series.column)]
        findings += [f"{name}: {finding}" for finding in found]
        if (suspects := suspects + bool(found)) == _MOST_SERIES:
            return [*findings, "Other series were not checked: `outsample data` checks them all."]
    return findings


def _dates(dates: NDArray[Any]) -> str:
    rest = f" and {len(dates) - _SHOWN_DATES:,} more" * (len(dates) > _SHOWN_DATES)
    return listing(map(day, dates[:_SHOWN_DATES])) + rest


def _missing_bars(series: PriceSeries) -> Iterator[str]:
    if series.frequency == "daily":
        days, calendar = as_days(series.dates), series.calendar
        missing = np.setdiff1d(calendar.sessions(days[0], days[-1]), days, assume_unique=True)
        if len(missing := missing[calendar.knows(missing)]):
            yield f"no row for {len(missing):,} of the {calendar.name} sessions: {_dates(missing)}"
    elif series.dating.is_long:
        least, most = SPANS[series.frequency]
        gaps = np.diff(series.period_ends).astype(np.int64)
        if (skipped := gaps > 1.3 * most).any():
            yield f"{series.frequency} bars are missing after {_dates(series.dates[:-1][skipped])}"
        is_second = gaps < least / 2
        is_second[-1:] |= series.dating.anchor is None and (gaps[-1:] < least).all()
        if is_second.any():
            remedy = f"; data.end={day(series.dates[-2])} leaves the last out" * int(is_second[-1])
            yield (
                f"a {series.frequency} bar's period has a second row on "
                f"{_dates(series.dates[1:][is_second])}{remedy}"
            )


def _stale_runs(series: PriceSeries) -> Iterator[str]:
    starts = np.flatnonzero(np.append(True, np.diff(series.price) != 0))
    lengths = np.diff(np.append(starts, len(series)))
    if (is_stale := lengths >= _STALE_BARS).any():
        yield (
            f"{series.column} does not change for {_STALE_BARS} bars or more ({lengths.max():,} at "
            f"most) from {_dates(series.dates[starts[is_stale]])}"
        )


def _fillers(series: PriceSeries) -> Iterator[str]:
    if (is_filler := find_fillers(series.bars)).any():
        yield (
            f"{count(int(is_filler.sum()), 'flat bar')} with no volume, as in a halt or a closed "
            f"market, on {_dates(series.dates[is_filler])}; data.fillers=drop leaves such bars out"
        )


def _impossible_values(series: PriceSeries) -> Iterator[str]:
    prices = {name: series.bars[name].to_numpy() for name in VALUE_COLUMNS if name != "volume"}
    faults = {
        "the high is below the low": prices["high"] < prices["low"],
        "a price is zero or less": (np.array([*prices.values()]) <= 0).any(0)
        & (series.kind == PRICE),
        f"{series.column} is missing": np.isnan(series.price),
        "the bar has yet to close": series.unfinished(pd.Timestamp.now("UTC")),
    }
    for fault, rows in faults.items():
        if rows.any():
            yield f"{fault} on {_dates(series.dates[rows])}"


def _spikes(series: PriceSeries) -> Iterator[str]:
    """One bar far from both its neighbours, as a slipped decimal mark leaves."""
    if series.kind == PRICE:
        moves = _log_moves(series.price)
        least = _least_jump(moves)
    elif series.kind == RATE:
        moves = np.diff(series.price)
        least = _RATE_SPIKE_DEVIATIONS * _deviation(moves[moves != 0])
    else:
        return
    there, back = moves[:-1], moves[1:]
    is_spike = (np.abs(there) > least) & (np.abs(there + back) < np.abs(there) / 4)
    if is_spike.any():
        yield f"{series.column} leaps away for one bar on {_dates(series.dates[1:-1][is_spike])}"


def _payouts(series: PriceSeries) -> Iterator[str]:
    if series.kind == PRICE and (period := payout_period(series.price, series.dates)):
        yield (
            f"{series.column} falls at the same time every {period}, as a price does that is not "
            "adjusted for its dividends"
        )


def _deviation(moves: Floats) -> float:
    known = np.abs(moves[np.isfinite(moves)])
    return 1.4826 * float(np.median(known)) if len(known) else 0.0


def _least_jump(moves: Floats) -> float:
    return max(_JUMP_DEVIATIONS * _deviation(moves), _LEAST_JUMP)


def _jumps(series: PriceSeries, column: str) -> Iterator[str]:
    """A jump that is far beyond the usual moves, and lasts: by a split's ratio, or manyfold."""
    if series.kind != PRICE:
        return
    price = series.bars[column].to_numpy()
    moves = _log_moves(price)
    # Against an adjusted close, a split shows exactly, whatever the price did that day.
    unadjusted = moves - _log_moves(series.bars["adj_close"].to_numpy())
    is_certain = np.abs(unadjusted) > _LEAST_JUMP
    is_adjusted = column == "adj_close" and bool((price != series.bars["close"].to_numpy()).any())
    least = min(usual := _least_jump(moves), max(_SEVERALFOLD, usual / 2))
    lasting, undone, undone_at = [], [], set[int]()
    for row in np.flatnonzero(is_certain | (np.abs(moves) > least)):
        jump = unadjusted[row] if is_certain[row] else moves[row]
        if (np.abs(moves[max(0, row - 1) : row + 2] + jump) < abs(jump) / 4).any():
            continue
        step = f"from {price[row]:g} to {price[row + 1]:g} on {day(series.dates[row + 1])}"
        is_crash = not is_certain[row] and _is_a_crash(series.bars, moves, int(row))
        if is_crash and column == "adj_close":
            continue
        # A vendor who adjusts seldom misses a split, and crashes by a third or so are common.
        is_likely = not (is_adjusted and split_like(jump) in _RARE_SPLITS)
        if is_likely and not is_crash and (kind := split_like(jump)):
            yield f"{column} goes {step}, like an unadjusted {kind} split"
        elif abs(moves[row]) > _TWOFOLD and row + 1 not in undone_at:
            if (back := _row_of_recovery(price, int(row))) is None:
                lasting.append(step)
                continue
            jumps_back = abs(moves[back - 1]) > _TWOFOLD
            if jumps_back or back - row > _FADING_BARS:
                undone.append(f"{step} (back on {day(series.dates[back])})")
                undone_at.add(back)
    if lasting:
        yield f"{column} jumps {listing(lasting, _SHOWN_DATES)}, and does not come back"
    if undone:
        yield f"{column} jumps for a time {listing(undone, _SHOWN_DATES)}"


def _is_a_crash(bars: pd.DataFrame, moves: Floats, row: int) -> bool:
    """Tell a market's own jump from a split, around which trading goes on as usual."""
    if (size := abs(moves[row])) > _LARGEST_CRASH:
        return False
    around = np.abs(np.append(moves[max(0, row - _AROUND) : row], moves[row + 1 :][:_AROUND]))
    usual = _deviation(moves[max(0, row - 250) : row])
    is_wild = np.sum(around > max(_WILD_DEVIATIONS * usual, size / 10)) >= 2
    high, low, volume = (bars[name].to_numpy() for name in ("high", "low", "volume"))
    is_traded_through = (
        np.log(high[row + 1] / low[row + 1]) > size / 2 if low[row + 1] > 0 else False
    )
    sides = volume[max(0, row - _FADING_BARS) : row + 1], volume[row + 2 :][:_FADING_BARS]
    is_rush = all(len(side) and 0 < _RUSH * np.median(side) < volume[row + 1] for side in sides)
    return bool(is_wild or is_traded_through or is_rush)


def _row_of_recovery(price: Floats, row: int) -> int | None:
    """Find the first row by which three quarters of the jump after `row` are undone."""
    later = price[row + 1 :]
    distances = np.log(np.where(later > 0, later, np.nan) / price[row])
    is_back = distances / distances[0] < 1 / 4
    return row + 1 + int(is_back.argmax()) if is_back.any() else None


def split_like(jump: float) -> str:
    """The split that would move an unadjusted log price by about so much; empty if none would."""
    distances = {name: abs(jump + np.log(ratio)) for name, ratio in _SPLITS.items()}
    kind = min(distances, key=distances.__getitem__)
    return kind if distances[kind] <= _SPLIT_TOLERANCE else ""


def _log_moves(price: Floats) -> Floats:
    return np.diff(np.log(np.where(price > 0, price, np.nan)))
