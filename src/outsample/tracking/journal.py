"""Logging that outlasts MLflow: what cannot be logged now waits in the workspace's outbox."""

import io
import json
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from filelock import Timeout

from outsample.errors import ConfigError, ServiceError, count
from outsample.evaluation.identity import digest
from outsample.tracking.records import KILLED, RUNNING, RunRecord
from outsample.tracking.store import Store
from outsample.workspace import write_atomically

if TYPE_CHECKING:
    from outsample.tracking.writer import Writer

T = TypeVar("T")

_RECORD = "record.json"


class Journal:
    """Only one thread at a time may call it. After MLflow's first fault, it is not tried again."""

    def __init__(self, store: Store, verbose: bool) -> None:
        self.store, self._verbose, self._owner = store, verbose, uuid.uuid4().hex
        self._outbox = store.workspace.state / "outbox"
        self._markers = store.workspace.state / "running"
        self._writers: dict[str, Writer] = {}
        self.fault = ""
        self._waiting: set[str] = set()
        self.lost = self.caught_up = 0

    @contextmanager
    def opened(self, experiment: str) -> Iterator["Journal"]:
        """Logs what was waiting, and closes the runs of dead processes; on leaving, its own."""
        marker = self._markers / self._owner
        with self.store.workspace.lock(self._owner):
            with suppress(OSError):
                write_atomically(marker, experiment.encode())
            self._attempt(lambda: self.writer(experiment))
            self._attempt(self._close_dead_runs)
            self._attempt(self._empty_outbox)
            try:
                yield self
            finally:
                self._attempt(lambda: self._close(marker, experiment))
        with suppress(OSError):
            Path(self.store.workspace.lock(self._owner).lock_file).unlink()

    def writer(self, experiment: str) -> "Writer":
        from outsample.tracking.writer import Writer

        if experiment not in self._writers:
            self._writers[experiment] = Writer(self.store, experiment, self._owner, self._verbose)
        return self._writers[experiment]

    def finished_run(self, experiment: str, key: str) -> str:
        return self._attempt(lambda: self.writer(experiment).finished_run(key)) or ""

    def write(self, record: RunRecord) -> str:
        """The run's id, or nothing if the record has to wait."""
        if run_id := self._attempt(lambda: self.writer(record.experiment).write(record)):
            return run_id
        # Parents sort first, since a child needs its parent's id.
        name = f"{int(bool(record.parent_key))}{digest([record.experiment, record.key])}.zip"
        try:
            write_atomically(self._outbox / name, _packed(record))
            self._waiting.add(name)
        except OSError:
            self.lost += 1
        return ""

    def notes(self) -> list[str]:
        return [f"Logged {count(self.caught_up, 'run')} that had waited for MLflow."] * bool(
            self.caught_up
        )

    def faults(self) -> list[str]:
        fates = [
            f"{count(len(self._waiting), 'run')} will be logged by the next sweep or nightly run."
        ]
        fates += [f"{count(self.lost, 'run')} could not be kept for it."] * bool(self.lost)
        return [f"{self.fault}\nKept in {self._outbox}, {' '.join(fates)}"] if self.fault else []

    def _attempt(self, work: Callable[[], T]) -> T | None:
        try:
            with self.store.reporting_errors():
                return None if self.fault else work()
        except ServiceError as error:
            self.fault = str(error)
            return None

    def _close(self, marker: Path, experiment: str) -> None:
        self.writer(experiment).close_runs_of(marker.name)
        marker.unlink(missing_ok=True)

    def _close_dead_runs(self) -> None:
        for marker in self._markers.glob("[0-9a-f]*"):
            # The lock, unlike the marker, cannot outlive its process.
            lock = self.store.workspace.lock(marker.name)
            with suppress(Timeout, FileNotFoundError, ConfigError), lock.acquire(timeout=0):
                self._close(marker, marker.read_text(errors="replace"))

    def _empty_outbox(self) -> None:
        with self.store.workspace.lock("outbox"):
            for path in sorted(self._outbox.glob("*.zip")):
                try:
                    record = _unpacked(path.read_bytes())
                except Exception:  # damage surfaces as almost any error
                    path.rename(path.with_suffix(".damaged"))
                    continue
                if record.status == RUNNING:
                    record = replace(record, status=KILLED)
                with suppress(ConfigError):  # its experiment is deleted, and may be restored
                    self.writer(record.experiment).write(record)
                    path.unlink()
                    self.caught_up += 1


def _packed(record: RunRecord) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(_RECORD, json.dumps(vars(record) | {"files": {}}))
        for name, data in record.files.items():
            archive.writestr(name, data)
    return content.getvalue()


def _unpacked(content: bytes) -> RunRecord:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return RunRecord(**json.loads(files.pop(_RECORD)) | {"files": files})
