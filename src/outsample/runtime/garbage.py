"""Python's garbage collector, in the processes that are outsample's own."""

import gc

_OBJECTS_PER_COLLECTION = 100_000


def collect_rarely() -> None:
    """Python's 700 has it search the libraries' million objects for garbage again and again."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
