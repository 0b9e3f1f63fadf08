"""What a flow needs of a runner, and the runner that needs no server."""

import itertools
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from outsample.errors import FitError

from .workers import Workers

K = TypeVar("K")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Pending(Protocol[T_co]):
    def result(self) -> T_co:
        """Raises FitError for whatever went wrong in the worker."""

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...


class Crew(Protocol):
    """Runs a flow's steps. Only the flow's own thread may call it."""

    @property
    def slots(self) -> int:
        """How many steps its workers take at once."""

    def here(self, stage: str, label: str, work: Callable[[], T]) -> T:
        """Run a step now, in this process."""

    def start(self, stage: str, label: str, function: Callable[..., T], *given: Any) -> Pending[T]:
        """Start a step in a worker process, which may be on another machine."""


Steps = Callable[[Crew], str | None]  # returns what failed, if anything did


class Runner(Protocol):
    def __call__(self, flow: str, name: str, steps: Steps) -> list[str]:
        """Run the steps as one run of a flow, and return any notes for the user."""


def in_flight(slots: int) -> int:
    """How many steps to keep started, so that no worker waits while a result is logged."""
    return 2 * slots


def as_they_finish(
    starts: Iterator[tuple[K, Pending[T]]], slots: int
) -> Iterator[tuple[K, T | FitError]]:
    """Each turn of `starts` starts a step. Few are started ahead, so few results are in memory."""
    finished: queue.SimpleQueue[tuple[K, Pending[T]]] = queue.SimpleQueue()
    running = 0

    def top_up() -> int:
        started = list(itertools.islice(starts, in_flight(slots) - running))
        for pair in started:
            pair[1].add_done_callback(partial(_report, finished, pair))
        return len(started)

    running += top_up()
    while running:
        key, pending = finished.get()
        running -= 1
        running += top_up()
        try:
            result: T | FitError = pending.result()
        except FitError as error:
            result = error
        yield key, result


def _report(finished: "queue.SimpleQueue[Any]", message: object, _future: object) -> None:
    finished.put(message)


@dataclass(frozen=True)
class _InlineCrew:
    workers: Workers
    threads: ThreadPoolExecutor

    @property
    def slots(self) -> int:
        return self.workers.count

    def here(self, stage: str, label: str, work: Callable[[], T]) -> T:
        return work()

    def start(self, stage: str, label: str, function: Callable[..., T], *given: Any) -> Pending[T]:
        return self.threads.submit(self.workers.call, function, *given)


def run_inline(workers: Workers, flow: str, name: str, steps: Steps) -> list[str]:
    # The workers stop first, since after an error the threads would wait for their fits.
    with ThreadPoolExecutor(in_flight(workers.count)) as threads, workers:
        steps(_InlineCrew(workers, threads))
    return []
