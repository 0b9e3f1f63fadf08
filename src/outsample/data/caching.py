"""Pickling an object whose cached values another thread may be filling in."""

from typing import Any


class Caching:
    """The base of classes with a `cached_property` that are sent to worker processes.

    Pickle walks the object's own dict, and fails if that grows meanwhile. So it gets copies.
    """

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        return {name: v.copy() if type(v) is dict else v for name, v in state.items()}
