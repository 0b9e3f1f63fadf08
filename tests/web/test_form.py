"""What the form keeps, lists and says. For speed, the site has no workers and draws no figures."""

import html
import json
import re
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

from helpers import bars, walk
from outsample.config.sweep import single_trial
from outsample.data.ingestion import ingest
from outsample.data.sources.retry import timed_out
from outsample.errors import ServiceError
from outsample.runtime.ui import listen
from outsample.tracking.store import Store
from outsample.web.app import create_app
from outsample.web.server import serving
from outsample.web.wording import for_the_form
from outsample.workspace import Workspace
from processes import PATIENCE, browser_page

RETURNS = (100 * walk().pct_change().dropna()).round(2).rename("return")
DAMAGED_RETURNS = RETURNS.to_csv().replace("2015-02-02,", "2015-02-02,oops")
SETTING = re.compile(r"\b(?:data|target|model|evaluation)[.=][a-z_]+")


@contextmanager
def started():
    (workspace := Workspace.current()).create()
    app = create_app(Store.of(workspace), "/mlflow", lambda function, *given: function(*given))
    with listen("web", None) as listener, serving(app, listener, verbose=False):
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with httpx.Client(base_url=url, timeout=PATIENCE, follow_redirects=True) as client:
            yield client


@pytest.fixture
def site(monkeypatch):
    for module in ("analysis.pieces", "analysis.series", "canvas"):
        monkeypatch.setattr(f"outsample.report.{module}.draw", lambda *_: b"")
    with started() as client:
        yield client


def upload(site, content, name="p.csv", **fields):
    return site.post("/", data=fields, files={"file": (name, content.encode())})


def store_by_command(path):
    ingestion = ingest(single_trial([f"data.path={path}"]).data)
    ingestion.store(Workspace.current())
    return ingestion.snapshot


def notes(response):
    return html.unescape("\n".join(re.findall(r'class="warning">([^<]*)', response.text)))


def problems(response):
    found = re.findall(r'id="([\w.]+)-problem" role="alert">([^<]*)', response.text)
    return {field: html.unescape(text) for field, text in found}


def stored_entries(response):
    return dict(re.findall(r'<option value="(s[0-9a-f]{20}[:\w]*)"[^>]*>([^<]*)', response.text))


def test_an_uploads_notes_outlast_a_restart(site):
    first = upload(site, DAMAGED_RETURNS)
    assert "1 skipped" in notes(first)
    assert "compounded to an index" in notes(first)
    with started() as restarted:
        again = restarted.get(first.url.raw_path.decode())
    assert notes(again) == notes(first)
    assert "The index went from" in again.text


def test_a_commands_snapshot_has_its_notes_and_an_earlier_releases_says_what_it_lacks(site):
    Path("r.csv").write_text(DAMAGED_RETURNS)
    record = Workspace.current().state / "snapshots" / f"{store_by_command('r.csv')}.json"
    (key,) = stored_entries(site.get("/"))
    assert "1 skipped" in notes(site.get("/fit", params={"series": key}))

    fields = json.loads(record.read_text())
    record.write_text(json.dumps({name: fields[name] for name in ("read_at", "source", "series")}))
    earlier = notes(site.get("/analyze", params={"series": key}))
    assert "compounded to an index" in earlier
    assert "stored without the notes" in earlier
    assert "1 skipped" in notes(upload(site, DAMAGED_RETURNS))


def test_a_file_of_many_series_is_one_entry_until_it_is_chosen(site):
    (small,) = stored_entries(upload(site, bars(20).to_csv(), "small.csv"))
    many = pd.DataFrame({f"T{number}": walk(3, number) for number in range(1100)})
    assert len(stored_entries(upload(site, many.to_csv()))) == 1101
    whole, other = (entries := stored_entries(site.get("/")))
    assert (other, entries[whole][:19]) == (small, "One of 1,100 series")
    opened = site.post("/", data={"series": whole})
    assert problems(opened) == {"series": "The file has 1,100 series. Choose one."}
    assert sum(label.startswith("T") for label in stored_entries(opened).values()) == 1100


def test_files_of_one_name_are_listed_side_by_side_and_told_apart(site):
    for seed in range(5):
        last = upload(site, bars(20, seed).to_csv())
    assert len(set(stored_entries(last).values())) == 5
    assert "p: a revision of snapshot" in notes(last)
    for seed in range(5, 10):
        bars(20, seed).to_csv("daily.csv")
        store_by_command("daily.csv")
    labels = stored_entries(site.get("/")).values()
    assert [label.split()[0] for label in labels] == 3 * ["daily"] + 5 * ["p"]


