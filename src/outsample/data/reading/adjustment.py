"""CRSP's and Compustat's prices, which come raw beside the figures that adjust them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from outsample.data.reading.bars import (
    ADJUSTING_COLUMNS,
    DELISTING_RETURN,
    DIVIDEND_FACTOR,
    TOTAL_RETURN,
)
from outsample.data.reading.header import Header
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Numbers, distinct_cells, read_numbers
from outsample.data.reading.sheet import Sheet
from outsample.data.table import Floats, series_rows
from outsample.errors import count, listing

_CRSP_PRICES = ("prc", "altprc", "dlyprc", "mthprc")
_COMPUSTAT_PRICES = ("prccd", "prccm", "prccq")
_RETURNS = ("ret", "dlyret", "mthret", "trt1m", "retx", "dlyretx", "mthretx")
_SPLIT_FACTORS = ("cfacpr", "dlycumfacpr", "mthcumfacpr", "ajexdi", "ajexm", "ajexq")
_DIVIDEND_FACTORS = ("trfd", "trfm")
_DELISTING_RETURNS = ("dlret", "delret", "dlretx")
_FIRST_DELISTING_CODE, _WORST = 200, -0.9999
_NO_LAST_PRICE = -1.0  # keeps the row until it is sorted, and its return can give it a price
_NEAR, _MOST = 0.02, 0.6  # a return is near the change in price, but for splits and dividends


def with_crsp_codes(
    sheet: Sheet,
    header: Header,
    roles: Mapping[str, int],
    numbers: Mapping[int, Numbers],
    log: ReadLog,
) -> None:
    """Decode in place: a minus sign marks a midpoint, and zero or a letter a missing value."""
    if "close" not in roles:
        return
    label, close = header.labels[roles["close"]].lower(), numbers[roles["close"]]
    if label in _RETURNS and close.is_unreadable.any():
        cells, positions = distinct_cells(sheet.columns[roles["close"]])
        close.is_unreadable[np.array([len(cell) == 1 for cell in cells])[positions]] = False
    if label not in _CRSP_PRICES:
        return
    if midpoints := int((close.values < 0).sum()):
        log.doubts.append(
            f"{label.upper()} is negative on {log.where(sheet.lines[close.values < 0])}, which "
            f"marks a midpoint of bid and ask. The sign was dropped ({midpoints:,} in all)."
        )
    for role in roles.keys() & {"open", "high", "low", "close"}:
        values = numbers[roles[role]].values
        values[:] = np.where(values == 0, np.nan, np.abs(values))


def with_delistings(
    sheet: Sheet,
    header: Header,
    roles: Mapping[str, int],
    numbers: Mapping[int, Numbers],
    decimal: str,
    log: ReadLog,
) -> dict[str, Floats]:
    """Make each delisting return a stock's last: in place among returns, and else as a column."""
    labels = [label.lower() for label in header.labels]
    found = [labels.index(name) for name in _DELISTING_RETURNS if name in labels]
    if not found or "close" not in roles:
        return {}
    returns, close = read_numbers(sheet.columns[found[0]], decimal).values, numbers[roles["close"]]
    is_known = returns >= -1  # less than that is a code for a missing one
    if "dlstcd" in labels:
        codes = read_numbers(sheet.columns[labels.index("dlstcd")], decimal).values
        if (is_lacking := (codes >= _FIRST_DELISTING_CODE) & ~is_known).any():
            log.doubts.append(
                f"{count(int(is_lacking.sum()), 'delisting')} had no return, so that last move is "
                f"missing ({log.where(sheet.lines[is_lacking])})."
            )
    if not is_known.any():
        return {}
    log.choices["delistings"] = f"{header.labels[found[0]]}, on {log.where(sheet.lines[is_known])}"
    if (is_total := is_known & (returns < _WORST)).any():
        log.doubts.append(
            f"a delisting's total loss was read as {_WORST:.2%}, since a price of zero is a hole "
            f"({log.where(sheet.lines[is_total])})."
        )
    returns = np.where(is_known, np.maximum(returns, _WORST), np.nan)
    if labels[roles["close"]] in _RETURNS:
        own = np.where(close.values > -1, close.values, 0)
        close.values[is_known] = ((1 + own) * (1 + returns) - 1)[is_known]
        return {}
    close.values[is_known & np.isnan(close.values)] = _NO_LAST_PRICE
    return {DELISTING_RETURN: returns}


