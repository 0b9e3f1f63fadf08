"""Writing runs straight into the workspace's own MLflow database.

MLflow's client takes four seconds to import and a tenth of a second a run, which is more than most
trials take. This writes the rows that the client would, and a test compares the two. A database
whose tables differ from those below, or that lacks the experiment, is left to the client.
"""

import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

from outsample.text import local_path
from outsample.tracking.records import KILLED, ROLE, RUNNING, Metric, RunRecord, content_of
from outsample.tracking.runs import DATASET_CONTEXT, StoredRun
from outsample.tracking.views import VIEW_TAG

_BUSY_SECONDS = 20  # as MLflow's own
_CACHE_KILOBYTES = 40_000  # a run changes a megabyte of pages, and an overflow waits for the disk
# Those of MLflow's schema on which a test has seen these statements write what its client writes.
TESTED_REVISIONS = ("f4a9b2c7d1e6",)
_KEEP_LATEST = """
    INSERT INTO latest_metrics VALUES {rows} ON CONFLICT (key, run_uuid)
    DO UPDATE SET value = excluded.value, timestamp = excluded.timestamp, step = excluded.step
    WHERE (excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)
"""
_ROWS_AT_ONCE = 160  # an older SQLite takes 999 values in a statement


class SqliteRuns:
    def __init__(self, database: sqlite3.Connection, experiment_id: int, artifacts: str) -> None:
        self._database, self._artifacts = database, artifacts.rstrip("/")
        self.experiment_id = str(experiment_id)
        self._depth = 0  # of nested transactions

    @classmethod
    def open(cls, path: Path, experiment: str) -> Self | None:
        """Return None unless the schema is a tested one, and the experiment's files are here."""
        database = sqlite3.connect(path, _BUSY_SECONDS, isolation_level="IMMEDIATE")
        try:
            revisions = database.execute("SELECT version_num FROM alembic_version").fetchall()
            if len(revisions) == 1 and revisions[0][0] in TESTED_REVISIONS:
                found = database.execute(
                    "SELECT experiment_id, artifact_location FROM experiments WHERE name = ? "
                    "AND workspace = 'default' AND lifecycle_stage = 'active' "
                    "AND artifact_location LIKE 'file:///%'",
                    [experiment],
                ).fetchone()
                if found:
                    database.execute(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")
                    return cls(database, *found)
        except sqlite3.Error:  # which the client will meet and report too
            pass
        database.close()
        return None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Only the outermost one commits."""
        self._depth += 1
        try:
            with self._database if self._depth == 1 else nullcontext():
                yield
        finally:
            self._depth -= 1

    def is_experiment_deleted(self) -> bool:
        query = "SELECT 1 FROM experiments WHERE experiment_id = ? AND lifecycle_stage = 'active'"
        return self._database.execute(query, [self.experiment_id]).fetchone() is None

    def get(self, run_id: str) -> StoredRun | None:
        query = "SELECT status, artifact_uri FROM runs WHERE run_uuid = ? AND lifecycle_stage = ?"
        if not (found := self._database.execute(query, [run_id, "active"]).fetchone()):
            return None
        tags, params = (
            dict(self._database.execute(f"SELECT key, value FROM {t} WHERE run_uuid = ?", [run_id]))
            for t in ("tags", "params")
        )
        return StoredRun(run_id, found[0], found[1], tags, params)

    def create(self, name: str, started: int, tags: Mapping[str, str]) -> StoredRun:
        """It is committed by `fill`, so a run is there whole or not at all."""
        run_id, tags = uuid.uuid4().hex, {**tags, "mlflow.runName": name}
        uri = f"{self._artifacts}/{run_id}/artifacts"
        self._database.execute(
            "INSERT INTO runs "
            "VALUES (?, ?, 'UNKNOWN', '', '', 'unknown', ?, ?, NULL, '', 'active', ?, ?, NULL)",
            [run_id, name, RUNNING, started, uri, self.experiment_id],
        )
        self._put("REPLACE", "tags", run_id, tags.items())
        return StoredRun(run_id, RUNNING, uri, tags)

    def fill(self, run: StoredRun, record: RunRecord, now: int) -> None:
        database, run_id, folder = self._database, run.run_id, local_path(run.artifact_uri)
        with self.transaction():
            self.annotate(run_id, record.metrics, run.changed(record.tags), now)
            for name, content in record.files.items():
                folder.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content_of(content))
            self._put("IGNORE", "params", run_id, record.params.items())
            if "error" not in record.tags:
                database.execute("DELETE FROM tags WHERE key = 'error' AND run_uuid = ?", [run_id])
            if record.dataset:
                self._add_dataset(run_id, record.dataset)
            self._set_status(run_id, record.status, None if record.status == RUNNING else now)

    def annotate(
        self, run_id: str, metrics: Sequence[Metric], tags: Mapping[str, str], now: int
    ) -> None:
        values = [(name, float(value), int(step)) for name, value, step in metrics]
        with self.transaction():
            self._put("REPLACE", "tags", run_id, tags.items())
            every = [(name, value, now, run_id, step, 0) for name, value, step in values]
            self._insert("INSERT OR IGNORE INTO metrics VALUES {rows}", every)
            latest = [(name, value, now, step, 0, run_id) for name, value, step in values]
            self._insert(_KEEP_LATEST, latest)

    def tag_experiment(self, name: str, value: str) -> None:
        with self.transaction():
            self._put("REPLACE", "experiment_tags", self.experiment_id, [(name, value)])

    def running(self, tag: str, value: str) -> list[StoredRun]:
        found = self._database.execute(
            "SELECT run_uuid FROM runs JOIN tags USING (run_uuid) "
            "WHERE experiment_id = ? AND status = ? AND key = ? AND value = ?",
            [self.experiment_id, RUNNING, tag, value],
        ).fetchall()
        return list(filter(None, (self.get(run_id) for (run_id,) in found)))

    def kill(self, run_id: str, now: int) -> None:
        with self._database:
            self._set_status(run_id, KILLED, now)

    def close(self) -> None:
        self._database.close()

    def _put(self, on_conflict: str, table: str, owner_id: str, pairs: Iterable[Any]) -> None:
        rows = [(name, value, owner_id) for name, value in pairs]
        self._insert(f"INSERT OR {on_conflict} INTO {table} VALUES {{rows}}", rows)

    def _insert(self, statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
        """`executemany` lets go of the interpreter at each row, and waits to get it back."""
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            self._database.execute(statement.format(rows=marks), [v for row in some for v in row])

    def _set_status(self, run_id: str, status: str, ended: int | None) -> None:
        query = "UPDATE runs SET status = ?, end_time = coalesce(?, end_time) WHERE run_uuid = ?"
        self._database.execute(query, [status, ended, run_id])

    def _add_dataset(self, run_id: str, dataset: Mapping[str, str]) -> None:
        execute = self._database.execute
        key = [self.experiment_id, dataset["name"], dataset["digest"]]
        about = [dataset["source_type"], dataset["source"], None, dataset.get("profile")]
        self._insert(
            "INSERT OR IGNORE INTO datasets VALUES {rows}", [(uuid.uuid4().hex, *key, *about)]
        )
        (dataset_id,) = execute(
            "SELECT dataset_uuid FROM datasets WHERE (experiment_id, name, digest) = (?, ?, ?)", key
        ).fetchone()
        input_id = uuid.uuid4().hex
        query = "INSERT OR IGNORE INTO inputs VALUES (?, 'DATASET', ?, 'RUN', ?, 0)"
        if execute(query, [input_id, dataset_id, run_id]).rowcount:
            execute("INSERT INTO input_tags VALUES (?, ?, ?)", [input_id, *DATASET_CONTEXT])


def latest_sweep(path: Path) -> tuple[str, str | None] | None:
    """Return the id of the latest sweep's experiment, and its own id if its trials have a view."""
    query = """
        SELECT runs.experiment_id, iif(view.key ISNULL, NULL, run_uuid) FROM runs
        JOIN tags USING (run_uuid) LEFT JOIN experiment_tags AS view
        ON view.key = ? || run_uuid AND view.experiment_id = runs.experiment_id
        WHERE tags.key = ? AND tags.value = 'sweep' AND lifecycle_stage = 'active'
        ORDER BY coalesce(end_time, start_time) DESC LIMIT 1
    """
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, _BUSY_SECONDS)) as database:
        for experiment_id, run_id in database.execute(query, [VIEW_TAG, ROLE]):
            return str(experiment_id), run_id
    return None