def dated(values, days):
    return "\n".join(["date;close", *map("{};{}".format, days, values)])


NOISE = np.random.default_rng(0).normal(size=300)


@pytest.mark.parametrize(
    ("content", "field", "remedy", "choice"),
    [
        (
            dated(range(50, 62), [f"{1 + n * 5 % 12:02}/{1 + n:02}/2020" for n in range(12)]),
            "file",
            "“Date order: Day first”",
            {"date_order": "dmy"},
        ),
        (
            pd.DataFrame({"Price": walk(), "Rate": walk(seed=1)}).to_csv(),
            "file",
            "“Price column: Price”",
            {"columns.close": "Price"},
        ),
        (
            pd.Series(0.13 * NOISE, walk().index, name="return").to_csv(),
            "kind",
            "“Kind of values: Returns in percent”",
            {"kind": "percent"},
        ),
        (
            pd.Series(900 * NOISE, walk().index, name="x").to_csv(),
            "kind",
            "“Kind of values: Rates or yields”",
            {"kind": "rate"},
        ),
    ],
    ids=["dates", "columns", "unit", "kind"],
)
def test_a_refusal_names_a_field_of_the_form_that_mends_it(site, content, field, remedy, choice):
    refused = upload(site, content)
    assert remedy in problems(refused)[field]
    assert not SETTING.search(problems(refused)[field])
    assert ('id="more" checked' in refused.text) == (field == "file")
    assert upload(site, content, **choice).status_code == 200


def test_a_note_names_a_field_and_the_command_has_its_setting(site):
    prices = bars()
    prices.iloc[9] = [*4 * [prices["close"].iloc[8]], 0]
    assert "“Flat bars: Drop” leaves" in notes(upload(site, prices.to_csv()))
    dropped = upload(site, prices.to_csv(), fillers="drop")
    assert "299 rows" in dropped.text
    assert "data.fillers=drop" in dropped.text


def test_the_fields_on_reading_a_file_are_checked_and_need_a_file(site):
    assert "name a time zone" in problems(upload(site, "a", timezone="Mars"))["timezone"]
    assert "Choose the file again" in problems(site.post("/", data={"sheet": "2"}))["file"]


def test_dates_for_a_numbered_series_are_refused_for_that_reason(site):
    refused = upload(site, walk().to_csv(index=False), start="2015-01-01")
    assert problems(refused)["start"].endswith("not dated, so “From” and “To” do not apply.")


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (timed_out(10).remedy, "Try later."),
        ("Set data.frequency=weekly.", "Set data.frequency=weekly (on the command line)."),
        ("try model.distribution=normal", "try “Errors: Normal”"),
        ("Cannot read data.csv or data.sheet.csv", "Cannot read data.csv or data.sheet.csv"),
    ],
)
def test_a_setting_with_no_field_is_dropped_or_placed_and_a_files_name_is_kept(message, shown):
    assert for_the_form(message) == shown


def test_returns_that_are_worked_on_as_they_are_get_only_true_notes(site):
    shown = notes(upload(site, DAMAGED_RETURNS, transform="none"))
    assert "1 skipped" in shown
    assert not re.search("price|compounded|jump|split|leaps", shown)


def test_an_error_of_two_lines_is_shown_as_two_lines(site, monkeypatch):
    def fail(*_):
        raise ServiceError("It is away.\nTry later.\x1b")

    assert "\nIf it holds prices" in problems(upload(site, "a,b\nc,d\ne,f"))["file"]
    monkeypatch.setattr("outsample.web.records.past_sweeps", fail)
    assert "It is away.\nTry later.\\x1b" in site.get("/sweeps").text


def test_in_chromium_enter_does_what_its_field_is_for_and_an_impossible_date_is_refused(site):
    def enter(label, text):
        if not page.get_by_label(label, exact=True).is_visible():
            page.get_by_text("Change the series").click()
        page.get_by_label(label, exact=True).fill(text)
        with page.expect_navigation():
            page.get_by_label(label, exact=True).press("Enter")
        return page.locator("h1").inner_text()

    with browser_page() as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(f"{site.base_url}/?series=bundled:vix&start=2018-06-01")
        assert enter("AR order (p)", "2") == "arima on vix"
        assert enter("To", "2018-12-01") == "arima on vix"
        assert enter("Further differences", "1") == "vix"
        assert enter("To", "2018-11-01") == "vix"
        assert enter("MA order (q)", "0") == "arima on vix"
        enter("To", "2018-02-30")
        assert "no such day" in page.locator("#end-problem").inner_text()
        assert page.get_by_label("To", exact=True).input_value() == "2018-02-30"
