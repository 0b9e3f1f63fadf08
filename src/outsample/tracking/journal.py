"""Logging that outlasts MLflow: what cannot be logged now waits in the workspace's outbox."""

import io
import json
import uuid
import zipfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from filelock import Timeout

from outsample.errors import ConfigError, ServiceError, count, one_line
from outsample.text import digest
from outsample.tracking.records import BOARD, FORECASTS_RUN, KILLED, RUNNING, RunRecord, content_of
from outsample.tracking.runs import StoredRun
from outsample.tracking.store import Store
from outsample.tracking.writer import Writer, is_refusal
from outsample.workspace import write_atomically

T = TypeVar("T")

CLEANING = "clean"  # the lock that outsample clean holds

_RECORD = "record.json"
_MOST_REFUSALS = 3
_MOST_QUEUED = 32  # records, which are held in memory and which Ctrl-C waits for


@dataclass(frozen=True)
class Logged:
    """All empty for a record that has to wait."""

    run_id: str = ""
    artifact_uri: str = ""
    experiment_id: str = ""
    forecasts_run_id: str = ""  # its own, unless the store could not share an earlier run's file


@dataclass(eq=False)
class _Entry:
    experiment: str
    key: str
    make_record: Callable[[], RunRecord]
    parent_key: str | None
    board: str
    logged: Logged | None = None


