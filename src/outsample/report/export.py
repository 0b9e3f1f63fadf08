"""Writing a page in the format that its file's suffix names."""

from collections.abc import Callable
from pathlib import Path

from outsample.errors import ConfigError
from outsample.report.page import Page

_HTML_SUFFIXES = (".html", ".htm", "")


def check_suffix(path: str | Path) -> None:
    """Refuse a file name whose suffix names no format. A name without one is HTML."""
    if Path(path).suffix.lower() not in _HTML_SUFFIXES:
        raise ConfigError(f"Cannot write {path}: end its name with .html.")


def report_files(path: str | Path, make_page: Callable[[], Page]) -> dict[Path, bytes]:
    """Return the files to write, by path: any figures, and last the report itself.

    `make_page` is called once. It must draw in this thread, which is told the figures' format.
    """
    check_suffix(path)
    return {Path(path): make_page().html().encode()}
