"""Prices from Yahoo Finance, through yfinance."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from outsample.config.data import DataSettings
from outsample.config.reading import ReadOptions
from outsample.data.reading.formats import read_frame
from outsample.data.reading.log import Reading
from outsample.data.sources.retry import (
    PassingError,
    rate_limited,
    timed_out,
    unreachable,
    with_retries,
)
from outsample.errors import DataError, one_line, without_secrets

_UNKNOWN = "the symbol is unknown or delisted. Spell it as Yahoo does, such as ^GSPC or SAP.DE."


def read_yahoo(symbol: str, data: DataSettings) -> Reading:
    source = f"{symbol} from Yahoo"
    frame, session = with_retries(partial(_download, symbol, data.timeout), data.retries, source)
    reading = read_frame(frame, ReadOptions(), symbol, source)
    if session is None or pd.Timestamp.now("UTC") >= session["end"]:
        return reading
    # Yahoo gives the session in the exchange's zone, and dates a bar by the day on which it ends.
    running = (session["end"] - pd.Timedelta(seconds=1)).tz_localize(None).normalize()
    return reading.without_unfinished((reading.table["date"] >= running).to_numpy())


def _download(symbol: str, timeout: float) -> tuple[pd.DataFrame, Any]:
    """All daily bars, unadjusted beside the adjusted close, and the current trading session."""
    import yfinance
    from yfinance import exceptions

    if not re.fullmatch(r"[\w^][\w.^=&-]*", symbol):  # yfinance puts it in a URL as it is
        raise DataError(_UNKNOWN)
    try:
        with _raising(yfinance):
            ticker = yfinance.Ticker(symbol)
            frame = ticker.history(period="max", auto_adjust=False, actions=False, timeout=timeout)
            session = ticker.get_history_metadata().get("currentTradingPeriod", {}).get("regular")
    except exceptions.YFRateLimitError:
        raise rate_limited() from None
    except exceptions.YFTickerMissingError as error:
        is_empty = isinstance(error, exceptions.YFPricesMissingError) and not error.yahoo_reason
        raise DataError("the reply is empty." if is_empty else _UNKNOWN) from None
    except (exceptions.YFDataException, json.JSONDecodeError):
        raise PassingError("the reply is empty or is not data", "Try later.") from None
    except OSError as error:  # the base of the errors of both HTTP clients that yfinance can use
        reason = without_secrets(one_line(error))
        raise (
            timed_out(timeout) if "Timeout" in type(error).__name__ else unreachable(reason)
        ) from None
    except Exception as error:
        raise DataError(
            f"the reply was not understood ({one_line(error)}). A newer yfinance may read it."
        ) from error
    if frame.empty:
        raise DataError("the reply is empty.")
    return frame, session


@contextmanager
def _raising(yfinance: Any) -> Iterator[None]:
    """Make yfinance raise, where by default it logs a failure and returns an empty frame."""
    debug, logger = yfinance.config.debug, logging.getLogger("yfinance")
    before = debug.hide_exceptions, logger.disabled
    debug.hide_exceptions, logger.disabled = False, True
    try:
        yield
    finally:
        debug.hide_exceptions, logger.disabled = before
