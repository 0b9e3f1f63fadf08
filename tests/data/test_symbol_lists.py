"""Lists of tickers, through the real yfinance, of which some are dead or fail for a while."""

import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
import yfinance
from curl_cffi.requests import Session
from yahoo_site import BAD_GATEWAY, TOO_MANY, bars_reply, sent_to, yahoo_site

import outsample
from helpers import logged_runs, only_trial, walk
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.data.ingestion import ingest
from outsample.data.sources import retry
from outsample.workspace import Workspace
from processes import succeed

NAMES = list("ABCDEFGH")
PRICES = {name: walk(120, seed) for seed, name in enumerate(NAMES)}
LIST = ["data=yahoo", f"data.symbols=[{','.join(NAMES)}]", "data.retries=1"]


@pytest.fixture
def site(monkeypatch, tmp_path_factory):
    with yahoo_site() as site:
        site.replies, site.waits = {n: bars_reply(own[:-1]) for n, own in PRICES.items()}, []
        monkeypatch.setattr(Session, "request", sent_to(lambda: site.url))
        monkeypatch.setattr(retry, "time", SimpleNamespace(sleep=site.waits.append))
        monkeypatch.setattr(retry, "monotonic", lambda: 0)
        yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
        yfinance.data.YfData.cache_get.cache_clear()
        yield site


def read():
    return ingest(single_trial(LIST).data).reading.table


def universe(**options):
    sources = Sources(**options)
    found = sources.universe(single_trial([*LIST, "panel=pooled"]))
    sources.store(Workspace.current(), sources.ingestions)
    return found


def test_every_failure_is_named_and_a_second_try_resumes(site):
    whole = read()
    del site.replies["B"], site.replies["G"]
    site.faults |= {"D": [TOO_MANY] * 4, "E": [BAD_GATEWAY] * 4}
    named = r"(?s)B from.*unknown.*goes for G.*D from.*rate limit.*E from.*502.*is kept"
    with pytest.raises(outsample.OutsampleError, match=named):
        read()
    site.replies |= {name: bars_reply(PRICES[name][:-1]) for name in "BG"}
    site.asked.clear()
    assert read().equals(whole)
    assert site.asked == list("BDEGA")
    assert not list(Path(".outsample/downloads").iterdir())


@pytest.mark.parametrize("has_aged", [False, True])
def test_a_kept_download_is_made_again_after_a_new_bar_or_half_a_day(site, has_aged):
    site.faults["D"] = [BAD_GATEWAY] * 4
    with pytest.raises(outsample.OutsampleError):
        read()
    for path in Path(".outsample/downloads").iterdir() if has_aged else ():
        os.utime(path, (0, 0))
    stop = -1 if has_aged else None
    site.replies = {name: bars_reply(2 * own[:stop]) for name, own in PRICES.items()}
    assert read()["close"].tolist() == [p for own in PRICES.values() for p in 2 * own[:stop]]


def test_requests_are_paced_and_slower_after_a_rate_limit(site):
    site.faults["C"] = [TOO_MANY] * 2
    read()
    assert site.waits == [0.2, 0.2, 15, *[0.4] * 5]


def test_a_service_that_is_down_is_not_asked_for_the_whole_list(site):
    site.replies = dict.fromkeys(NAMES, BAD_GATEWAY)
    with pytest.raises(outsample.OutsampleError, match=r"(?s)502.*B, C.*no more.*E, F, G, H"):
        read()
    assert set(site.asked) == set("ABC")


def test_a_universe_goes_on_without_its_dead_and_keeps_the_rows_that_it_has_of_them(site):
    del site.replies["B"]
    first = universe()
    assert (first.names, first.absent_members) == (list("ACDEFGH"), 1)
    assert "no prices of: B" in " ".join(first.notes)
    site.replies = {name: bars_reply(PRICES[name]) for name in "ADEFGH"}
    assert [len(series) for series in universe().series] == [120, 119, *[120] * 5]


def test_a_passing_fault_stops_a_sweep_and_not_a_night(site):
    site.replies["B"] = BAD_GATEWAY
    with pytest.raises(outsample.OutsampleError, match="B from Yahoo"):
        universe()
    assert universe(is_live=True).names == list("ACDEFGH")


def test_a_universe_with_a_dead_ticker_is_repeated_from_its_snapshot(site, tmp_path):
    del site.replies["B"]
    trial = ["panel=pooled", "model=ridge", "evaluation.origins=30", "runner=inline"]
    result = outsample.sweep(None, [*LIST, *trial, "runner.workers=1"])
    repeat = shlex.split(only_trial(logged_runs(tmp_path)[1]).data.tags["repeat"])
    assert "returns of 7 series" in " ".join(succeed(*repeat[1:], "runner=inline").split())
    assert result.forecasts("ridge")["series"].nunique() == 7
