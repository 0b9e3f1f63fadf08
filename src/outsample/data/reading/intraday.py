"""From intraday bars to a bar per session, with the realized measures of the bars within it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.calendars import as_days
from outsample.data.kinds import Clues, infer_meanings, names_returns
from outsample.data.meaning import RETURN, Meaning, with_meanings
from outsample.data.reading.bars import CLOCK
from outsample.data.reading.log import Reading
from outsample.data.reading.sessions import session_days
from outsample.data.returns import as_log_returns, from_log_returns, unit_of
from outsample.data.table import Floats, aggregate, day, series_rows
from outsample.errors import count, listing

_SHORT = 0.9  # of the usual number of bars


def as_sessions(reading: Reading, options: ReadOptions) -> Reading:
    """Make a bar of each session. Its return is that of the bars' returns, compounded."""
    bars, log = reading.table, reading.logs[-1]
    if CLOCK not in bars:
        return reading
    for each in reading.logs:
        each.other_cells.clear()  # which are by calendar day
    places, days, clock = series_rows(bars), as_days(bars["date"]), bars[CLOCK].to_numpy()
    ends = set()
    for rows in places.values():
        days[rows], end = session_days(days[rows], clock[rows], options.day_ends)
        ends.add(end)
    is_first = np.append(True, days[1:] != days[:-1])
    is_first[[rows.start for rows in places.values()]] = True
    bars, firsts = bars.assign(date=days.astype("datetime64[ns]")), np.flatnonzero(is_first)
    sessions = aggregate(bars, np.cumsum(is_first))
    log.choices["day_ends"] = listing(sorted(end or "midnight" for end in ends))
    cut = f", which end at {log.choices['day_ends']} (data.day_ends)" if any(ends) else ""
    log.doubts.append(
        f"{len(bars):,} intraday bars were aggregated to {len(sessions):,} daily ones{cut}. "
        "The first and last day may be incomplete."
    )
    close = bars["close" if bars["close"].notna().any() else "adj_close"].to_numpy()
    returns = _log_returns(close, bars["open"].to_numpy(), firsts)
    meanings = _of_returns(bars, sessions, firsts, reading.clues, options)
    for name, meaning in meanings.items():
        own_bars, own = places[name], (sessions["series"] == name).to_numpy()
        returns[own_bars] = as_log_returns(close[own_bars], meaning.returns)
        sums = np.add.reduceat(returns[own_bars], firsts[own] - own_bars.start)
        sessions.loc[own, ["open", "high", "low", "adj_close"]] = np.nan
        sessions.loc[own, "close"] = from_log_returns(sums, meaning.returns)
    if "realized_variance" not in sessions:  # or else it has the file's own, summed
        log.doubts += _short_sessions(sessions, np.diff(firsts, append=len(close)))
        sessions = sessions.assign(**_realized_measures(returns, firsts))
    return replace(reading, table=with_meanings(sessions, meanings))


def _of_returns(
    bars: pd.DataFrame,
    sessions: pd.DataFrame,
    firsts: NDArray[np.intp],
    clues: Mapping[str, Clues],
    options: ReadOptions,
) -> dict[str, Meaning]:
    """Find the series of returns. Their unit shows in the size of a session's sum."""
    declared, close = Meaning.declared(options), bars["close"].to_numpy()
    is_named = any(names_returns(f"{name} {own.label}") for name, own in clues.items())
    if declared.kind != RETURN and (declared.kind or not (is_named or (close < 0).any())):
        return {}
    kinds = infer_meanings(bars, clues)
    sums = sessions.assign(close=np.add.reduceat(np.nan_to_num(close), firsts), adj_close=np.nan)
    found = {}
    for name, rows in series_rows(sums).items():
        if RETURN in (declared.kind, kinds[name].kind):
            unit = declared.returns or kinds[name].returns
            if not declared.returns and unit in (None, "fraction", "log"):
                is_percent = unit_of(name, sums[rows]) == "percent"
                unit = {"log": "log_percent"}.get(unit or "", "percent") if is_percent else unit
            found[name] = Meaning(RETURN, unit or "fraction")
    return found


def _log_returns(close: Floats, opens: Floats, firsts: NDArray[np.intp]) -> Floats:
    """A session's first return runs from its open, so the overnight move is in none of them."""
    before = np.append(np.nan, close[:-1])
    before[firsts] = np.where(opens[firsts] > 0, opens[firsts], close[firsts])
    with np.errstate(all="ignore"):
        return np.where((close > 0) & (before > 0), np.log(close / before), np.nan)


def _realized_measures(returns: Floats, firsts: NDArray[np.intp]) -> dict[str, NDArray[Any]]:
    squares, sizes = returns**2, np.diff(firsts, append=len(returns))
    products = np.abs(returns * np.append(0, returns[:-1]))
    products[firsts] = 0
    return {
        "realized_variance": np.add.reduceat(squares, firsts),
        "upside_variance": np.add.reduceat(squares * (returns > 0), firsts),
        "downside_variance": np.add.reduceat(squares * (returns < 0), firsts),
        "bipower_variation": np.pi / 2 * np.add.reduceat(products, firsts),
        "quarticity": sizes / 3 * np.add.reduceat(squares**2, firsts),
    }


def _short_sessions(days: pd.DataFrame, sizes: NDArray[np.intp]) -> list[str]:
    """A sentence on the days that have fewer bars than is usual for their series, if any do."""
    usual = np.empty(len(sizes))
    for rows in series_rows(days).values():
        usual[rows] = np.median(sizes[rows])
    if not (is_short := sizes < _SHORT * usual).any():
        return []
    first = listing(dict.fromkeys(map(day, days["date"].to_numpy()[is_short][:3])))
    return [
        f"{count(int(is_short.sum()), 'session')} had fewer bars than usual, first on {first}. "
        "Their realized variance is of the bars that are there, and what moved outside them "
        "counts as overnight."
    ]
