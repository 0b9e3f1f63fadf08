"""Worker processes, each on one thread, that fit the trials.

In the standard library's pool one dying process fails every queued job. Here it costs its own job
and is replaced. Workers import neither Prefect nor MLflow, so they start in a second.
"""

import os
import pickle
import queue
import selectors
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, Self, TypeVar, cast

from outsample.errors import FitError, TimeLimitError, one_line

T = TypeVar("T")

_IDLE_SECONDS = 600
_LONGEST_WAIT = 2_000_000  # seconds; the system takes no more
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


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """`seconds` limits each call. `folder` holds modules that the workers may import.

    With a folder they serve a sweep on another machine, whose death they would not notice. So they
    end when they have long been idle, and are replaced if they are needed again.
    """

    def __init__(
        self, count: int, verbose: bool, seconds: float | None = None, folder: str = ""
    ) -> None:
        self.count, self._verbose, self._seconds, self._folder = count, verbose, seconds, folder
        self._lock = threading.Lock()
        self._is_stopped = False
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        for _ in range(count):
            self._idle.put(self._start())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run a function in the next idle worker. Whatever goes wrong there is a FitError.

        A worker may be killed from outside, so a call whose worker dies is tried once more.
        """
        request, process = pickle.dumps((function, arguments)), self._idle.get()
        try:
            for _ in range(2):
                if process.poll() is not None:
                    process = self._replace(process)
                reply, is_late = self._exchange(process, request)
                if reply is not None or is_late:
                    break
        finally:
            self._idle.put(process)
        if reply is None and is_late:
            raise TimeLimitError(f"it took longer than runner.timeout={self._seconds:g} seconds")
        if reply is None:
            raise FitError(f"its worker process died with exit code {process.returncode}")
        if reply[1] is not None:
            raise FitError(reply[1])
        return cast(T, reply[0])

    def _exchange(self, process: subprocess.Popen[bytes], request: bytes) -> tuple[Any, bool]:
        """The reply, or None if the process has ended; and whether its time ran out."""
        try:
            _send(cast(IO[bytes], process.stdin), request)
            replies = cast(IO[bytes], process.stdout)
            # A byte says that it has begun. Read past the buffer, which must not take in the reply.
            os.read(replies.fileno(), 1)
            with selectors.DefaultSelector() as selector:
                selector.register(replies, selectors.EVENT_READ)
                if selector.select(self._seconds and min(self._seconds, _LONGEST_WAIT)):
                    return pickle.load(replies), False
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            _end(process)
            return None, False
        _end(process)
        return None, True

    def _replace(self, process: subprocess.Popen[bytes]) -> subprocess.Popen[bytes]:
        _end(process)
        with self._lock:
            if self._is_stopped:
                raise FitError("its sweep has ended")
            return self._start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
        for process in self._processes:
            process.kill()
        # A busy worker's caller closes its pipes, since closing them here might never wake it.
        with suppress(queue.Empty):
            for _ in range(self.count):
                _end(process := self._idle.get_nowait())
                self._idle.put(process)
        for process in self._processes:
            process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(filter(None, [self._folder, *sys.path]))
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *[str(_IDLE_SECONDS)] * bool(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if self._verbose else subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C goes to the parent alone, which ends the workers
        )
        self._processes.append(process)
        return process


def _end(process: subprocess.Popen[bytes]) -> int:
    process.kill()
    exit_code = process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return exit_code


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(message)
    pipe.flush()


def _serve(idle_seconds: float | None) -> None:
    # The pipes move aside, so that a model that prints or reads cannot garble them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()

    def receive() -> None:
        try:
            while requests.peek(1):
                jobs.put(pickle.load(requests))
        except Exception:
            traceback.print_exc()
        os._exit(1)  # the parent is gone, so stop even in the middle of a fit

    # Before the first job, while the parent is still starting the servers.
    import_module("outsample.evaluation.trial_result")
    threading.Thread(target=receive, daemon=True).start()
    while True:
        try:
            function, arguments = jobs.get(timeout=idle_seconds)
        except queue.Empty:
            os._exit(0)
        _send(replies, b".")
        try:
            _send(replies, pickle.dumps((function(*arguments), None)))
        except Exception as error:
            traceback.print_exc()
            _send(replies, pickle.dumps((None, one_line(error))))


if __name__ == "__main__":
    _serve(float(sys.argv[1]) if sys.argv[1:] else None)
