"""Leaving a user's Python process as it was found."""

import logging
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class _Found:
    variables: dict[str, str] = field(default_factory=lambda: dict(os.environ))
    path: list[str] = field(default_factory=lambda: list(sys.path))
    users: int = 0

    def restore(self) -> None:
        for name in os.environ.keys() - self.variables.keys():
            del os.environ[name]
        os.environ.update(self.variables)
        added = [folder for folder in sys.path if folder not in self.path]
        sys.path[:] = self.path
        _forget_modules_in(added)


_found: list[_Found] = []
_lock = threading.Lock()


@contextmanager
def restored_environment() -> Iterator[None]:
    """Undoes changes to the variables and to `sys.path`, once the last thread inside has left."""
    with _lock:
        _found[:] = _found or [_Found()]
        _found[0].users += 1
    try:
        yield
    finally:
        with _lock:
            _found[0].users -= 1
            if not _found[0].users:
                _found.pop().restore()


def _forget_modules_in(folders: list[str]) -> None:
    """A config folder's modules may be edited, or another's have the same names, by next time."""
    for folder in map(Path, folders):
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            own = folder / name.partition(".")[0]
            if isinstance(file, str) and own in (Path(file).with_suffix(""), *Path(file).parents):
                del sys.modules[name]


@contextmanager
def silenced(outlets: Iterable[logging.Logger | logging.Handler], level: int) -> Iterator[None]:
    """They pass on nothing below `level`."""
    before = {outlet: outlet.level for outlet in outlets}
    for outlet in before:
        outlet.setLevel(level)
    try:
        yield
    finally:
        for outlet, earlier in before.items():
            outlet.setLevel(earlier)
