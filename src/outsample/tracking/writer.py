"""Writing each record to MLflow once, however often it is offered.

A receipt in the workspace holds the run of each key, since searching MLflow slows as it grows. A
trial has a run in every sweep that includes it. Each of those has a receipt of its own, and the
receipt of the trial's key names the latest run that holds its forecasts.
"""

import re
import sqlite3
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from outsample.errors import ServiceError
from outsample.text import digest
from outsample.tracking.records import (
    BOARD,
    DESCRIPTION,
    FINDING,
    FINISHED,
    FORECASTS,
    FORECASTS_RUN,
    KEY,
    NIGHTLY_EXPERIMENT,
    PARENT,
    RunRecord,
    Standing,
    common_tags,
    defined,
)
from outsample.tracking.relocation import receipts_folder
from outsample.tracking.runs import ClientRuns, StoredRun
from outsample.tracking.sharing import without_copies
from outsample.tracking.sqlite_runs import SqliteRuns
from outsample.tracking.store import Store
from outsample.tracking.views import VIEW_TAG, navigation, of_children

_REFUSALS = ("INVALID_PARAMETER_VALUE", "BAD_REQUEST", "MALFORMED_REQUEST")
_OWNER = "outsample.owner"
_DESCRIBED = "outsample.described"  # a digest of the description, to tell when it was edited
_NAME_LIMIT, _VALUE_LIMIT = 250, 5000  # the most characters that MLflow stores
_UNFIT_FOR_A_NAME = re.compile(r"[^\w.\- /]|(?<![^/])[./]|/$")  # it must pass for a plain path too


