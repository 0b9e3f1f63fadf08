"""Writing the file that a user asked for."""

from pathlib import Path

from outsample.errors import ConfigError
from outsample.workspace import write_atomically


def save(path: str | Path, content: bytes) -> None:
    try:
        write_atomically(Path(path).expanduser(), content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "that is no file name"
        raise ConfigError(f"Cannot write {path}: {reason}.") from error
