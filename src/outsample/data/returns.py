"""Returns: how they are written, and the index that they compound to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.calendars import as_days
from outsample.data.periods import usual_gap
from outsample.data.table import Floats, day
from outsample.errors import DataError

UNITS = {
    "fraction": "returns as fractions",
    "percent": "returns in percent",
    "log": "log returns",
    "log_percent": "log returns in percent",
    "gross": "gross returns",
}
_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)  # a percent return can be one of these
_BASE = 100.0
# Yearly volatilities of the values, read as fractions. Between these two, the unit is undecided.
_WILD, _ABSURD = 1.2, 3.0


def is_missing_code(values: Floats, unit: str | None = None) -> NDArray[np.bool_]:
    in_percent = unit is not None and unit.endswith("percent")
    return np.isin(values, _MISSING_CODES if in_percent else _MISSING_CODES + _CRSP_CODES)


def bars_per_year(dates: NDArray[np.generic]) -> float:
    gap = usual_gap(as_days(dates)) if dates.dtype.kind == "M" else 1
    return 252 if gap < 5 else 365 / gap


def trading_bars_per_year(dates: NDArray[np.generic]) -> float:
    """Return how many bars a year has, which is 365 for a market that trades at weekends."""
    usual = bars_per_year(dates)
    is_daily = dates.dtype.kind == "M" and usual == 252
    return 365 if is_daily and np.is_busday(as_days(dates)).mean() < 0.75 else usual


def is_gross(values: Floats) -> bool:
    return bool(values.min() >= 0 and abs(np.median(values) - 1) < 0.05)


def infer_unit(series: Sequence[Floats], per_year: float) -> str | None:
    """Fraction, percent or gross, for series that are written alike. None if it could be two."""
    if all(map(is_gross, series)):
        return "gross"
    sizes = [np.median(np.abs(one[one != 0])) for one in series if one.any()]
    volatility = 1.4826 * np.median(sizes or [0]) * np.sqrt(per_year)
    beyond_ruin = np.mean(np.concatenate(series) < -1)
    if volatility > _ABSURD or (beyond_ruin > 0.003 and volatility > _WILD / 2):
        return "percent"
    return "fraction" if volatility < _WILD and beyond_ruin < 0.003 else None


def written_values(close: Floats, adj_close: Floats) -> Floats:
    """The column to take as returns.

    In a table of changes, the adjusted close's changes are preferred to the close's, as the
    adjusted close is among prices.
    """
    return adj_close if _prefers_adjusted(close, adj_close) else close


def _prefers_adjusted(close: Floats, adj_close: Floats) -> bool:
    return bool(np.isnan(close).all() or (adj_close < 0).any())


def written_column(bars: pd.DataFrame) -> str:
    """Name the column that `written_values` takes."""
    is_adjusted = _prefers_adjusted(bars["close"].to_numpy(), bars["adj_close"].to_numpy())
    return "adj_close" if is_adjusted else "close"


def _written(bars: pd.DataFrame) -> Floats:
    return bars[written_column(bars)].to_numpy()


def unit_of(name: str, bars: pd.DataFrame) -> str:
    values = _written(bars)
    values = values[np.isfinite(values) & ~is_missing_code(values)]
    if not len(values):
        raise DataError(f"{name} has no returns. Leave it out with data.symbols.")
    if unit := infer_unit([values], bars_per_year(bars["date"].to_numpy())):
        return unit
    raise DataError(
        f"{name} holds returns, and nothing says whether {np.abs(values).max():g} is in percent. "
        "Set data.returns=percent or data.returns=fraction."
    )


def without_missing(bars: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    values = _written(bars)
    return bars.assign(close=values)[np.isfinite(values) & ~is_missing_code(values, unit)]


def as_log_returns(written: Floats, unit: str | None) -> Floats:
    values = written / 100 if str(unit).endswith("percent") else written
    with np.errstate(all="ignore"):
        return values if str(unit).startswith("log") else np.log1p(values - (unit == "gross"))


def from_log_returns(logs: Floats, unit: str | None) -> Floats:
    values = logs if str(unit).startswith("log") else np.expm1(logs) + (unit == "gross")
    return 100 * values if str(unit).endswith("percent") else values


def compounded(name: str, bars: pd.DataFrame, unit: str) -> pd.DataFrame:
    """The returns stay in `close`. `adj_close` is the worth of 100 invested before the first."""
    bars = without_missing(bars, unit)
    if bars.empty:
        raise DataError(f"{name} has no returns. Leave it out with data.symbols.")
    written = bars["close"].to_numpy()
    values = written / 100 if unit.endswith("percent") else written
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.exp(values) if unit.startswith("log") else values + (unit != "gross")
        index = _BASE * np.cumprod(growth)
    if (is_absurd := (growth < 0) | ~np.isfinite(index)).any():
        row = int(is_absurd.argmax())
        other = "percent" if not unit.endswith("percent") else None
        raise DataError(
            f"{name} is {written[row]:g} on {day(bars['date'].iloc[row])}, which cannot be "
            f"compounded with {UNITS[unit]}. Set "
            + (f"data.returns={other} if that is how they are written, or " if other else "")
            + "data.kind=price to forecast the values as they are."
        )
    return bars.assign(open=np.nan, high=np.nan, low=np.nan, adj_close=index)
