"""Prices from a URL, and from FRED."""

import io
import time
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from urllib.parse import quote, unquote, urlsplit

import httpx
import numpy as np
import pandas as pd

from outsample.config.data import DataSettings
from outsample.config.reading import ReadOptions
from outsample.data.meaning import meaning_of, with_meanings
from outsample.data.reading.formats import read_content, series_name
from outsample.data.reading.limits import check_size, check_unpacked_size
from outsample.data.reading.log import Reading
from outsample.data.series import whole_series
from outsample.data.sources.retry import (
    Pace,
    PassingError,
    RateLimitError,
    UnknownSymbolError,
    timed_out,
    unreachable,
    with_retries,
)
from outsample.data.table import split_series
from outsample.errors import DataError, one_line, without_secrets

_FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv"
# data.timeout bounds each wait for bytes, and this many of them bound a whole download.
_TIMEOUTS_PER_DOWNLOAD = 20


def read_url(url: str, data: DataSettings) -> Reading:
    source = without_secrets(url)
    download = partial(_download, url, data.timeout, "there is nothing at that address.")
    content = with_retries(download, data.retries, source)
    name = series_name(PurePosixPath(unquote(urlsplit(url).path)).name) or "series"
    return _finished_bars(read_content(content, source, name, data), data)


def read_fred(symbol: str, data: DataSettings, pace: Pace) -> Reading:
    source, url = f"{symbol} from FRED", f"{data.url or _FRED}?id={quote(symbol, safe='')}"
    unknown = "the symbol is unknown. Use the series ID that FRED shows, such as DGS10."
    download = partial(_download, url, data.timeout, unknown)
    content = with_retries(download, data.retries, source, pace)
    if content.lstrip().startswith(b"<"):
        raise UnknownSymbolError(
            f"Cannot download {source}: the reply is a web page, as when {unknown}"
        )
    options = ReadOptions(layout="wide", decimal="point")
    reading = read_content(content, source, symbol, options).renamed(symbol)
    if whole_series(symbol, reading.table).frequency == "weekly":  # FRED dates a week at its end
        meaning = replace(meaning_of(reading.table, symbol), dated="end")
        reading = replace(reading, table=with_meanings(reading.table, {symbol: meaning}))
    return _finished_bars(reading, data)


def _download(url: str, timeout: float, not_found: str) -> bytes:
    deadline = time.monotonic() + _TIMEOUTS_PER_DOWNLOAD * timeout
    content = io.BytesIO()
    try:
        with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as reply:
            _check_status(reply, not_found)
            length = reply.headers.get("content-length", "")
            check_size(int(length) if length.isdecimal() else 0)
            for chunk in reply.iter_bytes():
                content.write(chunk)
                check_unpacked_size(content.tell(), reply.num_bytes_downloaded)
                if time.monotonic() > deadline:
                    raise timed_out(_TIMEOUTS_PER_DOWNLOAD * timeout)
    except httpx.TimeoutException:
        raise timed_out(timeout) from None
    except (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ProxyError) as error:
        raise unreachable(one_line(error)) from None
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise DataError(f"{without_secrets(one_line(error))}.") from None
    if not content.getvalue().strip():
        raise DataError("the reply is empty.")
    return content.getvalue()


def _check_status(reply: httpx.Response, not_found: str) -> None:
    answer = f"the server answered {reply.status_code} {reply.reason_phrase}"
    if reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
        wait = reply.headers.get("retry-after", "")
        raise RateLimitError(int(wait) if wait.isdecimal() else 0)
    if reply.is_server_error or reply.status_code == httpx.codes.REQUEST_TIMEOUT:
        raise PassingError(answer, "Try later.")
    if reply.status_code == httpx.codes.NOT_FOUND:
        raise UnknownSymbolError(not_found)
    if not reply.is_success:
        raise DataError(f"{answer}.")


def _finished_bars(reading: Reading, data: DataSettings) -> Reading:
    now = pd.Timestamp.now("UTC")
    series = (
        whole_series(n, bars, calendar=data.calendar)
        for n, bars in split_series(reading.table).items()
    )
    return reading.without_unfinished(np.concatenate([one.unfinished(now) for one in series]))
