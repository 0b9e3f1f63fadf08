"""The files that a user names on the command line, and telling them from settings."""

import re
from pathlib import Path

from outsample.errors import ConfigError
from outsample.workspace import write_atomically


def save(path: str | Path, content: bytes) -> None:
    try:
        write_atomically(Path(path).expanduser(), content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "that is no file name"
        raise ConfigError(f"Cannot write {path}: {reason}.") from error


def as_override(word: str) -> str:
    """A file or URL may be named without its key."""
    if word.startswith(("http://", "https://")):
        return f"data.url={word}"
    return word if is_setting(word) and not Path(word).exists() else f"data.path={word}"


def is_setting(word: str) -> bool:
    """KEY=VALUE, or Hydra's ~KEY. A key starts in lower case, unlike EURUSD=X or 6E=F."""
    return bool(re.fullmatch(r"(?s)[~+]*[a-z_][^=]*=.*|~[a-z][\w.]*", word))
