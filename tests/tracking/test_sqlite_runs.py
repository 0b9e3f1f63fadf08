"""Runs that are written straight into the database, against those that MLflow's client writes."""

import re
import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from helpers import artifact, logged_runs
from outsample.tracking import writer
from outsample.tracking.journal import Journal
from outsample.tracking.records import FAILED, FINISHED, RUNNING, RunRecord
from outsample.tracking.runs import ClientRuns
from outsample.tracking.sqlite_runs import TESTED_REVISIONS, SqliteRuns
from outsample.tracking.store import Store
from outsample.workspace import Workspace

pytestmark = pytest.mark.xdist_group("sqlite")

DATASET = {"name": "é'", "digest": "d", "source_type": "local", "source": "{}", "profile": "{}"}
SWEEP = RunRecord("sweep", "a'; sweep", "e", RUNNING, {"role": "sweep"}, {"seed": "0"})
TRIAL = RunRecord(
    "trial",
    "x" * 300,
    "e",
    FINISHED,
    {"long": "é" * 6000},
    {"model": "svr", "data.tickers.S&P 500": "^GSPC", "data.tickers.S_P 500": ""},
    [("skill", -0.5, 0), ("loss/train", 1, 2), ("loss/train", 3, 1), ("loss/train", 2, 0)],
    {"config.yaml": b"a: 1"},
    DATASET,
    "sweep",
    1.5,
)
RECORDS = [
    SWEEP,
    replace(TRIAL, status=FAILED, tags={"error": "no luck"}, metrics=[("skill", 9, 0)]),
    TRIAL,
    replace(TRIAL, key="other", metrics=[("loss", step % 7, step) for step in range(400)]),
    replace(SWEEP, status=FINISHED, tags={"role": "done"}, metrics=[("trials", 2, 0)]),
    replace(SWEEP, view='{"a": 1}', standings=[("trial", "", 1, "best", "It won.")]),
    replace(SWEEP, view='{"a": 2}'),
    SWEEP,
    replace(SWEEP, key="left open"),
]


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("empty"))
    Store.of(workspace).client(verbose=False)
    return workspace.mlruns


def new_store(empty, home):
    shutil.copytree(empty, home / "mlruns")
    return Store.of(Workspace(home))


def every_row(store):
    """Of every table, with each random id replaced by the order in which it first appears."""
    with closing(sqlite3.connect(store.own_database)) as database:
        for name in ("creation_time", "last_update_time"):
            database.execute(f"UPDATE experiments SET {name} = 0")
        text, ids = "\n".join(sorted(database.iterdump(), key=lambda line: line[:24])), {}
    text = text.replace(str(store.workspace.home), "HOME")
    return sorted(
        re.sub(r"\b[0-9a-f]{32}\b", lambda m: str(ids.setdefault(m[0], len(ids))), text).split("\n")
    )


def test_every_table_ends_up_as_the_client_would_leave_it(empty, tmp_path, monkeypatch):
    rows = []
    for kind in (SqliteRuns, ClientRuns):
        monkeypatch.setattr(writer, "_now", iter(range(10**6, 10**7, 10**4)).__next__)
        if kind is ClientRuns:
            monkeypatch.setattr(SqliteRuns, "open", lambda *_: None)
        store = new_store(empty, tmp_path / kind.__name__)
        with closing(writer.Writer(store, "e", "owner", verbose=False)) as runs:
            assert isinstance(runs._runs, kind)
            for record in RECORDS:
                runs.write(record)
            runs.close_runs_of("owner")
            assert runs.finished_run("trial")
            assert not runs.finished_run("left open")
            client, found = logged_runs(store.workspace.home, "e")
            assert artifact(found["x" * 250], "config.yaml").read_bytes() == b"a: 1"
            assert len(found["x" * 250].data.params) == 3
            rows.append(every_row(store))
            client.delete_run(runs.finished_run("trial").run_id)
            assert not runs.finished_run("trial")
    assert rows[0] == rows[1]


def test_the_statements_are_used_only_on_the_schema_that_these_tests_see(empty, tmp_path):
    with closing(sqlite3.connect(new_store(empty, tmp_path).own_database)) as database:
        (revision,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    assert revision in TESTED_REVISIONS


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE alembic_version SET version_num = 'a_later_one'",
        "UPDATE experiments SET artifact_location = 'mlflow-artifacts:/1'",
        "UPDATE experiments SET lifecycle_stage = 'deleted'",
    ],
)
def test_any_other_database_is_left_to_the_client(change, empty, tmp_path):
    store = new_store(empty, tmp_path)
    store.open("e", verbose=False)
    SqliteRuns.open(store.own_database, "e").close()
    with closing(sqlite3.connect(store.own_database)) as database, database:
        database.execute(change)
    assert SqliteRuns.open(store.own_database, "e") is None


@pytest.mark.parametrize(
    ("fault", "logged", "waiting", "refused"),
    [
        ({}, "abc", 0, 0),
        ({"metrics": [("skill", "no number", 0)]}, "ac", 0, 1),
        ({"files": {"no/folder": b""}}, "", 3, 0),
    ],
    ids=["sound", "refused", "outage"],
)
def test_runs_that_queue_share_a_transaction_and_none_is_lost_with_it(
    fault, logged, waiting, refused, empty, tmp_path
):
    store = new_store(empty, tmp_path)
    store.open("e", verbose=False)
    first, *others = (replace(TRIAL, key=name, name=name) for name in ("first", *"abc"))
    others[1] = replace(others[1], **fault)
    has_begun, have_queued = threading.Event(), threading.Event()

    def slowly():
        has_begun.set()
        have_queued.wait()
        return first

    def commits():  # SQLite counts them in the file's header
        return int.from_bytes(store.own_database.read_bytes()[24:28])

    with Journal(store, verbose=False).opened("e") as journal:
        journal.write(SWEEP).result()
        before = commits()
        journal.write_once("e", "first", slowly)
        has_begun.wait()
        futures = [journal.write_once("e", one.key, lambda one=one: one) for one in others]
        have_queued.set()
        ids = {one.name: f.result().run_id for one, f in zip(others, futures, strict=True)}
        assert fault or commits() - before == 2
    runs = logged_runs(tmp_path, "e")[1]
    assert ids == {name: runs[name].info.run_id if name in logged else "" for name in "abc"}
    assert set(runs) == {SWEEP.name, "first", *logged}
    kept = [len(list(tmp_path.glob(f".outsample/{name}/*.zip"))) for name in ("outbox", "refused")]
    assert kept == [waiting, refused]
