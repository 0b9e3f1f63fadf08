"""Running a flow's steps as Prefect tasks."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, cast
from uuid import UUID

import httpx

from outsample.config.data import without_secrets
from outsample.errors import ServiceError, one_line
from outsample.workspace import Workspace

from .runner import Pending, Runner, Submit, T
from .servers import HOST, any_port, prefect_environment, start_prefect
from .ui import served_ports

_RECORDING_SECONDS = 30


@contextmanager
def prefect_runner(workspace: Workspace, verbose: bool) -> Iterator[Runner]:
    """A runner on the shared server, the one of `outsample ui`, or else a temporary one.

    A temporary server starts up while the caller gets ready; the runner waits for it.
    """
    with ExitStack() as stack:
        server, start_up = None, stack.enter_context(ExitStack())
        if not os.environ.get("PREFECT_API_URL"):
            start_up.enter_context(workspace.lock("prefect"))
            port = served_ports(workspace).get("prefect")
            if port is None:
                port = any_port()
                server = stack.enter_context(start_prefect(workspace, port, False, verbose))
            os.environ.update(prefect_environment(workspace, port))
            # If `outsample ui` is stopped, Prefect's five retries a request would take minutes.
            os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "1")
            proxy_exceptions = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
            os.environ["no_proxy"] = ",".join(filter(None, [proxy_exceptions, HOST]))
        _set_client_defaults(verbose)

        def run(name: str, threads: int, steps: Callable[[Submit], str | None]) -> list[str]:
            flow = _Flow()
            if server is not None:
                server.wait_until_ready()
            start_up.close()
            if fault := _server_fault():
                raise _unreachable(fault)
            try:
                flow.run(name, threads, steps)
            except Exception as error:
                if not isinstance(error, httpx.HTTPError) or not (fault := _server_fault()):
                    raise
                if not flow.has_finished:
                    raise _unreachable(fault) from error
                return [
                    "The Prefect server went away, so it lacks this run's end. MLflow has it all."
                ]
            finally:
                if not _server_fault():
                    _send_events()
                    if server is not None:
                        flow.wait_until_recorded()
            return []

        yield run


def _set_client_defaults(verbose: bool) -> None:
    """Prefect reads its settings when it is first imported, so these come before that."""
    defaults = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "0"}
    if not verbose:
        # Only the console is silenced: the Prefect UI still gets the logs.
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_LOGGING_INTERNAL_LEVEL"] = "CRITICAL"
        logging.raiseExceptions = False  # or each log that fails to reach the server is announced
    for name, value in defaults.items():
        os.environ.setdefault(name, value)


def _server_fault() -> str | None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        return without_secrets(one_line(error))
    return None


def _send_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
    APILogWorker.drain_all(timeout=_RECORDING_SECONDS)


def _unreachable(fault: str) -> ServiceError:
    return ServiceError(
        f"Cannot reach the Prefect server ({fault}).\n"
        "Check PREFECT_API_URL or unset it, or use runner=inline."
    )


class _Flow:
    def __init__(self) -> None:
        from prefect import task
        from prefect.cache_policies import NO_CACHE

        # The work travels in a closure, which Prefect neither hashes nor searches for futures.
        self._task = task(cache_policy=NO_CACHE, persist_result=False)(_perform)
        self._submitted = 0
        self.has_finished = False
        self._run_id: UUID | None = None

    def run(self, name: str, threads: int, steps: Callable[[Submit], str | None]) -> None:
        from prefect import flow
        from prefect.runtime import flow_run
        from prefect.states import Completed, Failed
        from prefect.task_runners import ThreadPoolTaskRunner

        @flow(
            name="outsample-sweep",
            flow_run_name=_constant(name),
            task_runner=cast(Any, ThreadPoolTaskRunner(max_workers=threads)),
            persist_result=False,
        )
        def sweep() -> Any:
            self._run_id = UUID(flow_run.id)
            failure = steps(self._submit)
            self.has_finished = True
            return Failed(message=failure, data=_StepsFailedError()) if failure else Completed()

        try:
            sweep()
        except _StepsFailedError:
            return

    def _submit(
        self, stage: str, label: str, work: Callable[[], T], after: Pending[Any] | None = None
    ) -> Pending[T]:
        from prefect import allow_failure

        self._submitted += 1
        step: Any = self._task.with_options(name=stage, task_run_name=_constant(f"{stage} {label}"))
        upstream = [] if after is None else [allow_failure(after)]
        return cast(Pending[T], step.submit(work, wait_for=upstream))

    def wait_until_recorded(self) -> None:
        """Task states reach the database as events, later. Stopping now would lose them."""
        from prefect import get_client

        ended = {
            "flow_runs": {"id": {"any_": [str(self._run_id)]}},
            "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
        }
        deadline = time.monotonic() + _RECORDING_SECONDS
        with get_client(sync_client=True) as client:
            while self._submitted and time.monotonic() < deadline:
                if client.request("POST", "/task_runs/count", json=ended).json() >= self._submitted:
                    return
                time.sleep(0.2)


class _StepsFailedError(Exception):
    """Marks the flow run as failed in Prefect. The caller has the details already."""


def _perform(work: Callable[[], Any]) -> Any:
    return work()


def _constant(name: str) -> Callable[[], str]:
    """Prefect would fill in the braces of a name given as text."""
    return lambda: name
