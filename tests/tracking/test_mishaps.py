"""Stores that are half made, emptied, out of date, named in another way, or cleaned."""

import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing
from pathlib import Path

import pytest
from mishaps import die_halfway
from mlflow.store.db import utils
from sqlalchemy import NullPool, create_engine

import outsample
from helpers import bars, logged_runs
from outsample.data.snapshots import Snapshots
from outsample.errors import ServiceError
from outsample.tracking import wheel
from outsample.tracking.advice import advice_on
from outsample.tracking.cleaning import while_idle
from outsample.tracking.journal import Journal
from outsample.tracking.records import FINISHED, RunRecord
from outsample.tracking.store import Store
from outsample.workspace import Workspace
from processes import BIN, cli, succeed, wait_for

pytestmark = pytest.mark.xdist_group("mishaps")

ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
RUN = ["run", "data.path=p.csv", "model=drift", "evaluation.origins=30", "runner=inline"]
PRICES, DATABASE = bars(130), Path("mlruns/mlflow.db")


@pytest.fixture(scope="module")
def promoted(tmp_path_factory):
    home = tmp_path_factory.mktemp("promoted")
    PRICES[:120].to_csv(home / "p.csv")
    for words in (RUN, ["promote", "--no-baseline"]):
        succeed(*words, cwd=home)
    return home


@pytest.fixture
def copy(promoted, tmp_path):
    shutil.copytree(promoted, tmp_path, dirs_exist_ok=True)
    Store.of(Workspace(tmp_path))  # which follows the move


def night(rows):
    PRICES[:rows].to_csv("p.csv")
    done = cli(*ONCE, COLUMNS="1000")
    return done.returncode, done.stdout + done.stderr


def ask(query, file=DATABASE):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(query).fetchall()


def migrate(file, revision):
    from alembic import command

    engine = create_engine(f"sqlite:///{file}", poolclass=NullPool)
    config = utils._get_alembic_config(f"sqlite:///{file}")
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.downgrade(config, revision)


def test_a_store_is_made_whole_or_not_at_all_and_one_that_was_left_half_made_is_mended():
    PRICES.to_csv("p.csv")
    assert cli(*RUN, prepare=die_halfway).returncode == -9
    assert not DATABASE.exists()
    (half,) = DATABASE.parent.glob(".*.partial")
    shutil.copy(half, DATABASE)  # as an earlier release left it
    assert ask("SELECT count(*) FROM sqlite_master WHERE name = 'runs'") == [(1,)]
    succeed(*RUN)
    assert len(logged_runs(Path.cwd())[1]) == 3
    assert not half.exists()


def test_an_earlier_schema_is_backed_up_and_migrated_even_after_a_kill(copy):
    migrate(DATABASE, "-1")
    ((old,),), runs = ask("SELECT * FROM alembic_version"), ask("SELECT run_uuid FROM runs")
    assert cli("promote", prepare=die_halfway).returncode == -9
    assert ask("SELECT * FROM alembic_version") == [(old,)]
    assert "now the champion" in succeed("promote", "--no-baseline")
    assert ask("SELECT * FROM alembic_version") != [(old,)]
    backup = DATABASE.with_name(f"mlflow.{old}.backup.db")
    assert ask("SELECT run_uuid FROM runs", backup) == runs
    assert set(runs) <= set(ask("SELECT run_uuid FROM runs"))


def test_a_later_schema_is_left_alone_and_a_shared_store_gets_the_command_that_migrates_it(copy):
    migrate(shared := shutil.copy(DATABASE, "the team's.db"), "-1")
    ask("UPDATE alembic_version SET version_num = 'future'")
    assert "pip install --upgrade mlflow" in cli("promote", COLUMNS="1000").stderr
    elsewhere = {"MLFLOW_TRACKING_URI": f"sqlite:///{shared}", "COLUMNS": "1000"}
    remedy = cli("promote", **elsewhere).stderr.splitlines()[-1]
    assert remedy.startswith("mlflow db upgrade ")
    subprocess.run(f"{BIN}/{remedy}", shell=True, check=True)
    assert "champion" in succeed("promote", "--no-baseline", **elsewhere)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (sqlite3.OperationalError("database or disk is full"), "Free some space"),
        (sqlite3.OperationalError("database is locked"), "Another program"),
        (sqlite3.DatabaseError("file is not a database"), "Restore it"),
        (OSError("API request failed with error code 401 != 200"), "your rights"),
        (ConnectionRefusedError("Connection refused"), "that it is up"),
        (ModuleNotFoundError("No module named 'psycopg2'"), "Install the driver"),
        (OSError("Detected out-of-date database schema"), 'upgrade "$MLFLOW_TRACKING_URI"'),
    ],
)
def test_advice_fits_the_error_and_shows_no_password(error, advice):
    assert advice in advice_on(error, "postgresql://me:pw@db/x", "postgresql://db/x")
    assert advice_on(KeyError("sqlite:///connect/403.db"), "sqlite:///connect/403.db", "") == ""


