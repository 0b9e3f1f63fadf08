"""What MLflow's runs, its registry and the Watch list say of the nights and the champions."""

import shutil
import signal
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
from mishaps import die_before_logging, set_the_clock

from helpers import bars, logged_runs
from outsample.live.night import Watch, warnings_line
from outsample.live.record import Alert
from outsample.pipeline import nightly
from outsample.report.page import Table, Text
from outsample.tracking.model_cards import Card
from outsample.tracking.records import ROLE
from outsample.tracking.registry import Registry, model_name
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.web.records import champions_page
from outsample.workspace import Workspace
from processes import cli, succeed
from simulated_panels import ragged_panel
from stored.pack import unpack

pytestmark = pytest.mark.xdist_group("watching")

NAME = "S&P_500 *<b>"
ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
SWEEP = ["sweep", "data.path=p.csv", "runner=inline", "evaluation.refit=0"]
BOUNCING = pd.Series(
    100 * np.exp(simulated.bouncing(1510, np.random.default_rng(0))),
    pd.bdate_range("2015-01-01", periods=1510, name="date"),
    name="close",
)


def publish(rows, last_factor=1):
    prices = BOUNCING[:rows].copy()
    prices.iloc[-1] *= last_factor
    prices.to_frame().assign(series=NAME).to_csv("p.csv")


@pytest.fixture(scope="module")
def promoted(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home := tmp_path_factory.mktemp("watched"))
        publish(1500)
        succeed(*SWEEP, "model=ridge,drift", "features.lags=1", "evaluation.origins=1000")
        assert "Its win has a caveat: bounce" in succeed("promote", trial_of("ridge"))
        succeed(*ONCE)
    return home


@pytest.fixture
def copy(promoted, tmp_path):
    """The test's folder becomes a workspace whose champion wins by bounce, and has had a night."""
    shutil.copytree(promoted, tmp_path, dirs_exist_ok=True)


def archive():
    return Archive.of(Store.of(Workspace.current()))


def trial_of(model):
    return archive().sweep(None).leaderboard.set_index("model")["run_id"][model]


def nights():
    """Return the runs, the latest first."""
    client, _ = logged_runs(Path.cwd())
    return client.search_runs([client.get_experiment_by_name(nightly.EXPERIMENT).experiment_id])


def registered(series=NAME, alias="champion"):
    client = archive().client
    name = model_name(series)
    return client.get_registered_model(name), client.get_model_version_by_alias(name, alias)


def watch_list():
    """Return its tables by name, and its warnings as one text."""
    page = champions_page(Store.of(Workspace.current()))
    blocks = [block for section in page.sections for block in section.blocks]
    warnings = (b for b in blocks if isinstance(b, Text) and b.style == "warning")
    tables = {block.name: block.rows for block in blocks if isinstance(block, Table)}
    return tables, "\n".join(f"{text.label}: {text.text}" for text in warnings)


def state():
    return watch_list()[0]["champions"]["state"].item()


def test_a_night_with_a_warning_and_no_forecast_is_a_run_that_shows_it(copy):
    assert (state(), watch_list()[1]) == ("ok", "")
    publish(1501, last_factor=100)
    succeed(*ONCE)
    held, quiet = nights()
    assert (held.data.tags["warnings"], quiet.data.tags["warnings"]) == (f"held: {NAME}", "none")
    counts = [held.data.metrics[name] for name in ("warnings", "failed", "issued", "scored")]
    assert (held.info.status, counts) == ("FINISHED", [1, 0, 0, 0])
    for text in (held.data.tags["mlflow.note.content"], *(x.description for x in registered())):
        assert ("is held back" in text, "<b>" in text) == (True, False)
    assert [one.tags["warnings"] for one in registered()] == [f"held: {NAME}"] * 2
    assert (state(), "is held back" in watch_list()[1]) == ("held", True)

    publish(1501)
    succeed(*ONCE)
    for one in registered():
        assert "is held back" not in one.description
        assert "on 1 origin; last forecast from 2020-10-01" in one.tags["live_record"]


