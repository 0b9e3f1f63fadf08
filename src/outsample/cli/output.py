"""What the commands print and write in the same way."""

import sys
from pathlib import Path
from urllib.parse import unquote, urlparse

from outsample.errors import ConfigError
from outsample.text import printable
from outsample.workspace import write_atomically


def print_error(text: str) -> None:
    sys.stdout.flush()
    print("Error: " + "\n".join(map(printable, text.split("\n"))), file=sys.stderr)


def shortest(uri: str) -> str:
    """A file's path, from here if it is below here. Any other URI stays as it is."""
    parts = urlparse(uri)
    if parts.scheme != "file":
        return uri
    path = Path(unquote(parts.path))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def save(path: str | Path, content: bytes) -> None:
    try:
        write_atomically(Path(path).expanduser(), content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "that is no file name"
        raise ConfigError(f"Cannot write {path}: {reason}.") from error
