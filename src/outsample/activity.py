"""Saying what a slow step is waiting for, to whoever shows the progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]  # takes a few words, or none once the wait is over

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_outer: ContextVar[str] = ContextVar("outer", default="")


def announce(activity: str) -> None:
    if listener := _listener.get():
        listener(activity)


@contextmanager
def waiting_for(activity: str) -> Iterator[None]:
    """Announce an activity, and afterwards the one that it interrupted."""
    token = _outer.set(activity)
    announce(activity)
    try:
        yield
    finally:
        _outer.reset(token)
        announce(_outer.get())


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def shown_on_one_line() -> Iterator[None]:
    """Keep the activity on a line of standard error, in a terminal or a notebook."""
    width = 0

    def show(activity: str) -> None:
        nonlocal width
        print(f"\r{activity:{width}}", end="" if activity else "\r", file=sys.stderr, flush=True)
        width = len(activity)

    is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    with listening(show if is_watched else None):
        yield
