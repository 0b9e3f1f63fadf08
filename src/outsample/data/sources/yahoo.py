"""Prices from Yahoo Finance, through yfinance."""

import json
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pandas as pd

from outsample.config.data import DataSettings
from outsample.config.reading import ReadOptions
from outsample.data.reading.formats import read_frame
from outsample.data.reading.log import Reading
from outsample.data.sources.retry import (
    Pace,
    PassingError,
    RateLimitError,
    UnknownSymbolError,
    timed_out,
    unreachable,
    with_retries,
)
from outsample.errors import DataError, one_line, without_secrets

_UNKNOWN = "the symbol is unknown or delisted. Spell it as Yahoo does, such as ^GSPC or SAP.DE."
_EMPTY = "the reply is empty."
_PASSING_STATUSES = (401, 403, 408)  # the first two are of a cookie that yfinance then renews
_LONGEST_ERROR = 10_000  # bytes
_LOCK = threading.Lock()  # yfinance has one client and one configuration for the whole process


def read_yahoo(symbol: str, data: DataSettings, pace: Pace) -> Reading:
    source = f"{symbol} from Yahoo"
    download = partial(_download, symbol, data.timeout)
    frame, session = with_retries(download, data.retries, source, pace)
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
        raise UnknownSymbolError(_UNKNOWN)
    try:
        with _LOCK, _raising(yfinance), _checking_replies(yfinance):
            ticker = yfinance.Ticker(symbol)
            frame = ticker.history(period="max", auto_adjust=False, actions=False, timeout=timeout)
            session = ticker.get_history_metadata().get("currentTradingPeriod", {}).get("regular")
    except DataError:
        raise
    except exceptions.YFRateLimitError:
        raise RateLimitError from None
    except exceptions.YFTickerMissingError:
        raise UnknownSymbolError(_EMPTY) from None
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
        raise UnknownSymbolError(_EMPTY)
    return frame, session


@contextmanager
def _checking_replies(yfinance: Any) -> Iterator[None]:
    """Check each reply before yfinance does, which ignores its status and caches a faulty one."""
    client = yfinance.data.YfData()
    get = client.get

    def checked(url: str, *arguments: Any, **options: Any) -> Any:
        reply = get(url, *arguments, **options)
        if "/chart/" in url:
            _check_reply(reply)
        return reply

    client.get = checked
    try:
        yield
    except Exception:
        client.cache_get.cache_clear()
        raise
    finally:
        del client.get


def _check_reply(reply: Any) -> None:
    status, code, reason = reply.status_code, "", ""
    if len(reply.content) < _LONGEST_ERROR:
        with suppress(ValueError, AttributeError, TypeError, KeyError):
            (body,) = reply.json().values()  # under "chart", or "finance" from the gateway
            code, reason = str(body["error"]["code"]), str(body["error"]["description"])
    answer = f"Yahoo answered {status}" + (f" ({' '.join(reason.split())[:200]})" if reason else "")
    if status >= 500 or status in _PASSING_STATUSES:
        raise PassingError(answer, "Try later.")
    if status == 404 or code == "Not Found" or "doesn't exist" in reason:
        raise UnknownSymbolError(_UNKNOWN)
    if status >= 400:
        raise DataError(f"{answer}.")
    if code:
        raise PassingError(answer, "Try later.")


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
