"""Downloads from a server on loopback that answers as Yahoo, FRED or any site would."""

import gzip
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pandas as pd
import pytest
import yfinance
from curl_cffi.requests import Session
from yahoo_site import BAD_GATEWAY, NOT_FOUND, TOO_MANY, chart, error, sent_to

import outsample
from outsample.config.sweep import single_trial
from outsample.data.ingestion import ingest
from outsample.data.series import whole_series
from outsample.data.sources import retry

CSV = b"Date,Close\n2020-01-13,5.5\n2020-01-14,6.5\n"
SLOW = "slow"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        status, body, headers = 200, b"crumb", {}
        if self.path.startswith(("/v8/", "/files/")):
            site.requests.append(self.path)
            status, body, *rest = site.replies.pop(0) if len(site.replies) > 1 else site.replies[0]
            headers = dict(*rest)
        elif "getcrumb" not in self.path:
            body = b"{}"
        if body == SLOW:
            self.rfile.read()  # which returns when the client has given up
            return
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.replies, server.url = (
            [],
            [],
            f"http://127.0.0.1:{server.server_port}",
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def closed_url():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The back-off's pauses, recorded and not waited for."""
    recorded = []
    monkeypatch.setattr(retry, "time", type("Clock", (), {"sleep": staticmethod(recorded.append)}))
    return recorded


@pytest.fixture
def yahoo(site, monkeypatch, tmp_path_factory):
    """The real yfinance, with every request of its HTTP client sent to the local server."""
    monkeypatch.setattr(Session, "request", sent_to(lambda: site.url))
    assert isinstance(yfinance.Ticker("X").session, Session)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    yfinance.data.YfData.cache_get.cache_clear()
    return site


def read(*overrides):
    return ingest(single_trial(overrides).data).reading


def test_a_url_is_read_like_a_file_through_redirects_and_compression(site):
    site.replies = [
        (302, b"", {"Location": "/files/b"}),
        (200, gzip.compress(CSV), {"Content-Encoding": "gzip"}),
    ]
    table = read(f"data.url={site.url}/files/my%20fund.csv?a=1,2&b=c").table
    assert table[["series", "close"]].to_numpy().tolist() == [["my fund", 5.5], ["my fund", 6.5]]
    assert site.requests[0].endswith("?a=1,2&b=c")


def test_passing_faults_are_retried_with_growing_waits(site, waits):
    cut_short = (200, CSV[:-3], {"Content-Length": len(CSV)})
    site.replies = [(503, b""), cut_short, (429, b"", {"Retry-After": "7"}), (200, CSV)]
    assert read(f"data.url={site.url}/files/a").table["close"].tolist() == [5.5, 6.5]
    assert waits == [1, 2, 7]


@pytest.mark.parametrize(
    ("reply", "requests", "message"),
    [
        ((404, b"gone"), 1, "nothing at that address"),
        ((403, b""), 1, "answered 403 Forbidden"),
        ((200, b"\n"), 1, "the reply is empty"),
        ((200, b"<html>Log in</html>"), 1, "web page"),
        ((429, b""), 2, "rate limit is reached, after 2 tries"),
        ((429, b"", {"Retry-After": "3600"}), 1, "rate limit"),
        ((500, b""), 2, "answered 500"),
        ((200, SLOW), 2, r"no reply within 0\.3 s.*data\.timeout"),
        ((200, b"", {"Content-Length": 2**40}), 1, "larger than the limit"),
    ],
)
def test_a_failed_download_names_its_cause_and_hides_the_key(site, reply, requests, message):
    site.replies = [reply]
    with pytest.raises(outsample.OutsampleError, match=message) as caught:
        read(
            f"data.url={site.url}/files/a?apikey=hunter2",
            "data.retries=1",
            f"data.timeout={0.3 if SLOW in reply else 30}",
        )
    assert len(site.requests) == requests
    assert "hunter2" not in str(caught.value)


def test_no_network_is_named(closed_url):
    with pytest.raises(outsample.OutsampleError, match=r"no connection.*after 4 tries"):
        read(f"data.url={closed_url}/a.csv")


def test_a_key_in_a_url_stays_out_of_the_logged_settings():
    settings = single_trial(["data.url=https://me:pw@127.0.0.1/q?s=IBM&apikey=hunter2"])
    assert settings.flat()["data.url"] == "https://127.0.0.1/q?s=IBM&apikey=***"


def test_only_http_urls_are_fetched():
    with pytest.raises(outsample.OutsampleError, match=r"data\.url"):
        single_trial(["data.url=file:///prices.csv"])


def test_a_downloaded_bar_whose_day_is_not_over_is_dropped(site):
    now = pd.Timestamp.now("UTC").tz_localize(None)
    days = pd.date_range(end=now.normalize(), periods=30, name="Date")
    site.replies = [(200, pd.Series(range(1, 31), days, name="Close").to_csv().encode())]
    reading = read(f"data.url={site.url}/files/btc.csv")
    has_passed_midnight = pd.Timestamp.now("UTC").date() > now.date()
    assert reading.table["date"].iloc[-1] == days[-2] or has_passed_midnight
    assert "has not closed" in str(reading.logs[0].skips) or has_passed_midnight


def test_fred_gives_a_series_per_symbol(site):
    site.replies = [
        (200, b"observation_date,DGS10\n2020-01-13,1.850\n2020-01-14,\n2020-01-15,1.790\n"),
        (200, b"DATE,PRICE\n2020-01-13,.\n2020-01-14,58\n"),
    ]
    table = read(
        "data=fred", f"data.url={site.url}/files/fredgraph.csv", "data.symbols=[dgs10,a&b]"
    ).table
    assert table[["series", "close"]].to_numpy().tolist() == [
        ["a&b", 58],
        ["dgs10", 1.85],
        ["dgs10", 1.79],
    ]
    assert [urlsplit(path).query for path in site.requests] == ["id=dgs10", "id=a%26b"]


def test_freds_weeks_are_dated_at_their_end(site):
    site.replies = [(200, b"DATE,ICSA\n2020-01-04,5\n2020-01-11,6\n2020-01-18,7\n")]
    table = read("data=fred", f"data.url={site.url}/files/f", "data.symbols=ICSA").table
    assert str(whole_series("ICSA", table).period_ends[0]) == "2020-01-04"


@pytest.mark.parametrize("status", [404, 200])
def test_an_unknown_fred_symbol_is_named(site, status):
    site.replies = [(status, b"<!DOCTYPE html><title>Error</title>")]
    with pytest.raises(outsample.OutsampleError, match=r"NOPE from FRED.*symbol is unknown"):
        read("data=fred", f"data.url={site.url}/files/f", "data.symbols=NOPE")


# 10:00 in Sydney on 13, 14 and 15 January 2020, which is the day before in UTC.
OPENS = [1578870000, 1578956400, 1579042800]
PAST = chart(OPENS, OPENS[-1] + 6 * 3600)


def test_yahoo_gives_local_dates_and_both_closes(yahoo):
    yahoo.replies = [PAST]
    table = read("data=yahoo", "data.symbols=[^AXJO,BHP.AX]").table
    assert table["series"].unique().tolist() == ["BHP.AX", "^AXJO"]
    assert table["date"].dt.day[:3].tolist() == [13, 14, 15]
    assert table[["close", "adj_close"]].iloc[0].tolist() == [10, 5]
    assert yfinance.config.debug.hide_exceptions


@pytest.mark.parametrize(("seconds_left", "rows"), [(600, 2), (-600, 3)])
def test_yahoos_running_session_is_dropped(yahoo, seconds_left, rows):
    now = time.time()
    near_noon = f"Etc/GMT{time.gmtime(now).tm_hour - 12:+d}"
    opens = [now - 3600 - 86400 * days for days in (2, 1, 0)]
    yahoo.replies = [chart(opens, now + seconds_left, near_noon)]
    assert len(read("data=yahoo", "data.symbols=X").table) == rows


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (NOT_FOUND, "symbol is unknown"),
        (error(400, "Bad Request", "Data doesn't exist for startDate = 1"), "symbol is unknown"),
        (error(500, "Internal Server Error", "Backend"), r"answered 500 \(Backend\), after 2"),
        (error(200, "Internal Server Error", "Backend"), r"answered 200 \(Backend\), after 2"),
        (error(401, "Unauthorized", "Invalid Crumb"), r"answered 401 \(Invalid Crumb\), after 2"),
        (error(422, "Unprocessable Entity", "No such range"), r"answered 422 \(No such range\)\.$"),
        (chart(OPENS, OPENS[-1], quotes=False), "reply is empty"),
        ((200, b""), "reply is empty"),
        ((429, b"Too Many Requests"), "rate limit is reached, after 2 tries"),
        ((200, SLOW), r"no reply within 0\.3 s"),
    ],
)
def test_yahoos_failures_are_named(yahoo, reply, message):
    yahoo.replies = [reply]
    with pytest.raises(outsample.OutsampleError, match=f"X from Yahoo.*{message}"):
        read(
            "data=yahoo",
            "data.symbols=X",
            "data.retries=1",
            f"data.timeout={0.3 if SLOW in reply else 30}",
        )


