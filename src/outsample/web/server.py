"""Serving the page on loopback, from a thread of this process."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from starlette.types import ASGIApp

from outsample.errors import FitError
from outsample.web.app import Call
from outsample.web.work import warm_up

_STOP_SECONDS = 3


@contextmanager
def serving(app: ASGIApp, listener: socket.socket, verbose: bool) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_level="info" if verbose else "critical",
        proxy_headers=False,
        ws="none",
        timeout_graceful_shutdown=_STOP_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2 * _STOP_SECONDS)


def warming(call: Call, workers: int) -> threading.Thread:
    """Warm up the workers in turn, so that only the first may have to compile the models."""

    def warm_each() -> None:
        with suppress(FitError):  # they were stopped
            for _ in range(workers):
                call(warm_up)

    thread = threading.Thread(target=warm_each, daemon=True)
    thread.start()
    return thread
