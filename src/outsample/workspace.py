"""Where outsample keeps its state."""

import json
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from outsample.errors import ServiceError

FORMAT_VERSION = 1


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
            if not marker.exists():
                write_atomically(marker, f"{FORMAT_VERSION}\n".encode())
            found = marker.read_text("utf-8", "replace").strip()
        except OSError as error:
            raise ServiceError(
                f"Cannot write to {self.state}: {error.strerror}. "
                "Set OUTSAMPLE_HOME to a folder that you can write to."
            ) from error
        if found != str(FORMAT_VERSION):
            raise ServiceError(
                f"{self.state} has format {found[:20]!r}, and this release reads format "
                f"{FORMAT_VERSION}. Upgrade outsample, or set OUTSAMPLE_HOME to another folder."
            )
        with suppress(OSError):
            self.remember(self.home)

    def homes(self) -> list[Path]:
        """The folders that it has been in."""
        try:
            return list(map(Path, json.loads((self.state / "homes.json").read_bytes())))
        except (OSError, ValueError, TypeError):
            return []

    def remember(self, home: Path) -> None:
        if home not in (homes := self.homes()):
            names = [*map(str, homes), str(home)]
            write_atomically(self.state / "homes.json", json.dumps(names).encode())

    def relocated(self, path: str) -> str:
        """A file that lay in an earlier home, as it lies in this one if it came along."""
        old = Path(path)
        homes = [home for home in self.homes() if old.is_relative_to(home)]
        if not homes:
            return path
        new = self.home / old.relative_to(max(homes, key=lambda home: len(home.parts)))
        inner = str(new.relative_to(self.home))
        return str(new) if new.exists() or any(self.home.glob(inner)) else path

    def lock(self, name: str) -> FileLock:
        """A lock among all the processes that use this workspace."""
        return FileLock(self.state / "locks" / name)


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
