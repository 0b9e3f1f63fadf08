"""Keeping a record of every night: as a run in MLflow, and in the ledger for the Watch list."""

import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
from filelock import Timeout

from outsample.errors import OutsampleError, ServiceError, one_line, without_secrets
from outsample.live.night import CRASHED, REFUSED, Night, Watch
from outsample.text import markdown_text, printable
from outsample.tracking.journal import Journal, Logged
from outsample.tracking.ledger import Ledger
from outsample.tracking.records import (
    DESCRIPTION,
    FAILED,
    FINISHED,
    NIGHTLY_EXPERIMENT,
    ROLE,
    RUNNING,
    Files,
    RunRecord,
)
from outsample.tracking.store import Store
from outsample.workspace import Workspace

_COUNTS = ("warnings", "failed", "issued", "scored")
_NOT_ENDED = (
    "This night has not reached its end. Unless it is still running, it was cut short, and the "
    "next night catches up."
)


class NightLog:
    def __init__(self, store: Store, now: pd.Timestamp, verbose: bool) -> None:
        self.key, self.now, self.name = uuid.uuid4().hex, now, f"nightly {now.date()}"
        self.journal, self._verbose, self.has_ended = Journal(store, verbose), verbose, False

    @contextmanager
    def alone(self) -> Iterator[bool]:
        """Wait for any other night, and yield whether the last one was cut short.

        A night that is killed can tell nobody, so it leaves a file behind.
        """
        workspace = self.journal.store.workspace
        with workspace.lock("nightly"):
            was_cut_short = (marker := _marker(workspace)).exists()
            with suppress(OSError):
                marker.write_text(self.key, encoding="ascii")
            yield was_cut_short
            marker.unlink(missing_ok=True)

    def begin(self) -> Future[Logged]:
        """Open the run, which the next night marks as killed if this one never closes it."""
        return self.journal.write(self._record(RUNNING, "not ended", _NOT_ENDED))

    def end(self, warnings: str, description: str, counts: Mapping[str, int], files: Files) -> None:
        record = self._record(FAILED if counts["failed"] else FINISHED, warnings, description)
        self.journal.write(replace(_counted(record, counts), files=files)).result()
        self.has_ended = True

    @contextmanager
    def recording_errors(self) -> Iterator[None]:
        """Record a night that raises, if there is a workspace for that. Its error goes on."""
        try:
            yield
        except Exception as error:
            store = self.journal.store
            if not self.has_ended and store.exists and store.workspace.state.is_dir():
                with suppress(OutsampleError, OSError):
                    self._abort(error)
            raise

    def _abort(self, error: Exception) -> None:
        store, state = self.journal.store, REFUSED if isinstance(error, OutsampleError) else CRASHED
        reason = printable(without_secrets(one_line(error)))
        store.workspace.create()
        with suppress(ServiceError), Ledger.opened(store.workspace) as ledger:
            ledger.add_night(Night(self.key, self.now, state, reason))
        description = f"**{state.capitalize()}**: {markdown_text(reason)}"
        record = self._record(FAILED, f"{state}: {reason}", description)
        journal = Journal(store, self._verbose)
        journal.fault = self.journal.fault
        with journal.opened(NIGHTLY_EXPERIMENT):
            journal.write(_counted(record, {"warnings": 1})).result()

    def _record(self, status: str, warnings: str, description: str) -> RunRecord:
        tags = {ROLE: "nightly", "warnings": printable(warnings), DESCRIPTION: description}
        return RunRecord(self.key, self.name, NIGHTLY_EXPERIMENT, status, tags)


def _counted(record: RunRecord, counts: Mapping[str, int]) -> RunRecord:
    every = dict.fromkeys(_COUNTS, 0) | dict(counts)
    return replace(record, metrics=[(name, value, 0) for name, value in every.items()])


def read_watch(workspace: Workspace, ledger: Ledger) -> Watch:
    """Read the latest nights from the workspace alone, which needs no MLflow."""
    watch, marker = ledger.watch(), _marker(workspace)
    try:
        if not marker.exists():
            return watch
        with workspace.lock("nightly").acquire(timeout=0):
            key = marker.read_text("ascii", "replace")
    except Timeout:
        return replace(watch, is_running=True)
    except OSError:
        return watch
    return replace(watch, is_cut_short=not ledger.has_night(key))


def _marker(workspace: Workspace) -> Path:
    return workspace.state / "night"
