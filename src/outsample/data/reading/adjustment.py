"""CRSP's and Compustat's prices, which come raw beside the figures that adjust them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from outsample.data.reading.bars import ADJUSTING_COLUMNS, DIVIDEND_FACTOR, TOTAL_RETURN
from outsample.data.reading.header import Header
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Numbers, distinct_cells, read_numbers
from outsample.data.reading.sheet import Sheet
from outsample.data.table import Floats, series_rows
from outsample.errors import listing

_CRSP_PRICES = ("prc", "altprc", "dlyprc", "mthprc")
_COMPUSTAT_PRICES = ("prccd", "prccm", "prccq")
_RETURNS = ("ret", "dlyret", "mthret", "trt1m", "retx", "dlyretx", "mthretx")
_SPLIT_FACTORS = ("cfacpr", "dlycumfacpr", "mthcumfacpr", "ajexdi", "ajexm", "ajexq")
_DIVIDEND_FACTORS = ("trfd", "trfm")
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
    close, adjusted = table["close"].to_numpy(), table["adj_close"].to_numpy(copy=True)
    returns, dividends = (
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
        path = np.append(1, np.cumprod(growth))
        adjusted[rows] = path * (price[-1] / path[-1])
    if mismatched:
        log.doubts.append(
            f"the returns of {listing(mismatched, 4)} do not match the changes in price, as when "
            "rows are left out, and so were not used to adjust it."
        )
    return table.drop(columns=extras).assign(adj_close=adjusted)
