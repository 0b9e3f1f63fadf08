"""Where a sweep's or a night's fits run: on this machine's cores, or on Dask."""

import itertools
import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar, cast

from outsample.errors import FitError
from outsample.runtime.workers import Workers

K = TypeVar("K")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

RECOUNT_SECONDS = 1


class Pending(Protocol[T_co]):
    def result(self) -> T_co:
        """Raises FitError for whatever went wrong in the worker."""

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...


class Executor(ABC):
    """A task never fits in its own thread. It hands the fit to a worker process with `run`, where
    it can be stopped at its time limit, and can crash alone."""

    slots: int  # how many fits run at once
    _task_runner: Any

    @abstractmethod
    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a function in a worker process, and wait for it."""

    @abstractmethod
    def stop(self) -> None:
        """End the fits that are still running."""

    @abstractmethod
    def _new_task_runner(self) -> Any: ...

    def activity(self) -> str:
        """Say what a slow fit is waiting for, where the workers can tell."""
        return ""

    def count_slots(self) -> int:
        """Return `slots`, after bringing it up to date where workers come and go."""
        return self.slots

    def map(self, function: Callable[[K], T], items: Sequence[K]) -> list[T]:
        """Share out work that reads the workspace, and so only among local workers."""
        return list(map(function, items))

    def submit(self, task: Any, **parameters: Any) -> Pending[Any]:
        """Start a Prefect task, inside `running_tasks`. It is also given this `executor`."""
        return cast(Pending[Any], self._task_runner.submit(task, {**parameters, "executor": self}))

    @contextmanager
    def running_tasks(self) -> Iterator[None]:
        """Inside a flow. The settings choose the task runner, so the flow cannot declare it."""
        with self._new_task_runner() as self._task_runner:
            try:
                yield
            finally:
                self.stop()  # or after an error Prefect would wait for the running fits

    @contextmanager
    def running_inline(self) -> Iterator[Callable[..., Pending[Any]]]:
        """Without Prefect. Yields a function that starts what `run` would wait for."""
        with ThreadPoolExecutor(in_flight(self.slots)) as threads:
            try:
                yield lambda *call: threads.submit(self.run, *call)
            finally:
                self.stop()


class LocalExecutor(Executor):
    """Each task is a thread that waits for one of the worker processes."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self.slots = workers, workers.count

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        return self._workers.run(function, *arguments)

    def activity(self) -> str:
        return self._workers.activity()

    def map(self, function: Callable[[K], T], items: Sequence[K]) -> list[T]:
        """This process does the first item, so a single one costs a worker no imports."""
        if self.slots == 1 or len(items) < 2:
            return super().map(function, items)
        threads = ThreadPoolExecutor(self.slots)
        try:
            pairs = [(threads.submit(self.run, function, item), item) for item in items[1:]]
            first = function(items[0])
            # What fails there is done again here, where its error is whole.
            return [first, *(function(one) if f.exception() else f.result() for f, one in pairs)]
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def stop(self) -> None:
        self._workers.stop()

    def _new_task_runner(self) -> Any:
        from prefect.task_runners import ThreadPoolTaskRunner

        return ThreadPoolTaskRunner(max_workers=in_flight(self.slots))


def in_flight(slots: int) -> int:
    """How many fits to keep started, so that no worker waits while a result is stored."""
    return 2 * slots


def as_they_finish(
    starts: Iterator[tuple[K, Pending[T]]],
    executor: Executor,
    on_wait: Callable[[], None] = lambda: None,
) -> Iterator[tuple[K, T | FitError]]:
    """Each turn of `starts` starts a fit. Few are started ahead, so few results are in memory."""
    finished: queue.SimpleQueue[tuple[K, Pending[T]]] = queue.SimpleQueue()
    running = 0

    def top_up() -> int:
        started = list(
            itertools.islice(starts, max(0, in_flight(executor.count_slots()) - running))
        )
        for pair in started:
            pair[1].add_done_callback(partial(_report, finished, pair))
        return len(started)

    running += top_up()
    while running:
        try:
            key, pending = finished.get(timeout=RECOUNT_SECONDS)
        except queue.Empty:  # a cluster may have grown
            running += top_up()
            on_wait()
            continue
        running -= 1
        running += top_up()
        try:
            result: T | FitError = pending.result()
        except FitError as error:
            result = error
        yield key, result


def _report(finished: "queue.SimpleQueue[Any]", message: object, _future: object) -> None:
    finished.put(message)
