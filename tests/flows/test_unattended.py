"""What goes wrong while nobody is watching."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import universe_nights

import nights
from helpers import bars, logged_runs, walk
from outsample.data.snapshots import Snapshots
from outsample.tracking.ledger import Ledger
from outsample.tracking.records import ROLE
from outsample.tracking.store import Store
from outsample.workspace import Workspace
from processes import BIN, cli, succeed
from simulated_panels import ragged_panel

ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
SWEEP = ["sweep", "data.path=p.csv", "model=drift", "evaluation.origins=30", "runner=inline"]
PRICES = bars(130)


@pytest.fixture(scope="module")
def promoted(tmp_path_factory):
    home = tmp_path_factory.mktemp("promoted")
    PRICES[:120].to_csv(home / "p.csv")
    for words in (SWEEP, ["promote", "--no-baseline"], ONCE):
        succeed(*words, cwd=home)
    return home


@pytest.fixture
def original(promoted, tmp_path):
    """The test's folder becomes a copy of this workspace, which has had one night."""
    shutil.copytree(promoted, tmp_path, dirs_exist_ok=True)
    return promoted


on_a_copy = pytest.mark.xdist_group("unattended")


def night(prices, *words):
    prices.to_csv("p.csv")
    return succeed(*ONCE, *words, COLUMNS="1000")


def ledger():
    with Ledger.opened(Workspace.current()) as opened:
        return opened.rows("p")


def test_a_short_year_with_every_mishap(tmp_path):
    nights.replay(tmp_path, nights.SHORT)  # which checks the ledger and each warning
    page = (tmp_path / "second" / ".outsample" / "nightly.html").read_text()
    assert all(name in page for name in nights.NAMES if name != nights.DELISTED)


def test_a_short_year_of_a_universe_from_yahoo(tmp_path):
    universe_nights.replay(tmp_path, universe_nights.SHORT)  # which checks rankings and warnings
    suffixes = [path.suffix for path in (tmp_path / ".outsample" / "snapshots").iterdir()]
    assert suffixes.count(".delta") > suffixes.count(".parquet")


@on_a_copy
def test_an_accepted_bad_tick_is_superseded_once_the_source_is_mended(original):
    bad = PRICES[:121].copy()
    bad.iloc[-1, :4] /= 100
    assert "is held back" in night(bad)
    assert "is held back" in succeed("forecast", COLUMNS="1000")
    assert ledger()["actual"].isna().tolist() == [True]
    printed = night(bad, "--accept", "p")
    assert ("is held back" in printed, "like an unadjusted 100-for-1" in printed) == (False, True)
    assert "supersede" in night(PRICES[:122])
    expected = [PRICES["close"].iloc[120], float("nan"), float("nan")]
    assert ledger()["actual"].tolist() == pytest.approx(expected, nan_ok=True)
    with closing(sqlite3.connect(".outsample/ledger.db")) as database:
        (first,) = database.execute("SELECT actual FROM outcomes ORDER BY origin").fetchone()
        assert first == pytest.approx(bad["close"].iloc[-1])
        with pytest.raises(sqlite3.Error, match="only grows"):
            database.execute("DELETE FROM corrections")


@on_a_copy
def test_a_copy_stands_alone_and_leaves_its_original_as_it_was(original):
    before = sorted(original.rglob("*"))
    succeed(*SWEEP)
    client, runs = logged_runs(Path.cwd())
    assert len(client.search_runs([next(iter(runs.values())).info.experiment_id])) == 3
    assert "random walk" in succeed("report")
    assert "1 new origin" in night(PRICES[:121])
    (version,) = client.search_model_versions()
    places = [version.source, *(run.info.artifact_uri for run in runs.values())]
    assert all(place.startswith(Path.cwd().as_uri()) for place in places)
    assert sorted(original.rglob("*")) == before


