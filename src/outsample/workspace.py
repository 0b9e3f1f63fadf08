"""Where outsample keeps its state."""

import json
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from outsample.errors import ServiceError

FORMAT_VERSION = 2
# Format 2 only adds kinds of files and tables, so an earlier workspace needs just the new marker.
READABLE_FORMATS = ("1", "2")

_HOMES = ("homes.json", "homes.spare.json")


@dataclass(frozen=True)
class Workspace:
    home: Path

    @classmethod
    def current(cls) -> "Workspace":
        """The folder named by OUTSAMPLE_HOME, or else the current one. Creates nothing."""
        return cls(Path(os.environ.get("OUTSAMPLE_HOME") or ".").expanduser().resolve())

    @property
    def mlruns(self) -> Path:
        return self.home / "mlruns"

    @property
    def state(self) -> Path:
        return self.home / ".outsample"

    def create(self) -> None:
        """Make the state folder, and refuse one that a later release wrote."""
        marker = self.state / "format"
        try:
            found = marker.read_text("utf-8", "replace").strip() if marker.exists() else None
            if found in (None, *READABLE_FORMATS[:-1]):
                write_atomically(marker, f"{FORMAT_VERSION}\n".encode())
        except OSError as error:
            raise ServiceError(
                f"Cannot write to {self.state}: {error.strerror}. "
                "Set OUTSAMPLE_HOME to a folder that you can write to."
            ) from error
        if found is not None and found not in READABLE_FORMATS:
            raise ServiceError(
                f"{self.state} has format {found[:20]!r}, and this release reads format "
                f"{FORMAT_VERSION}. Upgrade outsample, or set OUTSAMPLE_HOME to another folder."
            )
        with suppress(OSError, ServiceError):  # whatever needs the homes reports their damage
            self.remember(self.home)

    def homes(self) -> list[Path]:
        """Return the folders that it has been in, from either copy of their list."""
        paths = [path for name in _HOMES if (path := self.state / name).exists()]
        lists = [names for names in map(_names_in, paths) if names]
        if paths and not lists:
            raise ServiceError(
                f"{paths[0]} is damaged. It lists the folders that this workspace has been in, by "
                'which champions find their files. Write them into it, as ["/old/folder"], or '
                f"delete {' and '.join(path.name for path in paths)} if it has never moved."
            )
        return list(map(Path, dict.fromkeys(name for names in lists for name in names)))

    def remember(self, home: Path) -> None:
        names = list(dict.fromkeys(map(str, [*self.homes(), home])))
        for path in (self.state / name for name in _HOMES):
            if _names_in(path) != names:
                write_atomically(path, json.dumps(names).encode())

    def relocated(self, path: str) -> str:
        """A file that lay in an earlier home, as it lies in this one if it came along."""
        if not (old := Path(path)).is_absolute():
            return path
        homes = [home for home in self.homes() if old.is_relative_to(home)]
        if not homes:
            return path
        new = self.home / old.relative_to(max(homes, key=lambda home: len(home.parts)))
        inner = str(new.relative_to(self.home))
        return str(new) if new.exists() or any(self.home.glob(inner)) else path

    def lock(self, name: str) -> FileLock:
        """A lock among all the processes that use this workspace."""
        return FileLock(self.state / "locks" / name)


def _names_in(path: Path) -> list[str]:
    """Return the texts that a JSON file lists, or none if it holds anything else."""
    with suppress(OSError, ValueError):
        names = json.loads(path.read_bytes())
        if isinstance(names, list) and all(isinstance(name, str) for name in names):
            return names
    return []


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that a reader, or a crash, finds all of it or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
