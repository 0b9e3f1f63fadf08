"""Finding or starting the Prefect server that a flow reports to."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from outsample.errors import ServiceError, one_line, without_secrets
from outsample.runtime.environment import silenced
from outsample.runtime.servers import HOST, Purpose, Server, any_port, served_ports, start_prefect
from outsample.workspace import Workspace

_RECORDING_SECONDS = 30


@dataclass(frozen=True)
class PrefectServer:
    port: int | None  # None for the user's own server
    temporary: Server | None
    start_up: ExitStack
    verbose: bool

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Within this, flows report to the server."""
        is_gone = False
        try:
            with self._as_client():
                if self.temporary is not None:
                    self.temporary.wait_until_ready()
                self.start_up.close()
                if self.temporary is None and (fault := self.fault()):
                    raise unreachable(fault)
                try:
                    yield
                finally:
                    is_gone = self.fault() is not None
                    if not _is_in_a_flow():
                        _send_events(0 if is_gone else _RECORDING_SECONDS)
        finally:
            if is_gone and not self.verbose:
                _silence_for_good()

    def dismiss(self) -> None:
        """If it turns out not to be needed."""
        if self.temporary is not None:
            self.temporary.process.stop()
        self.start_up.close()

    def fault(self) -> str | None:
        """Why the server does not answer, if it does not."""
        from prefect import get_client

        try:
            with self._as_client(), get_client(sync_client=True) as client:
                client.hello()
        except Exception as error:
            return without_secrets(one_line(error))
        return None

    def wait_until_recorded(self, flow_run_id: str, last_task: str) -> None:
        """Task states reach the database later, as events in order. Stopping loses a backlog of
        them, though not the few that the server has already taken up."""
        import httpx
        from prefect import get_client

        if self.temporary is None:
            return
        ended = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}
        query = {
            "flow_runs": {"id": {"any_": [flow_run_id]}},
            "task_runs": {"name": {"any_": [last_task]}, "state": ended},
        }
        deadline = time.monotonic() + _RECORDING_SECONDS
        with suppress(httpx.HTTPError), self._as_client(), get_client(sync_client=True) as client:
            while time.monotonic() < deadline:
                if client.request("POST", "/task_runs/count", json=query).json():
                    return
                time.sleep(0.05)

    @contextmanager
    def _as_client(self) -> Iterator[None]:
        import_module("prefect.main")  # which sets up Prefect's logging
        from prefect.settings import temporary_settings

        with ExitStack() as stack:
            if not self.verbose:
                stack.enter_context(_quiet_console())
            if self.port is not None:
                # If `outsample ui` is stopped, Prefect's five retries a request would take minutes.
                url = f"http://{HOST}:{self.port}/api"
                stack.enter_context(temporary_settings({"api.url": url}, {"client.max_retries": 1}))
            yield


@contextmanager
def prefect_server(
    workspace: Workspace, verbose: bool, purpose: Purpose
) -> Iterator[PrefectServer]:
    """The user's own server, the one of `outsample ui`, or else a temporary one, just starting."""
    workspace.create()
    with ExitStack() as stack:
        port, temporary, start_up = None, None, stack.enter_context(ExitStack())
        if not (_is_in_a_flow() or own_server_url()):
            start_up.enter_context(workspace.lock("prefect"))
            if (port := served_ports(workspace).get("prefect")) is None:
                port = any_port()
                temporary = stack.enter_context(start_prefect(workspace, port, verbose, purpose))
            os.environ.update(without_proxy())
        yield PrefectServer(port, temporary, start_up, verbose)


def without_proxy() -> dict[str, str]:
    """The variable that keeps a user's proxy out of the way to a server on this machine."""
    exceptions = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    return {"no_proxy": ",".join(filter(None, [exceptions, HOST]))}


def is_server_up(workspace: Workspace) -> bool:
    return bool(own_server_url()) or "prefect" in served_ports(workspace)


def own_server_url() -> str | None:
    """The server that the user has named: by PREFECT_API_URL, a profile or a settings file."""
    for name, value in (("DO_NOT_TRACK", "1"), ("PREFECT_SERVER_ANALYTICS_ENABLED", "0")):
        os.environ.setdefault(name, value)  # before Prefect is first imported
    if "prefect" not in sys.modules:
        if url := os.environ.get("PREFECT_API_URL"):
            return url
        if not _may_have_settings():
            return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _may_have_settings() -> bool:
    """Whether any file that Prefect reads could name a server. Asking Prefect takes a second."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml")
    for path, sign in (
        (profiles, b"prefect_api_url"),
        (Path(".env"), b"prefect_"),
        (Path("prefect.toml"), b""),
        (Path("pyproject.toml"), b"tool.prefect"),
    ):
        with suppress(OSError):
            if sign in path.read_bytes().lower():
                return True
    return False


def _is_in_a_flow() -> bool:
    context: Any = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


@contextmanager
def _quiet_console() -> Iterator[None]:
    """The Prefect UI still gets the flow's logs, and those of tasks that fail."""
    consoles = [handler for handler in logging.root.handlers if handler.name == "console"]
    announces_lost_logs, logging.raiseExceptions = logging.raiseExceptions, False
    try:
        with (
            silenced(
                [*consoles, *logging.getLogger("prefect._internal").handlers], logging.CRITICAL
            ),
            silenced([logging.getLogger("prefect.task_runs")], logging.WARNING),
        ):
            yield
    finally:
        logging.raiseExceptions = announces_lost_logs


def _silence_for_good() -> None:
    """Prefect's threads go on reporting, for minutes, each event that a lost server did not get."""
    for name in ("prefect._internal.concurrency", "prefect.events.clients", "EventsWorker"):
        logging.getLogger(name).addFilter(lambda _: False)
    logging.raiseExceptions = False


def _send_events(seconds: float) -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    # Where an event loop is running, as in a notebook, these would only return a coroutine.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(EventsWorker.drain_all, seconds)
        thread.submit(APILogWorker.drain_all, seconds)


def unreachable(fault: str) -> ServiceError:
    return ServiceError(
        f"Cannot reach the Prefect server ({fault}).\n"
        "Check PREFECT_API_URL and your Prefect profile, or use runner=inline."
    )
