"""A command that runs until it is interrupted stops at the first signal, wherever that falls."""

import signal
from contextlib import suppress

import pytest

from outsample.runtime.interrupts import until_interrupted


def in_a_finaliser(number):
    class Garbage:
        def __del__(self):
            signal.raise_signal(number)

    Garbage()


def in_a_clean_up_that_fails(number):
    with suppress(OSError):
        try:
            signal.raise_signal(number)
        finally:
            raise OSError


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("send", [signal.raise_signal, in_a_finaliser, in_a_clean_up_that_fails])
def test_one_signal_ends_the_loop(send, number):
    handler, turns = signal.getsignal(number), []
    with until_interrupted() as pause:
        for turn in range(5):
            turns.append(turn)
            if turn == 2:
                send(number)
            pause(0)
    assert turns == [0, 1, 2]
    assert signal.getsignal(number) is handler
