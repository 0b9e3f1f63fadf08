"""A server on loopback that answers as Yahoo's chart service does, for the real yfinance."""

import json
import threading
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
from curl_cffi.requests import Session

_REQUEST = Session.request


def chart(opens, session_end, zone="Australia/Sydney", quotes=True, closes=None, adjusted=None):
    """A reply with the fields that yfinance reads."""
    closes = [10.0 + n for n in range(len(opens))] if closes is None else list(closes)
    adjusted = [close / 2 for close in closes] if adjusted is None else list(adjusted)
    period = {"timezone": "X", "gmtoffset": 0, "start": int(opens[-1]), "end": int(session_end)}
    meta = {
        "currency": "AUD",
        "instrumentType": "EQUITY",
        "exchangeTimezoneName": zone,
        "validRanges": ["1d", "max"],
        "currentTradingPeriod": {"pre": period, "regular": period, "post": period},
    }
    quote = dict.fromkeys(["open", "high", "low", "close", "volume"], closes) if quotes else {}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": adjusted}]}
    result = {"meta": meta, "timestamp": list(map(int, opens)), "indicators": indicators}
    return 200, json.dumps({"chart": {"result": [result], "error": None}}).encode()


def error(status, code, description):
    body = {"chart": {"result": None, "error": {"code": code, "description": description}}}
    return status, json.dumps(body).encode()


NOT_FOUND = error(404, "Not Found", "No data found, symbol may be delisted")
TOO_MANY, BAD_GATEWAY = (429, b"Too Many Requests"), (502, b"<html>Bad gateway</html>")


def bars_reply(closes: pd.Series, adjusted: pd.Series | None = None):
    opens = closes.index.to_numpy("datetime64[s]").astype(np.int64) + 15 * 3600
    adjusted = closes if adjusted is None else adjusted
    return chart(opens, opens[-1] + 3600, "America/New_York", True, closes, adjusted)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, path = self.server, urlsplit(self.path).path
        status, body = 200, b"crumb" if "getcrumb" in path else b"{}"
        if "/chart/" in path:
            site.asked.append(ticker := unquote(path.rpartition("/")[2]))
            faults = site.faults[ticker]
            status, body = faults.pop(0) if faults else site.replies.get(ticker, NOT_FOUND)
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def yahoo_site():
    """By ticker, it gives its `faults` one by one, and then what `replies` has."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as site:
        site.replies, site.faults, site.asked = {}, defaultdict(list), []
        site.url = f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield site
        site.shutdown()


def sent_to(address):
    """A `Session.request` that sends all of yfinance's requests to `address()` instead."""

    def request(session, method, url, *args, **kwargs):
        return _REQUEST(session, method, address() + (urlsplit(url).path or "/"), *args, **kwargs)

    return request
