"""Writing each record to MLflow once, however often it is offered.

A receipt in the workspace holds the run of each key, since searching MLflow slows as it grows.
"""

import re
import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from outsample.evaluation.identity import digest
from outsample.tracking.records import FINISHED, KEY, NIGHTLY_EXPERIMENT, RunRecord, common_tags
from outsample.tracking.relocation import receipts_folder
from outsample.tracking.runs import ClientRuns, Runs, StoredRun
from outsample.tracking.sqlite_runs import SqliteRuns
from outsample.tracking.store import Store

_REFUSALS = ("INVALID_PARAMETER_VALUE", "BAD_REQUEST", "MALFORMED_REQUEST")
_OWNER = "outsample.owner"
_NAME_LIMIT, _VALUE_LIMIT = 250, 5000  # the most characters that MLflow stores
_UNFIT_FOR_A_NAME = re.compile(r"[^\w.\- /]|(?<![^/])[./]|/$")  # it must pass for a plain path too


class Writer:
    """Into one experiment. `owner` marks the runs that this process has open."""

    def __init__(self, store: Store, experiment: str, owner: str, verbose: bool) -> None:
        self._store, self._owner = store, owner
        self._runs = _open_runs(store, experiment, verbose)
        self.experiment_id = self._runs.experiment_id
        self._receipts = receipts_folder(store.workspace, store.address, experiment)
        self._run_ids: dict[str, str] = {}

    def finished_run(self, key: str) -> StoredRun | None:
        run = self._find(key)
        return run if run is not None and run.status == FINISHED else None

    def write(self, record: RunRecord) -> StoredRun:
        """A finished child stays as it is. Any other run of the key is brought up to date."""
        with self._store.workspace.lock("mlflow"):
            return self._write(record)

    def write_together(self, records: Sequence[RunRecord]) -> list[StoredRun]:
        """In one transaction. Writes none if the store has no such thing, or refuses any."""
        if not isinstance(self._runs, SqliteRuns):
            return []
        try:
            with self._store.workspace.lock("mlflow"), self._runs.transaction():
                return list(map(self._write, records))
        except Exception as error:
            if is_refusal(error):
                return []
            raise

    def close_runs_of(self, owner: str) -> None:
        """Mark what a process left open as killed. A later sweep can take those runs up again."""
        now = _now()
        for run in self._runs.running(_OWNER, owner):
            if self._find(run.tags[KEY]) is None:
                self._keep_receipt(run.tags[KEY], run.run_id)
            self._runs.kill(run.run_id, now)

    def close(self) -> None:
        self._runs.close()

    def _write(self, record: RunRecord) -> StoredRun:
        run, tags = self._find(record.key), {**common_tags(), **record.tags}
        if run is not None and record.parent_key and run.status == FINISHED:
            return run
        tags |= {KEY: record.key, _OWNER: self._owner}
        if record.parent_key and (parent := self._parent_id(record.parent_key)):
            tags["mlflow.parentRunId"] = parent
        metrics = [(_fit_name(name), value, step) for name, value, step in record.metrics]
        record = replace(record, tags=_fit(tags), params=_fit(record.params), metrics=metrics)
        if run is None:
            started = _now() - int(1000 * record.seconds)
            run = self._runs.create(_as_utf8(record.name)[:_NAME_LIMIT], started, record.tags)
            self._keep_receipt(record.key, run.run_id)
        self._run_ids[record.key] = run.run_id
        self._runs.fill(run, record, _now())
        return run

    def _parent_id(self, key: str) -> str | None:
        if key not in self._run_ids and (run := self._find(key)) is not None:
            self._run_ids[key] = run.run_id
        return self._run_ids.get(key)

    def _find(self, key: str) -> StoredRun | None:
        try:
            run_id = self._run_ids.get(key) or (self._receipts / key).read_text(encoding="ascii")
        except (FileNotFoundError, UnicodeDecodeError):
            return None
        run = self._runs.get(run_id) if run_id.isalnum() else None
        return run if run and run.tags.get(KEY) == key else None

    def _keep_receipt(self, key: str, run_id: str) -> None:
        with suppress(OSError):  # which at worst costs a second run of this key
            self._receipts.mkdir(parents=True, exist_ok=True)
            (self._receipts / key).write_text(run_id, encoding="ascii")


def is_refusal(error: BaseException | None) -> bool:
    """Whether the store turned a record down, and so would again, as against being out of reach."""
    if (code := getattr(error, "error_code", None)) is not None:
        return code in _REFUSALS or "error code 413" in str(error)
    return isinstance(error, sqlite3.IntegrityError | sqlite3.DataError | ValueError | TypeError)


def _open_runs(store: Store, experiment: str, verbose: bool) -> Runs:
    def directly() -> Runs | None:
        with store.workspace.lock("mlflow"):  # or another process may still be making the tables
            path = store.own_database
            return SqliteRuns.open(path, experiment) if path and path.exists() else None

    if runs := directly():
        return runs
    client, experiment_id = store.open(experiment, verbose, experiment == NIGHTLY_EXPERIMENT)
    return directly() or ClientRuns(client, experiment_id)


def _fit_name(name: str) -> str:
    """Users' text gets into names, as in data.tickers.S&P 500. A digest keeps those apart."""
    fit = _UNFIT_FOR_A_NAME.sub("_", name)
    if fit == name and len(name) <= _NAME_LIMIT:
        return name
    return f"{fit[: _NAME_LIMIT - 9]}-{digest(name)[:8]}"


def _fit(values: Mapping[str, str]) -> dict[str, str]:
    return {_fit_name(name): _as_utf8(value)[:_VALUE_LIMIT] for name, value in values.items()}


def _as_utf8(text: str) -> str:
    """A file's name may not be, and PostgreSQL takes no zero byte."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _now() -> int:
    return time.time_ns() // 10**6
