"""Trying a download again when the fault may pass."""

import time
from collections.abc import Callable
from typing import TypeVar

from outsample.errors import DataError

T = TypeVar("T")

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0


class PassingError(DataError):
    """A time-out, a lost connection, a rate limit or a server's fault."""

    def __init__(self, cause: str, remedy: str, wait: float = 0) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy, self.wait = cause, remedy, wait


def timed_out(seconds: float) -> PassingError:
    return PassingError(f"no reply within {seconds:g} s", "Try later, or raise data.timeout.")


def unreachable(reason: str) -> PassingError:
    return PassingError(f"no connection ({reason})", "Check the network and any proxy.")


def rate_limited(wait: float = 0) -> PassingError:
    return PassingError("the rate limit is reached", "Wait, or ask for fewer series.", wait)


def with_retries(download: Callable[[], T], retries: int, what: str) -> T:
    """Waits 1, 2, 4... seconds between tries, or longer if the server asks for it."""
    attempt = 0
    while True:
        try:
            return download()
        except PassingError as error:
            if attempt == retries or error.wait > _LONGEST_WAIT:
                tries = f", after {attempt + 1} tries" * bool(attempt)
                raise DataError(
                    f"Cannot download {what}: {error.cause}{tries}. {error.remedy}"
                ) from error
            time.sleep(max(error.wait, min(_FIRST_WAIT * 2**attempt, _LONGEST_WAIT)))
        except DataError as error:
            raise DataError(f"Cannot download {what}: {error}") from error
        attempt += 1
