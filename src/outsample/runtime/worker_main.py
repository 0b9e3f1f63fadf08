"""A worker process: it runs the functions that come down its input, until that closes.

It imports neither Prefect nor MLflow, so it starts in a second.
"""

import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module, resources
from itertools import chain
from pkgutil import resolve_name
from typing import Any

from outsample.activity import listening, waiting_for
from outsample.errors import one_line
from outsample.runtime.garbage import collect_rarely


def _modules(word: str) -> Sequence[str]:
    """Return a module's name as it is, and for `model=NAME` what that built-in model declares."""
    if not word.startswith("model="):
        return [word]
    with suppress(Exception):  # the parent will say what is wrong with the name
        import yaml

        file = resources.files("outsample.conf") / "model" / f"{word.removeprefix('model=')}.yaml"
        return tuple(resolve_name(yaml.safe_load(file.read_bytes())["model"]["_target_"]).libraries)
    return ()


def serve(idle_seconds: float | None, libraries: Sequence[str] = ()) -> None:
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

    def send(reply: object) -> None:
        replies.write(pickle.dumps(reply))
        replies.flush()

    told = ""

    def tell(activity: str) -> None:
        nonlocal told
        if activity != told:
            send({"activity": (told := activity)})

    collect_rarely()
    # Before the first job, while the parent is still starting the servers.
    import_module("outsample.backtesting.trial_result")
    for library in chain.from_iterable(map(_modules, libraries)):
        # The fit that needs it will say what is wrong.
        with listening(tell), waiting_for("importing the models' libraries"), suppress(Exception):
            if callable(found := resolve_name(library)):
                found()
    threading.Thread(target=receive, daemon=True).start()
    while True:
        try:
            function, arguments = jobs.get(timeout=idle_seconds)
        except queue.Empty:
            os._exit(0)
        send("begun")
        try:
            with listening(tell), waiting_for(""):
                value = function(*arguments)
            send((value, None))
            del value
        except Exception as error:
            traceback.print_exc()
            send((None, one_line(error)))
        del function, arguments  # before the next job's arrive beside them


if __name__ == "__main__":
    serve(float(sys.argv[1]) or None, sys.argv[2:])
