"""The page on a real server with real workers, through HTTP and through Chromium."""

import io
import re
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

from helpers import bars, walk
from outsample.runtime.ui import listen
from outsample.runtime.workers import Workers
from outsample.tracking.store import Store
from outsample.web import work
from outsample.web.app import create_app
from outsample.web.server import serving
from outsample.workspace import Workspace
from processes import PATIENCE, browser_page, succeed

pytestmark = pytest.mark.xdist_group("web")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    home = tmp_path_factory.mktemp("web")
    with pytest.MonkeyPatch.context() as patch, listen("web", None) as listener:
        patch.setenv("OUTSAMPLE_HOME", str(home))
        (workspace := Workspace(home)).create()
        with Workers(1, verbose=False) as workers:
            held, calls = threading.Event(), []

            def call(function, *given):
                calls.append((function, *given))
                if function is work.store_ticker:  # which would ask Yahoo
                    held.wait(PATIENCE)
                    return work.Problems({"ticker": "Yahoo is not asked in a test."})
                return workers.run(function, *given)

            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with (
                serving(create_app(Store.of(workspace), "/mlflow", call), listener, verbose=False),
                httpx.Client(base_url=url, timeout=PATIENCE, follow_redirects=True) as client,
            ):
                client.held, client.runs, client.home = held, calls, home
                yield client


def problems(response):
    assert response.status_code in (413, 422)
    return dict(re.findall(r'id="(\w+)-problem" role="alert">([^<]*)', response.text))


def test_in_chromium_a_vendors_file_is_analysed_fitted_and_downloaded(site):
    from playwright.sync_api import expect

    expect.set_options(timeout=1000 * PATIENCE)

    rows = bars(300).round(2)[::-1]
    lines = [
        f"{day:%d.%m.%Y};{close:.2f};{volume:.0f}".replace(
            f"{close:.2f}", f"{close:.2f}".replace(".", ",")
        )
        for day, close, volume in rows[["close", "volume"]].itertuples()
    ]
    Path("<i>Kurse.csv").write_text("\n".join(["Datum;Schlusskurs;Volumen", *lines]), "cp1252")
    with browser_page(width=380) as page:
        page.set_default_timeout(1000 * PATIENCE)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(str(site.base_url))
        page.get_by_label("Or a file").set_input_files("<i>Kurse.csv")
        page.get_by_role("button", name="Analyse").press("Enter")
        expect(page.locator("h1")).to_have_text("<i>Kurse")
        expect(page.locator("img")).to_have_count(9)
        assert page.evaluate("document.documentElement.scrollWidth") == 380
        assert "300 rows" in site.get(page.url).text

        page.locator("summary").press("Enter")
        page.get_by_label("From", exact=True).fill("2016-02-20")
        page.get_by_label("AR order").fill("2")
        page.get_by_role("button", name="Fit").click()
        expect(page.locator("#start-problem")).to_contain_text("at least 10")
        expect(page.get_by_label("From", exact=True)).to_be_focused()
        expect(page.get_by_label("AR order")).to_have_value("2")

        page.get_by_label("From", exact=True).fill("")
        expect(page.get_by_label("Variance", exact=True)).to_be_hidden()
        page.get_by_label("Model", exact=True).select_option("arma_garch")
        page.get_by_label("Variance", exact=True).select_option("gjr")
        page.get_by_label("AR order").press("Enter")
        expect(page.locator("h1")).to_have_text("arma_garch on <i>Kurse")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the figures").click()
        archive = zipfile.ZipFile(download.value.path())
        names = pd.read_csv(io.BytesIO(archive.read("coefficients.csv")))["name"].tolist()
        assert {"ar2", "gamma1"} <= set(names)
        assert {"forecast.png", "errors.csv", "page.html"} <= set(archive.namelist())
    assert all(url.startswith((str(site.base_url), "data:")) for url in asked)


@pytest.mark.parametrize(
    ("query", "field", "message"),
    [
        ("fit?p=6", "p", "from 0 to 5"),
        ("fit?p=5&q=4&start=2018-12-10", "p", "needs 24 rows, and these dates have 15"),
        ("fit?model=lstm", "model", "Choose one from the list"),
        ("fit?method=ml%20model._target_=os.getcwd", "method", "Choose one from the list"),
        ("analyze?differences=4", "differences", "from 0 to 3"),
        ("analyze?start=${oc.env:HOME}", "start", "Write a date"),
        ("analyze?start=2018-02-01&end=2018-01-01", "end", "before the start"),
        ("analyze?start=2030-01-01", "start", "runs from 1999-01-04"),
        ("analyze?series=../../p.csv", "series", "not stored here"),
        ("analyze.zip?series=bundled:absent", "series", "not stored here"),
    ],
)
def test_a_bad_choice_is_explained_beside_its_field(site, query, field, message):
    found = problems(site.get(f"/{query}"))
    assert list(found) == [field]
    assert message in found[field]


@pytest.mark.parametrize(
    ("content", "field", "message"),
    [
        (b"no prices here", "file", "Cannot read p.csv"),
        (b"0" * (20 * 2**20 + 1), "file", "up to 20 MB"),
        (pd.DataFrame({"a": walk(), "b": walk()}).to_csv().encode(), "series", "2 series"),
        (
            walk(name="close").mask(np.arange(300) == 9, -37).to_csv().encode(),
            "transform",
            "Take price changes",
        ),
    ],
    ids=["unreadable", "large", "several", "negative"],
)
def test_a_bad_file_is_explained_and_the_other_fields_are_kept(site, content, field, message):
    response = site.post("/", data={"end": "2015-12-01"}, files={"file": ("../p.csv", content)})
    assert message in problems(response)[field]
    assert 'value="2015-12-01"' in response.text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_another_sites_request_is_refused(site, headers, status):
    calls = len(site.runs)
    assert site.post("/", data={"task": "fit"}, headers=headers).status_code == status
    assert site.get("/analyze", headers=headers).status_code == status
    assert len(site.runs) == calls


def test_only_a_well_formed_ticker_is_passed_on_and_a_slow_request_holds_up_no_other(site):
    assert "as Yahoo does" in problems(site.post("/", data={"ticker": "http://x/y"}))["ticker"]
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(site.post, "/", data={"ticker": " ^gspc"})
        assert site.get("/fit?model=ets&series=bundled:vix").status_code == 200
        assert not slow.done()
        site.held.set()
        assert "not asked" in problems(slow.result())["ticker"]
    assert [given for function, *given in site.runs if function is work.store_ticker] == [["^GSPC"]]


def test_the_watch_list_and_the_past_sweeps(site):
    assert "No champion yet" in site.get("/champions").text
    assert "None yet" in site.get("/sweeps").text
    succeed("run", "data=vix", "model=ets", "runner=inline")
    succeed("promote")
    succeed("nightly", "--once", "runner=inline")
    assert "2019-01-04" in site.get("/champions").text
    (link,) = re.findall(r'href="(/sweeps/\w+)"', site.get("/sweeps").text)
    assert "ets does not beat the random walk" in site.get(link).text
    assert site.get("/sweeps/absent").status_code == 404