class Journal:
    """Writes from a thread of its own, in order, so that no fit waits for MLflow.

    After MLflow's first fault, it is not tried again.
    """

    def __init__(self, store: Store, verbose: bool) -> None:
        self.store, self._verbose, self._owner = store, verbose, uuid.uuid4().hex
        self._outbox = store.workspace.state / "outbox"
        self._refusals: dict[Path, str] = {}  # why each was set aside
        self._markers = store.workspace.state / "running"
        self._writers: dict[str, Writer] = {}
        self.fault = ""
        self._waiting: set[str] = set()
        self.lost = self.caught_up = 0
        self._thread = ThreadPoolExecutor(1, "outsample-journal")
        self._queued: deque[Future[Any]] = deque()
        self._backlog: deque[_Entry] = deque()

    @contextmanager
    def opened(self, experiment: str) -> Iterator["Journal"]:
        """Logs what was waiting, and closes the runs of dead processes; on leaving, its own."""
        marker = self._markers / self._owner
        with self.store.workspace.lock(self._owner), self._thread:
            with suppress(OSError):
                write_atomically(marker, experiment.encode())
            with self.store.workspace.lock(CLEANING):
                pass  # a clean that began before the marker was there has now ended
            self._in_turn(self._open, experiment)
            try:
                yield self
            finally:
                self._thread.submit(self._finish, marker, experiment)
        with suppress(OSError):
            Path(self.store.workspace.lock(self._owner).lock_file).unlink()

    def write(self, record: RunRecord) -> Future[Logged]:
        self._backlog = deque()  # so that no later record overtakes this one
        return self._in_turn(self._write, record)

    def write_once(
        self,
        experiment: str,
        key: str,
        make_record: Callable[[], RunRecord],
        parent_key: str | None = None,
        board: str = "",
    ) -> Future[Logged]:
        """The record is made and written only if the key has no finished run in that place."""
        self._backlog.append(entry := _Entry(experiment, key, make_record, parent_key, board))
        return self._in_turn(self._write_with_backlog, entry, self._backlog)

    def notes(self) -> list[str]:
        note = f"Logged {count(self.caught_up, 'run')} that had waited for MLflow."
        return [note] if self.caught_up else []

    def faults(self) -> list[str]:
        fate = (
            f"{count(len(self._waiting), 'run')} will be logged by the next sweep or nightly run."
        )
        fate += f" {count(self.lost, 'run')} could not be kept for it." if self.lost else ""
        outage = [f"{self.fault}\nKept in {self._outbox}, {fate}"] if self.fault else []
        refusals = [
            f"MLflow refused the run {reason}\nIt is set aside as {path}. Move that into "
            f"{self._outbox} to try again."
            for path, reason in self._refusals.items()
        ]
        if (more := len(refusals) - _MOST_REFUSALS) > 0:
            refusals[_MOST_REFUSALS:] = [f"It refused {count(more, 'more run')} too."]
        return outage + refusals

    def _in_turn(self, work: Callable[..., T], *arguments: object) -> Future[T]:
        """Raises what earlier work has raised, such as that the experiment was deleted."""
        while self._queued and (self._queued[0].done() or len(self._queued) >= _MOST_QUEUED):
            self._queued.popleft().result()
        self._queued.append(future := self._thread.submit(work, *arguments))
        return future

    def _open(self, experiment: str) -> None:
        self._attempt(lambda: self._writer(experiment))
        self._attempt(self._close_dead_runs)
        self._attempt(self._empty_outbox)

    def _finish(self, marker: Path, experiment: str) -> None:
        try:
            self._attempt(lambda: self._close(marker, experiment))
        finally:
            for writer in self._writers.values():
                writer.close()

    def _writer(self, experiment: str) -> Writer:
        if experiment not in self._writers:
            self._writers[experiment] = Writer(self.store, experiment, self._owner, self._verbose)
        return self._writers[experiment]

    def _write_with_backlog(self, entry: _Entry, backlog: deque[_Entry]) -> Logged:
        """Waiting for the disk takes longer than a cheap trial, so runs that queue share a wait."""
        if entry.logged is None:
            entries = dict.fromkeys([entry, *(backlog.popleft() for _ in range(len(backlog)))])
            for one in entries:
                one.logged = self._attempt(partial(self._finished, one))
            records = {one: one.make_record() for one in entries if one.logged is None}
            together = self._attempt(lambda: self._offer_together(list(records.values())))
            written = together or map(self._write, records.values())
            for one, logged in zip(records, written, strict=True):
                one.logged = logged
        assert entry.logged is not None
        return entry.logged

    def _finished(self, entry: _Entry) -> Logged | None:
        writer = self._writer(entry.experiment)
        run = writer.finished_run(entry.key, entry.parent_key, entry.board)
        return _logged(run, writer) if run else None

    def _offer_together(self, records: Sequence[RunRecord]) -> list[Logged]:
        """Empty if they have to be offered one by one."""
        if len({record.experiment for record in records}) != 1:
            return []
        writer = self._writer(records[0].experiment)
        return [_logged(run, writer) for run in writer.write_together(records)]

    def _write(self, record: RunRecord) -> Logged:
        if logged := self._attempt(lambda: self._offer(record)):
            return logged
        try:
            write_atomically(self._outbox / _file_name(record), _packed(record))
            self._waiting.add(_file_name(record))
        except OSError:
            self.lost += 1
        return Logged()

    def _offer(self, record: RunRecord) -> Logged:
        """A record that MLflow refuses is set aside, so that it holds up no other."""
        writer = self._writer(record.experiment)
        try:
            run = writer.write(record)
        except Exception as error:
            if not is_refusal(error):
                raise
            path = self._outbox.with_name("refused") / _file_name(record)
            write_atomically(path, _packed(record))
            self._refusals[path] = f"{record.name}: {one_line(error)}"
            return Logged()
        return _logged(run, writer)

    def _attempt(self, work: Callable[[], T]) -> T | None:
        try:
            with self.store.reporting_errors():
                return None if self.fault else work()
        except ServiceError as error:
            self.fault = str(error)
            return None

    def _close(self, marker: Path, experiment: str) -> None:
        self._writer(experiment).close_runs_of(marker.name)
        marker.unlink(missing_ok=True)

    def _close_dead_runs(self) -> None:
        for marker in self._markers.glob("[0-9a-f]*"):
            # The lock, unlike the marker, cannot outlive its process.
            lock = self.store.workspace.lock(marker.name)
            with suppress(Timeout, FileNotFoundError, ConfigError), lock.acquire(timeout=0):
                self._close(marker, marker.read_text("utf-8", "replace"))

    def _empty_outbox(self) -> None:
        with self.store.workspace.lock("outbox"):
            parents = []
            for path in sorted(self._outbox.glob("*.zip")):
                try:
                    record = _unpacked(path.read_bytes())
                except Exception:  # damage surfaces as almost any error
                    path.rename(path.with_suffix(".damaged"))
                    continue
                if record.status == RUNNING:
                    record = replace(record, status=KILLED)
                with suppress(ConfigError):  # its experiment is deleted, and may be restored
                    is_logged = bool(self._offer(record).run_id)
                    self.caught_up += is_logged
                    parents += [record] if is_logged and record.standings else []
                    path.unlink()
            for record in parents:  # whose children have followed them
                self._offer(replace(record, metrics=()))


def _logged(run: StoredRun, writer: Writer) -> Logged:
    holder = run.tags.get(FORECASTS_RUN, run.run_id)
    return Logged(run.run_id, run.artifact_uri, writer.experiment_id, holder)


def _file_name(record: RunRecord) -> str:
    """Parents sort first, since a child needs its parent's id."""
    place = [record.parent_key, record.tags.get(BOARD)] if record.parent_key else []
    return f"{int(bool(place))}{digest([record.experiment, record.key, *place])}.zip"


def _packed(record: RunRecord) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(_RECORD, json.dumps(vars(record) | {"files": {}}))
        for name, data in record.files.items():
            archive.writestr(name, content_of(data))
    return content.getvalue()


def _unpacked(content: bytes) -> RunRecord:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return RunRecord(**json.loads(files.pop(_RECORD)) | {"files": files})