def test_the_verdict_stays_with_the_champion_and_so_does_a_users_note(copy):
    client = archive().client
    model, version = registered()
    for one in (model, version):
        assert one.tags["verdict"] == "It beat the random walk and every other naive rival."
        assert (one.tags["caveats"], one.tags["backtest"][:7]) == ("bounce", "skill +")
        assert "bid-ask bounce" in one.description
        assert "allowing for both" in one.tags["verdict_of_sweep"]
    client.update_registered_model(model.name, f"Ask Ann.\n\n{model.description}")

    assert "did not beat the random walk" in succeed("promote", trial_of("drift"))
    assert registered()[0].tags["live_record"] == "no forecast issued yet"
    for run in logged_runs(Path.cwd())[1].values():
        client.delete_run(run.info.run_id)
        shutil.rmtree(Path("mlruns/artifacts", run.info.run_id))
    shutil.rmtree(".outsample/champions")
    assert "Its win has a caveat: bounce" in succeed("promote", "--restore", NAME)
    assert registered()[0].tags == model.tags
    assert registered()[0].description == f"{model.description}\n\nAsk Ann."
    assert watch_list()[0]["record"]["caveats"].item() == "bounce"

    client.set_registered_model_alias(model.name, "champion", "2")  # as in MLflow's own page
    assert "did not beat" in watch_list()[0]["champions"]["verdict"].item()
    succeed("promote", "--retire", NAME)
    retired, _ = registered(alias="previous")
    assert (retired.tags["champion"], retired.description[:11]) == ("retired", "**Retired**")


def test_a_previous_champions_forecast_is_not_shown_as_the_new_ones(copy):
    succeed("promote", trial_of("drift"))
    tables, _ = watch_list()
    assert ({"forecasts", "risks"} & set(tables), state()) == (set(), "no forecast yet")
    assert tables["previous_forecasts"]["issuer"].item() == "ridge, version 1"
    printed = succeed(*ONCE)
    assert (
        printed.count("Latest forecasts") == printed.count("forecasts of previous champions") == 1
    )


def test_failed_stale_refused_and_killed_nights_show_even_with_mlflow_down(copy):
    assert state() == "ok"
    succeed(*ONCE[:-1])
    assert (state(), "The data is stale" in watch_list()[1]) == ("stale", True)

    assert cli(*ONCE, "url=https://x.invalid/?key=hush").returncode == 2
    assert (state(), "was refused" in watch_list()[1]) == ("night refused, stale", True)
    assert "hush" not in watch_list()[1] + str(nights()[0].data.tags)

    Path("p.csv").write_text("")
    assert cli(*ONCE).returncode == 1
    assert (state(), "No forecast" in watch_list()[1]) == ("failure", True)

    assert cli(*ONCE, prepare=die_before_logging).returncode == -signal.SIGKILL
    with Workspace.current().lock("nightly"):
        assert state() == "failure"  # a night that holds the lock is still running
    assert state() == "night cut short, failure"

    publish(1500)
    succeed(*ONCE)
    assert state() == "ok"
    assert [(run.info.status, run.data.tags["warnings"].split(":")[0]) for run in nights()] == [
        ("FINISHED", "interrupted"),
        ("KILLED", "not ended"),
        ("FAILED", "failure"),
        ("FAILED", "refused"),
        ("FINISHED", "stale"),
        ("FINISHED", "none"),
    ]

    Path("mlruns/mlflow.db").write_bytes(b"out of order" * 100)
    long_ago = pd.Timestamp.now("UTC") - pd.Timedelta(days=9)
    assert cli(*ONCE, prepare=partial(set_the_clock, long_ago)).returncode == 2
    tables, warnings = watch_list()
    assert tables["champions"][["state", "caveats"]].iloc[0].tolist() == ["night overdue", "bounce"]
    for words in ("champions last read", "No night has run for 9 days", "are in the ledger"):
        assert words in warnings


def test_a_registry_that_refuses_costs_no_forecast(copy):
    with closing(sqlite3.connect("mlruns/mlflow.db")) as database:
        refuse = "BEGIN SELECT RAISE(ABORT, 'read only'); END"
        database.execute(f"CREATE TRIGGER no BEFORE UPDATE ON model_versions {refuse}")
    publish(1501)
    assert "1 new origin" in succeed(*ONCE)
    assert "The registry lacks this night" in nights()[0].data.tags["mlflow.note.content"]


