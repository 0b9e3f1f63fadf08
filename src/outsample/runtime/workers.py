"""Worker processes, each on one thread, that fit the trials.

A process that dies or runs out of time costs its own job alone, and is replaced. The pools of loky
and Pebble do not serve: neither starts inside a Dask worker, loky's hangs when a process is killed
as it replies, and Pebble's breaks when an idle one is killed.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, Self, TypeVar, cast

from outsample.errors import FitError, TimeLimitError
from outsample.runtime.processes import in_own_group, python_module

T = TypeVar("T")

_IDLE_SECONDS = 600
_SLOW_SECONDS = 1.5  # about what another worker takes to start
_ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "NUMBA_NUM_THREADS",
    ],
    "1",
)


class Workers:
    """`seconds` limits each call. `folder` holds modules that the workers may import, and
    `libraries` are those that they import before their first call. They share out any
    `module:function` among those, and call it.

    With a folder they serve a sweep on another machine, whose death they would not notice. So they
    end when they have long been idle, and are replaced if they are needed again.
    """

    def __init__(
        self,
        count: int,
        verbose: bool,
        seconds: float | None = None,
        folder: str = "",
        libraries: Sequence[str] = (),
    ) -> None:
        self._libraries = libraries
        self.count, self._verbose, self._seconds, self._folder = count, verbose, seconds, folder
        self._lock = threading.Lock()
        self._is_stopped = False
        self._started: list[_Worker] = []
        self._unstarted = 0
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._next_in_line = threading.Lock()
        if _early and not folder:
            self._started.append(_early.pop())
            self._idle.put(self._started[0])
            self._unstarted = count - 1
        for _ in range(count - len(self._started) - self._unstarted):
            self._idle.put(self._start())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a function in the next idle worker. Whatever goes wrong there is a FitError.

        A worker may be killed from outside, so a call whose worker dies is tried once more.
        """
        with self._next_in_line:  # or a newcomer could take the worker before a waiter wakes
            worker = self._next_idle()
        try:
            request = pickle.dumps((function, arguments))  # only now, since it can be large
            for _ in range(2):
                if worker.process.poll() is not None:
                    worker = self._replace(worker)
                if (reply := worker.exchange(request, self._seconds)) is not None:
                    break
        finally:
            self._idle.put(worker)
        if reply is None:
            raise FitError(f"its worker process died with exit code {worker.process.returncode}")
        value, error = reply
        if error is not None:
            raise FitError(error)
        return cast(T, value)

    def activity(self) -> str:
        """Say what one of the workers is waiting for, if any has said."""
        return next(filter(None, (worker.activity for worker in self._started)), "")

    def stop(self) -> None:
        with self._lock:
            self._is_stopped, self._unstarted = True, 0
        for worker in self._started:
            worker.process.kill()
        for worker in self._started:
            worker.end()

    def _next_idle(self) -> "_Worker":
        """After an early start, the others start only once a call has proved slow."""
        while self._unstarted:
            with suppress(queue.Empty):
                return self._idle.get(timeout=_SLOW_SECONDS / 10)
            with self._lock:
                if self._started[0].seconds_at_work() > _SLOW_SECONDS:
                    for _ in range(self._unstarted):
                        self._idle.put(self._start())
                    self._unstarted = 0
        return self._idle.get()

    def _replace(self, worker: "_Worker") -> "_Worker":
        worker.end()
        with self._lock:
            if self._is_stopped:
                raise FitError("its sweep has ended")
            return self._start()

    def _start(self) -> "_Worker":
        calls = [name for name in self._libraries if ":" in name]
        others = {*calls} - {*calls[len(self._started) :: self.count]}
        libraries = [name.partition(":")[0] if name in others else name for name in self._libraries]
        self._started.append(_new_worker(self._verbose, libraries, self._folder))
        return self._started[-1]


_early: list["_Worker"] = []


@contextmanager
def early_worker(model: str, verbose: bool) -> Iterator[None]:
    """Start the first worker of the next pool now, so that it imports beside this process."""
    _early.append(_new_worker(verbose, [f"model={model}"]))
    try:
        yield
    finally:
        while _early:
            _early.pop().end()


def _new_worker(verbose: bool, libraries: Sequence[str], folder: str = "") -> "_Worker":
    path = os.pathsep.join(filter(None, [folder, *(place or os.curdir for place in sys.path)]))
    idle_limit = str(_IDLE_SECONDS if folder else 0)
    process = subprocess.Popen(
        python_module("outsample.runtime.worker_main", idle_limit, *libraries),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if verbose else subprocess.DEVNULL,
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
        **in_own_group(),
    )
    return _Worker(process)


class _Worker:
    """A thread reads its replies, since Windows cannot wait on a pipe with a time limit."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.process, self._requests = process, cast(IO[bytes], process.stdin)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.activity = ""
        self._first_begun: float | None = None
        threading.Thread(target=self._read_replies, daemon=True).start()

    def seconds_at_work(self) -> float:
        """Return the time since it began its first call; or infinity, once it has ended."""
        if self.process.returncode is not None:
            return math.inf
        return 0 if self._first_begun is None else time.monotonic() - self._first_begun

    def exchange(self, request: bytes, seconds: float | None) -> tuple[Any, str | None] | None:
        """The value and the error, or None if the process has ended."""
        reply = None
        try:
            self._requests.write(request)
            self._requests.flush()
            # The first reply says that it has begun, so its start-up is not held against the job.
            if self._replies.get() is not None:
                self._first_begun = self._first_begun or time.monotonic()
                reply = self._replies.get(timeout=seconds and min(seconds, threading.TIMEOUT_MAX))
        except (OSError, ValueError):
            pass
        except queue.Empty:
            self.end()
            raise TimeLimitError(
                f"it took longer than runner.timeout={seconds:g} seconds"
            ) from None
        if reply is None:
            self.end()
        return reply

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self._replies.put(None)  # a child of the model's own may be keeping the pipe open
        with suppress(OSError):
            self._requests.close()

    def _read_replies(self) -> None:
        # A reply that was cut short surfaces as almost any error.
        with suppress(Exception), cast(IO[bytes], self.process.stdout) as pipe:
            while True:
                if isinstance(reply := pickle.load(pipe), dict):
                    self.activity = reply["activity"]
                else:
                    self._replies.put(reply)
                del reply
        self.activity = ""
        self._replies.put(None)
