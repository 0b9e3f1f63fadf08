"""Pacing downloads, and trying one again when the fault may pass."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import TypeVar

from outsample.errors import DataError

T = TypeVar("T")

_FIRST_WAIT, _FIRST_WAIT_AT_LIMIT, _LONGEST_WAIT = 1.0, 15.0, 120.0
_FIRST_INTERVAL, _LONGEST_INTERVAL = 0.2, 5.0


class UnknownSymbolError(DataError):
    """The service has no prices under a symbol, as after a delisting."""


class PassingError(DataError):
    """A time-out, a lost connection, a rate limit or a server's fault."""

    def __init__(self, cause: str, remedy: str, wait: float = 0) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy, self.wait = cause, remedy, wait


class RateLimitError(PassingError):
    def __init__(self, wait: float = 0) -> None:
        super().__init__("the rate limit is reached", "Try later.", wait)


class RetriesSpentError(DataError):
    """A passing fault outlasted every try."""


def timed_out(seconds: float) -> PassingError:
    return PassingError(f"no reply within {seconds:g} s", "Try later, or raise data.timeout.")


def unreachable(reason: str) -> PassingError:
    return PassingError(f"no connection ({reason})", "Check the network and any proxy.")


@dataclass
class Pace:
    """The least time from one download of a list to the next, which each rate limit doubles."""

    interval: float = _FIRST_INTERVAL
    _last_start: float | None = None

    def wait(self) -> None:
        if self._last_start is not None:
            time.sleep(max(0, self._last_start + self.interval - monotonic()))
        self._last_start = monotonic()

    def slow_down(self) -> None:
        self.interval = min(2 * self.interval, _LONGEST_INTERVAL)


def with_retries(download: Callable[[], T], retries: int, what: str, pace: Pace | None = None) -> T:
    """Wait twice as long after each try, or as long as the server asks."""
    attempt, pace = 0, pace or Pace()
    pace.wait()
    while True:
        try:
            return download()
        except PassingError as error:
            if is_limit := isinstance(error, RateLimitError):
                pace.slow_down()
            if attempt == retries or error.wait > _LONGEST_WAIT:
                tries = f", after {attempt + 1} tries" if attempt else ""
                raise RetriesSpentError(
                    f"Cannot download {what}: {error.cause}{tries}. {error.remedy}"
                ) from error
            first = _FIRST_WAIT_AT_LIMIT if is_limit and not error.wait else _FIRST_WAIT
            time.sleep(max(error.wait, min(first * 2**attempt, _LONGEST_WAIT)))
        except DataError as error:
            raise type(error)(f"Cannot download {what}: {error}") from error
        attempt += 1