def test_each_kind_of_champion_has_its_own_verdict_and_scores(monkeypatch):
    stocks = ragged_panel(0, 6, 210, is_ragged=False)
    stocks = stocks.pivot(index="date", columns="series", values="close")

    def grow_to(rows):
        stocks[:rows].to_csv("p.csv")
        for name in ("rises", "varies"):
            bars(210)[:rows].to_csv(f"{name}.csv")

    grow_to(200)
    sweeps = []
    for words in (
        ["data.path=rises.csv", "model=last_direction"],
        ["data.path=varies.csv", "model=har"],
        ["panel=pooled", "model=ridge"],
        ["panel=pooled", "model=har", "panel.name=risks"],
    ):
        succeed(*SWEEP, "evaluation.origins=60", *words)
        sweeps.append(archive().sweep(None).run_id)
    succeed("promote", "--no-baseline", *sweeps)
    succeed(*ONCE)
    stocks.iloc[202, 0] *= 100
    grow_to(203)
    succeed(*ONCE)
    for series, rival, task, score in (
        ("rises", "the random walk", "calling the direction", "skill"),
        ("varies", "the EWMA", "forecasting volatility", "QLIKE gain"),
        ("universe", "chance", "ranking the series", "rank IC"),
        ("risks", "the EWMA", "forecasting volatility", "QLIKE gain"),
    ):
        tags = registered(series)[0].tags
        assert (rival in tags["verdict"], task in tags["verdict_of_sweep"]) == (True, True), tags
        assert tags["backtest"].startswith(score)
        assert tags["live_record"].startswith(score)
        assert ("held: S0000" in tags["warnings"]) == (series in ("universe", "risks"))
    assert registered("universe")[0].tags["caveats"] == "survivors"

    # A change of warnings is always written, and the live records take turns.
    monkeypatch.setattr("outsample.tracking.registry._MOST_REFRESHED", 1)
    champions, *_ = (registry := Registry(archive())).champions()
    registry.update([Card(champion, "first") for champion in champions])
    for written in (1, 2, 3, 4):
        registry.update([Card(champion, "second") for champion in champions])
        records = [registered(one.series)[0].tags["live_record"] for one in champions]
        assert (records.count("second"), records.count("first")) == (written, 4 - written)

    succeed("promote", sweeps[2], "data.start=2000-01-01")
    tables, _ = watch_list()
    assert {name for name in tables if "ranking" in name} == {"ranking_1", "previous_ranking_2"}


def test_a_champion_of_an_earlier_release_gets_its_verdict(tmp_path):
    unpack(Path(__file__).parents[1] / "stored" / "nightly.tar.xz", tmp_path)
    finding = watch_list()[0]["champions"]["verdict"].item()
    assert finding.startswith("It ")
    assert state().endswith("awaits a night")
    succeed(*ONCE)
    model, version = registered("prices")
    assert (model.tags["verdict"], version.tags["verdict"]) == (finding, finding)
    assert model.tags[ROLE] == "champion"
    assert version.description.splitlines()[-1].startswith("**")


@pytest.mark.parametrize(
    ("days", "today", "overdue"),
    [([0], 3, 0), ([0, 1, 2, 30], 36, 6), ([0, 7, 14], 22, 0), ([0, 7, 14], 26, 12)],
)
def test_a_night_is_overdue_by_the_workspaces_own_pace(days, today, overdue):
    *starts, now = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta([*days, today], "D")
    assert Watch(starts=starts).overdue_days(now) == overdue


def test_the_line_of_many_warnings_is_short_and_leads_with_failures():
    alerts = [*(Alert("stale", f"S{n}", "") for n in range(500)), Alert("failure", "X", "")]
    assert warnings_line(alerts) == "failure: X; stale: S0, S1, S2 and 497 more"


def test_a_champion_of_the_variance_shows_its_own_score_before_any_outcome():
    bars(400).to_csv("p.csv")
    succeed(*SWEEP, "model=har", "evaluation.origins=40")
    succeed("promote", "--no-baseline")
    succeed(*ONCE)
    tables = watch_list()[0]
    assert tables["record"]["backtest_skill"].isna().all()
    tested = archive().sweep(None).leaderboard.set_index("model")["qlike_gain"]["har"]
    assert tables["risk_record"]["backtest_qlike_gain"].item() == pytest.approx(float(tested))
