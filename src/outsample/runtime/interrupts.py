"""Stopping a command that runs until it is interrupted."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Pause = Callable[[float], None]  # as `time.sleep`


@contextmanager
def until_interrupted() -> Iterator[Pause]:
    """End quietly on Ctrl-C or SIGTERM. The command's loop waits with the pause that this yields.

    Python drops an interrupt that falls in a finaliser, and a library's clean-up may replace it
    with another error. So the signal is remembered, and the next pause raises it again.
    """
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def pause(seconds: float) -> None:
        if received:
            raise KeyboardInterrupt
        time.sleep(seconds)

    before = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        with suppress(KeyboardInterrupt):
            yield pause
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