def test_nights_outlast_an_emptied_and_then_a_deleted_store_until_the_champion_is_retired(copy):
    DATABASE.write_bytes(b"")
    code, text = night(121)
    assert (code, "1 new origin" in text, "mlflow.db is empty" in text) == (2, True, True)
    DATABASE.unlink()
    for rows in (122, 123):
        code, text = night(rows)
        assert (code, "1 new origin" in text, "has lost this champion" in text) == (0, True, True)
    succeed("clean", "--older-than=0", "--yes")
    kept = Snapshots(Workspace.current())
    assert sorted(len(kept.load(one.snapshot)) for one in kept.records()) == [120, 121, 122, 123]
    succeed("promote", "--retire", "p")
    assert "There is no champion" in night(124)[1]


def test_a_model_that_was_deleted_on_purpose_is_not_taken_for_lost(copy):
    logged_runs(Path.cwd())[0].delete_registered_model("outsample-p")
    assert "There is no champion" in night(121)[1]


@pytest.mark.parametrize("damage", ['["/cut', "", "[]", '"text"', "{}", "[1]"])
def test_damaged_homes_are_read_from_their_spare_or_else_named(tmp_path, damage):
    (workspace := Workspace(tmp_path)).create()
    workspace.remember(Path("/old"))
    (here := tmp_path / "p.csv").touch()
    first, spare = workspace.state / "homes.json", workspace.state / "homes.spare.json"
    first.write_text(damage)
    assert workspace.relocated("/old/p.csv") == str(here)
    workspace.create()
    assert "/old" in json.loads(first.read_text())
    first.write_text(damage)
    spare.unlink()
    workspace.create()
    with pytest.raises(ServiceError, match=r"homes\.json is damaged"):
        workspace.relocated("/old/p.csv")
    assert first.read_text() == damage


@pytest.mark.parametrize(
    "path", ["mlruns/mlflow.db", "./x/../mlruns/mlflow.db", "{}/link/mlflow.db"]
)
def test_the_workspaces_own_store_is_known_however_it_is_written(tmp_path, monkeypatch, path):
    own = Store.of(Workspace(tmp_path))
    Path("link").symlink_to("mlruns")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{path.format(tmp_path)}")
    assert Store.of(Workspace(tmp_path)) == own


def test_another_store_is_handed_to_servers_by_its_whole_path(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db?timeout=5")
    store = Store.of(Workspace(tmp_path))
    assert (store.uri, store.own_database) == (f"sqlite:///{tmp_path}/other.db?timeout=5", None)


def test_clean_keeps_the_snapshots_that_another_stores_runs_may_name(copy):
    shutil.copy(DATABASE, "other.db")
    PRICES[:125].to_csv("p.csv")
    succeed(*RUN, MLFLOW_TRACKING_URI="sqlite:///other.db")
    PRICES.to_csv("p.csv")
    succeed("data", "p.csv")
    assert "Snapshots are kept" in succeed("clean", "--older-than=0", "--yes")
    assert len(Snapshots(Workspace.current()).records()) == 3


def test_a_sweep_that_starts_beside_clean_waits_for_it(copy):
    workspace, events = Workspace.current(), []

    def sweep():
        with Journal(Store.of(workspace), False).opened("outsample"):
            events.append("began")

    with while_idle(workspace):
        (thread := threading.Thread(target=sweep)).start()
        wait_for(lambda: any((workspace.state / "running").glob("[0-9a-f]*")))
        thread.join(0.5)
        events.append("cleaned")
    thread.join()
    assert events == ["cleaned", "began"]


@pytest.mark.parametrize("is_shared", [False, True])
def test_runs_wait_while_their_experiment_is_deleted_under_them(copy, monkeypatch, is_shared):
    if is_shared:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{shutil.copy(DATABASE, 'other.db')}")
    store, (client, runs) = Store.of(Workspace.current()), logged_runs(Path.cwd())
    with (journal := Journal(store, False)).opened("outsample"):
        first = journal.write(RunRecord("a", "a", "outsample", FINISHED, {})).result()
        client.delete_experiment(first.experiment_id)
        assert not journal.write(RunRecord("b", "b", "outsample", FINISHED, {})).result().run_id
    assert "mlflow experiments restore" in journal.faults()[0]
    client.restore_experiment(first.experiment_id)
    assert logged_runs(Path.cwd())[1].keys() == {*runs, "a"}
    with Journal(store, False).opened("outsample"):
        pass
    assert logged_runs(Path.cwd())[1].keys() == {*runs, "a", "b"}


def test_the_wheels_name_changes_with_its_code_and_with_nothing_else(monkeypatch):
    name, read = wheel.own_wheel()[0], Path.read_bytes
    assert wheel.own_wheel.__wrapped__()[0] == name
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == "api.py")
    )
    assert wheel.own_wheel.__wrapped__()[0] != name
    assert name.startswith(f"outsample-{outsample.__version__}+")
