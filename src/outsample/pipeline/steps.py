"""How a pipeline takes a step: as a plain call, or as the Prefect task of the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

from outsample.runtime.executor import Pending

Work = TypeVar("Work")
Result = TypeVar("Result")

Step = Callable[[str, Any], Any]  # takes the name of a method, and the object that has it
Start = Callable[[Work], Pending[Result]]


def plain_step(name: str, owner: Any) -> Any:
    return getattr(owner, name)()