@on_a_copy
def test_deleted_experiments_stop_no_forecast_and_their_remedy_works(original):
    client, runs = logged_runs(Path.cwd())
    for name in ("outsample", "outsample-nightly"):
        client.delete_experiment(client.get_experiment_by_name(name).experiment_id)
    shutil.rmtree(".outsample/champions")
    for run in runs.values():  # as `mlflow gc` would
        shutil.rmtree(Path("mlruns/artifacts", run.info.run_id))
    assert "1 new origin" in night(PRICES[:121])
    assert len(logged_runs(Path.cwd(), "outsample-nightly-2")[1]) == 1
    remedy = cli(*SWEEP, COLUMNS="1000").stderr.splitlines()[-1]
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(remedy, shell=True, check=True, env=os.environ | {"PATH": path})
    assert client.get_experiment_by_name("outsample").lifecycle_stage == "active"


@on_a_copy
def test_a_retired_champion_can_be_restored(original):
    assert "is retired" in succeed("promote", "--retire", "p")
    assert "There is no champion" in cli("forecast").stderr
    assert "retired already" in cli("promote", "--retire", "p").stderr
    assert "is the champion again (version 1" in succeed("promote", "--restore", "p")


@on_a_copy
def test_clean_shows_first_and_keeps_all_that_is_needed(original):
    for rows in (50, 60):
        walk(rows, name="close").to_csv("other.csv")
        succeed("data", "other.csv")
    night(PRICES[:121])
    client, runs = logged_runs(Path.cwd())
    run_ids = {run.data.tags[ROLE]: run.info.run_id for run in runs.values()}
    for role in ("trial", "baseline", "sweep"):
        client.delete_run(run_ids[role])
    files, rows = set(Path().rglob("*")), ledger()
    assert "Nothing to remove" in succeed("clean")
    assert "Add --yes" in succeed("clean", "--older-than=0")
    with Workspace.current().lock("nightly"):
        assert "is running here" in cli("clean", "--older-than=0", "--yes").stderr
    assert files <= set(Path().rglob("*"))
    assert "Freed" in succeed("clean", "--older-than=0", "--yes")
    gone = [path for path in files if not path.exists() and path.suffix]
    assert {path.parent.name for path in gone} == {"results", "snapshots", "artifacts"}
    of_runs = {path.parts[2] for path in gone if path.name == "forecasts.parquet"}
    assert of_runs == {run_ids["baseline"]}
    kept = Snapshots(Workspace.current())
    assert sorted(len(kept.load(one.snapshot)) for one in kept.records()) == [60, 120, 121]
    pd.testing.assert_frame_equal(ledger(), rows)
    assert "1 new origin" in night(PRICES[:122])


@on_a_copy
def test_the_model_carries_this_package_and_asks_no_index_for_it(original, tmp_path):
    (needs,) = Path("mlruns").rglob("requirements.txt")
    (wheel,) = (line for line in needs.read_text().split() if "outsample" in line)
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*install, "--target", tmp_path / "site", wheel], cwd=needs.parent, check=True)
    for name in ("conf/model/har.yaml", "flows/sweep.py", "report/templates/page.html", "api.py"):
        assert (tmp_path / "site" / "outsample" / name).is_file()


def test_a_panel_holds_back_a_bad_tick_and_corrects_its_outcomes():
    stocks = ragged_panel(0, 6, 120, is_ragged=False)
    table = stocks.pivot(index="date", columns="series", values="close")
    table[:110].to_csv("p.csv")
    succeed(*SWEEP[:2], "model=ridge", "panel=pooled", *SWEEP[3:])
    succeed("promote", "--no-baseline")
    night(table[:110])
    wrong = table[:111].copy()
    wrong.iloc[-1, :2] *= [0.01, 1.05]
    assert "S0000: The bar of" in night(wrong)
    assert "supersede" in night(table[:112])
    with Ledger.opened(Workspace.current()) as opened:
        found = opened.rankings("universe")["actual_return"][:6]
    assert found.tolist() == pytest.approx(table.pct_change().iloc[110].tolist())


def test_a_workspace_is_not_taken_for_moved_while_it_stays(tmp_path):
    (workspace := Workspace(tmp_path)).create()
    Store.of(workspace).open("x", verbose=False)
    assert Store.of(workspace).moved_from == ()
