"""What cash earns: a yearly rate, or a series of yields, of returns or of a fund's prices."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.trading import TradingSettings
from outsample.data.exogenous import join_as_of
from outsample.data.meaning import RATE
from outsample.data.returns import bars_per_year
from outsample.data.series import PriceSeries
from outsample.data.table import Floats, day, years_since_first
from outsample.errors import DataError

_WILDEST = 0.1  # the yearly deviation of anything that could pass for cash
_DAYS_BEFORE_STALE = 45


def cash_worth(series: PriceSeries, cash: PriceSeries | None, trading: TradingSettings) -> Floats:
    """Return the worth of a deposit at each row's close, or NaN where `cash` has no value."""
    return _worth(series, cash, trading.cash_series or trading.cash)


@lru_cache(maxsize=4)  # a sweep's trials all ask
def _worth(series: PriceSeries, cash: PriceSeries | None, spec: Any) -> Floats:
    years = years_since_first(series.closing_days)
    if cash is None:
        return np.asarray((1 + spec) ** years)
    age = max(_DAYS_BEFORE_STALE, round(2 * 365 / bars_per_year(cash.dates)))
    spec = spec.updated(max_age=age if spec.max_age is None else spec.max_age)
    values = np.asarray(pd.Series(cash.price).ffill(), dtype=np.float64)
    if cash.kind != RATE:  # what it has earned is counted when it is paid, and not when it is known
        _require_steady(cash)
        return join_as_of(series, cash, values, spec.updated(delay=0))
    yields = join_as_of(series, cash, values, spec) / 100
    growth = np.append(0, np.log1p(yields[:-1]) * np.diff(years))
    return np.where(np.isnan(yields), np.nan, np.exp(np.nancumsum(growth)))


def require_cash(series: PriceSeries, cash: PriceSeries, worth: Floats, first: int) -> None:
    """Refuse a series of cash that lacks a row from the first origin on."""
    if len(lacking := np.flatnonzero(np.isnan(worth[first:]))):
        raise DataError(
            f"trading.cash={cash.name} runs from {day(cash.dates[0])} to {day(cash.dates[-1])}, "
            f"and has no recent value on {day(series.dates[first + lacking[0]])}. Test a period "
            "that it covers, or give a yearly rate."
        )


def _require_steady(cash: PriceSeries) -> None:
    """Yields that are taken for prices would make cash as wild as a stock."""
    with np.errstate(all="ignore"):
        moves = np.diff(np.log(cash.price[~np.isnan(cash.price)]))
    year = bars_per_year(cash.dates)
    if len(moves) and not (moves.std() * year**0.5 < _WILDEST and abs(moves.mean()) * year < 1):
        raise DataError(
            f"trading.cash={cash.name} is taken for a {cash.kind}, and moves too much to be cash. "
            f"For yearly yields in percent, write {{series:{cash.name},kind:rate}}; and for each "
            "bar's return, kind:return."
        )
