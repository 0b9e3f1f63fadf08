"""Servers on loopback, as child processes. It imports little, so that Prefect's starts at once."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Literal, Self

from filelock import Timeout

from outsample.errors import ServiceError
from outsample.runtime.processes import in_own_group, python_module
from outsample.workspace import Workspace

Purpose = Literal["sweep", "night", "schedule", "ui"]

HOST = "127.0.0.1"
_START_SECONDS = 180
# Work that a server which lives for one flow run would only be slowed by.
_OF_A_LASTING_SERVER = (
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_SERVICES_CANCELLATION_CLEANUP_ENABLED",
    "PREFECT_SERVER_SERVICES_CLEANUP_RECONCILER_ENABLED",
    "PREFECT_SERVER_SERVICES_FOREMAN_ENABLED",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED",
    "PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_ENABLED",
    "PREFECT_SERVER_SERVICES_REPOSSESSOR_ENABLED",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED",
)


class Child:
    """A process that starts at once, and ends with all it started on leaving the `with` block."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str],
        workspace: Workspace,
        verbose: bool,
        folder: Path | None = None,
        shows_output: bool = False,
    ) -> None:
        self.name, self._log = name, workspace.state / "logs" / f"{name.lower()}.log"
        self._log.parent.mkdir(exist_ok=True)
        with nullcontext() if verbose else self._log.open("wb") as log:
            self._process = subprocess.Popen(
                python_module("outsample.runtime.guard", *command),
                stdin=subprocess.PIPE,
                stdout=None if shows_output else log or sys.__stderr__,
                stderr=log,
                cwd=folder or workspace.state,
                env=environment,
                **in_own_group(),
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        if self._process.returncode is None:
            self._process.communicate()

    def check_running(self) -> None:
        if self._process.poll() is not None:
            raise ServiceError(f"The {self.name} server has stopped. {self._log} says why.")

    def wait_until(self, is_ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:
            self.check_running()
            if is_ready():
                return
            time.sleep(0.05)
        raise ServiceError(f"The {self.name} server did not start in time. See {self._log}.")


@dataclass(frozen=True)
class Server:
    process: Child
    port: int
    health_path: str

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.stop()

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    def wait_until_ready(self) -> None:
        self.process.wait_until(self._is_healthy)

    def _is_healthy(self) -> bool:
        with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, self.port, 5)) as line:
            line.request("GET", self.health_path)
            return line.getresponse().status == HTTPStatus.OK
        return False


def served_ports(workspace: Workspace) -> dict[str, int]:
    """The ports, by server, of the workspace's running `outsample ui`. Empty if none is ready."""
    if not (record := workspace.state / "ui.json").exists():
        return {}
    try:
        # The lock, unlike the file, cannot outlive its process.
        with workspace.lock("ui").acquire(timeout=0):
            return {}
    except Timeout:
        try:
            return dict(json.loads(record.read_bytes()))
        except FileNotFoundError:
            return {}


def free_port(preferred: int = 0) -> int | None:
    """`preferred` if it is free, else None; 0 asks for any free port."""
    with socket.socket() as probe:
        if sys.platform != "win32":  # where the option would let it take a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, preferred))
        except OSError:
            return None
        return int(probe.getsockname()[1])


def any_port() -> int:
    if (port := free_port()) is None:
        raise ServiceError(f"Cannot listen on {HOST}. Use runner=inline, which needs no server.")
    return port


def start_prefect(workspace: Workspace, port: int, verbose: bool, purpose: Purpose) -> Server:
    home = workspace.state / "prefect"
    home.mkdir(exist_ok=True)
    # The profile is one of the user's Prefect home, not of this one.
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_PROFILE"}
    environment |= {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
        "PREFECT_SERVER_UI_ENABLED": str(purpose == "ui"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": os.environ.get("PREFECT_SERVER_ANALYTICS_ENABLED", "0"),
        "DO_NOT_TRACK": os.environ.get("DO_NOT_TRACK", "1"),
        # Prefect's default lets any web page that the user visits call the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port},http://localhost:{port}",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_UI_API_URL": "/api",
        # The default is inside the installed package, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        # Relative to the server's folder, since a path can hold characters that break a URL.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect/prefect.db",
        # Recording each task's state by itself takes a whole core in a sweep of cheap trials.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        # Prefect rounds it down, and at 0 its loop takes a whole core too.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    if purpose in ("sweep", "night"):
        environment |= dict.fromkeys(_OF_A_LASTING_SERVER, "false")
    if purpose == "sweep":  # its runs are recorded without the event feed, at half the cost
        environment["PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED"] = "false"
        if not _may_have_automations(home / "prefect.db"):
            environment["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] = "false"
    command = python_module("outsample.runtime.prefect_main", HOST, str(port))
    return Server(Child("Prefect", command, environment, workspace, verbose), port, "/api/health")


def _may_have_automations(path: Path) -> bool:
    """Prefect's services for them take a seventh of its start-up, and read every event."""
    try:
        with closing(sqlite3.connect(path)) if path.exists() else nullcontext() as database:
            return bool(database and database.execute("SELECT 1 FROM automation").fetchone())
    except sqlite3.Error:
        return True