@pytest.mark.parametrize(
    ("faults", "wait"),
    [
        ([TOO_MANY] * 2, 15),  # yfinance itself asks twice
        ([BAD_GATEWAY] * 2, 1),
        ([error(401, "Unauthorized", "Invalid Crumb")] * 2, 1),
        ([error(500, "Internal Server Error", "Backend")] * 2, 1),
        ([(200, b"<html>Will be right back</html>")], 1),
    ],
)
def test_yahoo_is_tried_again_after_a_fault_on_a_tickers_first_download(yahoo, waits, faults, wait):
    yahoo.replies = [*faults, PAST]
    assert len(read("data=yahoo", f"data.symbols=X{faults[0][0]}").table) == 3
    assert waits == [wait]


def test_yahoo_without_a_network_is_not_an_unknown_symbol(yahoo, closed_url):
    yahoo.url = closed_url
    with pytest.raises(outsample.OutsampleError, match="no connection"):
        read("data=yahoo", "data.symbols=X")


def test_a_symbol_cannot_steer_the_request(yahoo):
    with pytest.raises(outsample.OutsampleError, match="symbol is unknown"):
        read("data=yahoo", "data.symbols=../x?y")
    assert yahoo.requests == []


def test_a_named_series_is_fetched_under_its_ticker_or_else_a_folder_is_suggested(yahoo):
    yahoo.replies = [PAST]
    table = read("data=named", "data.symbols=ASX", "data.tickers.ASX=^AXJO").table
    assert set(table["series"]) == {"ASX"}
    assert "AXJO" in yahoo.requests[-1]
    yahoo.replies = [(404, b"{}")]
    with pytest.raises(outsample.OutsampleError, match=r"a folder that has GONE\.csv"):
        read("data=named", "data.symbols=GONE")