def adjusting_values(
    sheet: Sheet,
    header: Header,
    roles: Mapping[str, int],
    close: Floats,
    decimal: str,
    log: ReadLog,
) -> dict[str, Floats]:
    """The close over its factors, and the total returns, as far as the sheet has them."""
    labels = [label.lower() for label in header.labels]
    if "adj_close" in roles or labels[roles["close"]] not in _CRSP_PRICES + _COMPUSTAT_PRICES:
        return {}
    used, found = [], {}

    def column(names: tuple[str, ...]) -> Floats | None:
        for number in (labels.index(name) for name in names if name in labels):
            values = read_numbers(sheet.columns[number], decimal).values
            if np.isfinite(values).any():
                used.append(header.labels[number])
                return values / 100 if labels[number] == "trt1m" else values
        return None

    if (returns := column(_RETURNS)) is not None:
        # -1 and below are CRSP's codes for a missing return.
        found[TOTAL_RETURN] = np.where(returns > -1, returns, np.nan)
    if (splits := column(_SPLIT_FACTORS)) is not None:
        found["adj_close"] = close / np.where(splits > 0, splits, np.nan)
        if returns is None and (dividends := column(_DIVIDEND_FACTORS)) is not None:
            found[DIVIDEND_FACTOR] = dividends
    if found:
        log.choices["columns.adj_close"] = (
            f"{header.labels[roles['close']]}, adjusted by {' and '.join(used)}"
        )
    return found


def with_adjusted_closes(table: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Each series' growth from row to row, compounded so as to end at its last close."""
    extras = [name for name in ADJUSTING_COLUMNS if name in table]
    if not extras:
        return table
    close, adjusted = (table[name].to_numpy(copy=True) for name in ("close", "adj_close"))
    is_unpriced = (close == _NO_LAST_PRICE) & (DELISTING_RETURN in table)
    close[is_unpriced] = adjusted[is_unpriced] = np.nan
    returns, dividends, delistings = (
        table[name].to_numpy() if name in table else np.full(len(table), np.nan)
        for name in ADJUSTING_COLUMNS
    )
    mismatched = []
    for name, rows in series_rows(table).items():
        price, split_free, total = close[rows], adjusted[rows], 1 + returns[rows][1:]
        growth = split_free[1:] / split_free[:-1]
        growth = np.where(np.isnan(growth), price[1:] / price[:-1], growth)
        reinvested = pd.Series(dividends[rows]).ffill().to_numpy()
        growth *= np.nan_to_num(reinvested[1:] / reinvested[:-1], nan=1)
        if (is_known := np.isfinite(total)).any():
            is_near = np.abs(total - growth)[is_known] < _NEAR
            if len(is_near) < 5 or is_near.mean() >= _MOST:
                growth = np.where(is_known, total, growth)
            else:
                mismatched.append(name)
        growth[is_unpriced[rows][1:] & np.isnan(growth)] = 1
        growth *= 1 + np.nan_to_num(delistings[rows][1:])
        for row in np.flatnonzero(is_unpriced[rows][1:]):
            price[row + 1] = price[row] * growth[row]
        path = np.append(1, np.cumprod(growth))
        adjusted[rows] = path * (price[-1] / path[-1])
    if mismatched:
        log.doubts.append(
            f"the returns of {listing(mismatched, 4)} do not match the changes in price, as when "
            "rows are left out, and so were not used to adjust it."
        )
    table = table.drop(columns=extras).assign(close=close, adj_close=adjusted)
    is_kept = ~(is_unpriced & np.isnan(close))  # a stock with no earlier price has no last one
    return table if is_kept.all() else table[is_kept].reset_index(drop=True)
