"""Running a flow's steps as Prefect tasks."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, cast

import httpx

from .prefect_server import RECORDING_SECONDS, PrefectServer, send_events, server_fault, unreachable
from .runner import Pending, Steps, T, in_flight
from .workers import Workers


class Backend(Protocol):
    """Where the tasks that need a worker run."""

    @property
    def slots(self) -> int: ...

    def task_runner(self) -> Any: ...

    def work(self, function: Callable[..., T], *given: Any) -> Callable[[], T]:
        """What a task calls to have a worker process run the function."""

    def pending(self, future: Any) -> Pending[Any]: ...

    def stop(self) -> None:
        """End the fits that are still running."""


@dataclass(frozen=True)
class LocalBackend:
    """Each task is a thread that waits for one of our own worker processes."""

    workers: Workers

    @property
    def slots(self) -> int:
        return self.workers.count

    def task_runner(self) -> Any:
        from prefect.task_runners import ThreadPoolTaskRunner

        return ThreadPoolTaskRunner(max_workers=in_flight(self.slots))

    def work(self, function: Callable[..., T], *given: Any) -> Callable[[], T]:
        return partial(self.workers.call, function, *given)

    def pending(self, future: Any) -> Pending[Any]:
        return cast(Pending[Any], future)

    def stop(self) -> None:
        self.workers.stop()


def run_on_prefect(
    server: PrefectServer, backend: Backend, flow: str, name: str, steps: Steps
) -> list[str]:
    crew = _Crew(backend, steps)
    server.wait_until_ready()
    try:
        crew.run(flow, name)
    except Exception as error:
        if not isinstance(error, httpx.HTTPError) or not (fault := server_fault()):
            raise
        if not crew.has_finished:
            raise unreachable(fault) from error
        return ["The Prefect server went away, so it lacks this run's end. MLflow has it all."]
    finally:
        if not server_fault():
            send_events()
            if server.temporary is not None and crew.has_finished:
                crew.wait_until_recorded()
    return []


# Dask sends the flow's function along with each task, so that cannot hold the crew itself.
_CREW: ContextVar["_Crew"] = ContextVar("crew")


def _run_steps() -> Any:
    return _CREW.get().run_steps()


class _Crew:
    def __init__(self, backend: Backend, steps: Steps) -> None:
        from prefect import task
        from prefect.cache_policies import NO_CACHE

        # The work travels as a callable, which Prefect neither hashes nor searches for futures.
        self._task = task(cache_policy=NO_CACHE, persist_result=False)(_perform)
        self._backend, self._steps, self._started = backend, steps, 0
        self.has_finished, self._run_id = False, ""

    @property
    def slots(self) -> int:
        return self._backend.slots

    def here(self, stage: str, label: str, work: Callable[[], T]) -> T:
        """Prefect would search the result for futures, at length, so it goes around the task."""
        results: list[T] = []
        self._named(stage, label)(lambda: results.append(work()))
        return results[0]

    def start(self, stage: str, label: str, function: Callable[..., T], *given: Any) -> Pending[T]:
        future = self._named(stage, label).submit(self._backend.work(function, *given))
        return self._backend.pending(future)

    def _named(self, stage: str, label: str) -> Any:
        self._started += 1
        return self._task.with_options(name=stage, task_run_name=_constant(f"{stage} {label}"))

    def run(self, flow_name: str, name: str) -> None:
        from prefect import flow

        runner, token = self._backend.task_runner(), _CREW.set(self)
        options = {"flow_run_name": _constant(name), "task_runner": runner, "persist_result": False}
        try:
            flow(name=flow_name, **options)(_run_steps)()
        except _StepsFailedError:
            return
        finally:
            _CREW.reset(token)

    def run_steps(self) -> Any:
        from prefect.runtime import flow_run
        from prefect.states import Completed, Failed

        self._run_id = flow_run.id
        try:
            failure = self._steps(self)
        finally:
            self._backend.stop()  # or after an error Prefect would wait for the running fits
        self.has_finished = True
        return Failed(message=failure, data=_StepsFailedError()) if failure else Completed()

    def wait_until_recorded(self) -> None:
        """Task states reach the database as events, later. Stopping now would lose them."""
        from prefect import get_client

        ended = {
            "flow_runs": {"id": {"any_": [self._run_id]}},
            "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
        }
        deadline, recorded = time.monotonic() + RECORDING_SECONDS, 0
        with get_client(sync_client=True) as client:
            while recorded < self._started and time.monotonic() < deadline:
                recorded = client.request("POST", "/task_runs/count", json=ended).json()
                time.sleep(0.2 * (recorded < self._started))


class _StepsFailedError(Exception):
    """Marks the flow run as failed in Prefect. The caller has the details already."""


def _perform(work: Callable[[], Any]) -> Any:
    return work()


def _constant(name: str) -> Callable[[], str]:
    """Prefect would fill in the braces of a name given as text."""
    return lambda: name
