"""What a flow needs of a runner, and the runner that needs no server."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Pending(Protocol[T_co]):
    def result(self) -> T_co: ...

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...


class Submit(Protocol):
    def __call__(
        self, stage: str, label: str, work: Callable[[], T], after: Pending[Any] | None = None
    ) -> Pending[T]:
        """Start a step. `after` is the finished step that it follows from."""


class Runner(Protocol):
    def __call__(self, name: str, threads: int, steps: Callable[[Submit], str | None]) -> list[str]:
        """Run a flow's steps, `threads` at a time, and return any notes for the user.

        The steps return what failed, if anything did.
        """


def run_inline(name: str, threads: int, steps: Callable[[Submit], str | None]) -> list[str]:
    with ThreadPoolExecutor(threads) as pool:

        def submit(
            stage: str, label: str, work: Callable[[], T], after: Pending[Any] | None = None
        ) -> Pending[T]:
            return pool.submit(work)

        steps(submit)
    return []