class Writer:
    """Into one experiment. `owner` marks the runs that this process has open."""

    def __init__(self, store: Store, experiment: str, owner: str, verbose: bool) -> None:
        self._store, self._owner, self._experiment = store, owner, experiment
        self._runs = _open_runs(store, experiment, verbose)
        self.experiment_id = self._runs.experiment_id
        self._receipts = receipts_folder(store.workspace, store.address, experiment)
        self._run_ids: dict[str, str] = {}

    def finished_run(
        self, key: str, parent_key: str | None = None, board: str = ""
    ) -> StoredRun | None:
        run = self._find(key, self._parent_id(parent_key), board)
        return run if run is not None and run.status == FINISHED else None

    def write(self, record: RunRecord) -> StoredRun:
        """A finished child stays as it is. Any other run of the key is brought up to date."""
        try:
            with self._store.workspace.lock("mlflow"):
                return self._write(record)
        except Exception as error:
            if is_refusal(error):  # which is how MLflow's client tells of a deleted experiment
                self._require_experiment()
            raise

    def write_together(self, records: Sequence[RunRecord]) -> list[StoredRun]:
        """Write records in one transaction, or none if the store has none such or refuses any."""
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
            place = run.tags[KEY], run.tags.get(PARENT, ""), run.tags.get(BOARD, "")
            if self._find(*place) is None:
                self._keep_receipt(_receipt_name(*place), run.run_id)
            self._runs.kill(run.run_id, now)

    def close(self) -> None:
        self._runs.close()

    def _require_experiment(self) -> None:
        if self._runs.is_experiment_deleted():
            raise ServiceError(
                f"The MLflow experiment {self._experiment} was deleted while it was being written "
                f"to. Restore it with:\n{self._store.restoring(self.experiment_id)}"
            )

    def _write(self, record: RunRecord) -> StoredRun:
        if isinstance(self._runs, SqliteRuns):
            self._require_experiment()
        parent_id = self._parent_id(record.parent_key)
        place = record.key, parent_id, record.tags.get(BOARD, "")
        run, tags = self._find(*place), {**common_tags(), **record.tags}
        if run is not None and record.parent_key and run.status == FINISHED:
            return run
        tags |= {KEY: record.key, _OWNER: self._owner} | ({PARENT: parent_id} if parent_id else {})
        description, tags = tags.pop(DESCRIPTION, None), _fit(tags)
        if run is None:
            started = _now() - int(1000 * record.seconds)
            run = self._runs.create(_as_utf8(record.name)[:_NAME_LIMIT], started, tags)
            self._keep_receipt(_receipt_name(*place), run.run_id)
        if description is not None:
            links = navigation(record, self.experiment_id, run.run_id, parent_id)
            tags |= _described(run, description, links)
        holder = self.finished_run(record.key) if FORECASTS in record.files else None
        files, is_elsewhere = without_copies(record.files, holder, run)
        if holder is not None and is_elsewhere:
            tags[FORECASTS_RUN] = holder.run_id
        metrics = [(_fit_name(name), value, step) for name, value, step in record.metrics]
        params, now = _fit(record.params), _now()
        with self._runs.transaction():
            fitted = replace(record, tags=tags, params=params, metrics=metrics, files=files)
            self._runs.fill(run, fitted, now)
            if record.view:
                view = of_children(record.view, run.run_id)
                self._runs.tag_experiment(VIEW_TAG + run.run_id, view)
            self._add_standings(run.run_id, record.standings, now)
        if record.parent_key and record.status == FINISHED and not is_elsewhere:
            self._keep_receipt(record.key, run.run_id)
        return replace(run, tags=tags)

    def _add_standings(self, parent_id: str, standings: Sequence[Standing], now: int) -> None:
        for key, board, rank, finding, description in standings:
            if (child := self._find(key, parent_id, board)) is None:
                continue
            links = "".join(child.tags.get(DESCRIPTION, "").rpartition("\n\n")[1:])
            if tags := child.changed({FINDING: finding} | _described(child, description, links)):
                self._runs.annotate(child.run_id, defined([("rank", rank, 0)]), tags, now)

    def _parent_id(self, key: str | None) -> str:
        if key and key not in self._run_ids:
            self._find(key)
        return self._run_ids.get(key or "", "")

    def _find(self, key: str, parent_id: str = "", board: str = "") -> StoredRun | None:
        name = _receipt_name(key, parent_id, board)
        try:
            run_id = self._run_ids.get(name) or (self._receipts / name).read_text(encoding="ascii")
        except (FileNotFoundError, UnicodeDecodeError):
            return None
        run = self._runs.get(run_id) if run_id.isalnum() else None
        if run is None or run.tags.get(KEY) != key:
            return None
        self._run_ids[name] = run_id
        return run

    def _keep_receipt(self, name: str, run_id: str) -> None:
        self._run_ids[name] = run_id
        with suppress(OSError):  # which at worst costs a second run of this key
            self._receipts.mkdir(parents=True, exist_ok=True)
            (self._receipts / name).write_text(run_id, encoding="ascii")


def _receipt_name(key: str, parent_id: str, board: str) -> str:
    return digest([key, parent_id, _as_utf8(board)[:_VALUE_LIMIT]]) if parent_id or board else key


def _described(run: StoredRun, description: str, links: str) -> dict[str, str]:
    """Return the tags that describe a run, or none if the user has written its description."""
    if (present := run.tags.get(DESCRIPTION)) and digest(present) != run.tags.get(_DESCRIBED):
        return {}
    text = _as_utf8(description)[: _VALUE_LIMIT - len(links)] + links
    return {DESCRIPTION: text, _DESCRIBED: digest(text)}


def is_refusal(error: BaseException | None) -> bool:
    """Whether the store turned a record down, and so would again, as against being out of reach."""
    if (code := getattr(error, "error_code", None)) is not None:
        return code in _REFUSALS or "error code 413" in str(error)
    return isinstance(error, sqlite3.IntegrityError | sqlite3.DataError | ValueError | TypeError)


def _open_runs(store: Store, experiment: str, verbose: bool) -> ClientRuns | SqliteRuns:
    def directly() -> SqliteRuns | None:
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
