"""What every command would do at its start, done once in the process that they are forked from."""

import gc
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from types import SimpleNamespace

import psutil

from outsample.config.sweep import expand
from outsample.report.canvas import bars
from outsample.report.page import Page
from outsample.runtime import worker_main, workers

_LIBRARIES = (
    "alembic.command",
    "mlflow.pyfunc",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "outsample.cli.sweeping",
    "outsample.pipeline.starting",
    "pytest",
    "scipy.stats",
    "sklearn.linear_model",
    "sklearn.svm",
)


class ForkedWorker:
    """As `Popen`, for a worker process that runs the real worker but is spared its imports.

    Workers that are started anew are tested by themselves, and wherever the installed command runs.
    """

    def __init__(self, *_, stderr, **__):
        (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
        self.pid, self.returncode = os.fork(), None
        if not self.pid:
            os.setsid()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.dup2(requests, 0)
            os.dup2(replies, 1)
            if stderr is not None:
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            os.closerange(3, 4096)
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
            try:
                worker_main.serve(None)
            finally:
                os._exit(1)
        os.close(requests)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
        self._process = psutil.Process(self.pid)

    def poll(self):
        return self._ended(0)

    def wait(self):
        return self._ended(None)

    def kill(self):
        if self.poll() is None:
            self._process.kill()

    def _ended(self, seconds):
        if self.returncode is None:
            with suppress(psutil.TimeoutExpired):
                self.returncode = int(self._process.wait(seconds) or 0)
        return self.returncode


def fork_workers():
    """Only beside threads whose locks a worker never needs: others' readers, and a progress bar."""

    def start(*words, **options):
        others = (repr(one) for one in threading.enumerate() if one is not threading.main_thread())
        is_safe = all("_read_replies" in one or "_RefreshThread" in one for one in others)
        return (ForkedWorker if is_safe else subprocess.Popen)(*words, **options)

    workers.subprocess = SimpleNamespace(
        Popen=start, PIPE=subprocess.PIPE, DEVNULL=subprocess.DEVNULL
    )


for name in _LIBRARIES:
    import_module(name)
for line in ("", "data.path=p model=drift,ridge,random_walk runner=inline", "runner=inline"):
    expand(line.split())
bars(["a"], [1.0], "b", ".1f")
Page("", "").html()
gc.freeze()
