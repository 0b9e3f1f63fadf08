"""Writing a page in the format that its file's suffix names."""

import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path

from outsample.errors import ConfigError
from outsample.report.canvas import drawing_as
from outsample.report.latex import latex_document
from outsample.report.markdown import markdown_document
from outsample.report.page import Page, Picture

_HTML_SUFFIXES = (".html", ".htm", "")
# By suffix: what writes the document, and the format of the figures beside it.
_DOCUMENTS = {".tex": (latex_document, "pdf"), ".md": (markdown_document, "svg")}
_LONGEST_PREFIX = 40


def is_html(path: str | Path) -> bool:
    """Tell whether the name asks for neither LaTeX nor Markdown."""
    return Path(path).suffix.lower() not in _DOCUMENTS


def check_suffix(path: str | Path) -> None:
    """Refuse a file name whose suffix names no format. A name without one is HTML."""
    if (suffix := Path(path).suffix).lower() not in (*_HTML_SUFFIXES, *_DOCUMENTS):
        raise ConfigError(
            f"Cannot write a report as {suffix}. End the file's name with .html, with .tex for "
            "LaTeX, or with .md for Markdown."
        )


def report_files(path: str | Path, make_page: Callable[[], Page]) -> dict[Path, bytes]:
    """Return the files to write, by path: any figures, and last the report itself.

    `make_page` is called once. It must draw in this thread, which is told the figures' format.
    """
    check_suffix(path := Path(path))
    if is_html(path):
        return {path: make_page().html().encode()}
    document, figure_format = _DOCUMENTS[path.suffix.lower()]
    with drawing_as(figure_format):
        page = make_page()

    def figure_file(picture: Picture) -> str:
        return f"{_figure_prefix(path)}-{picture.name.replace('_', '-')}.{figure_format}"

    pictures = (block for block in page.blocks if isinstance(block, Picture))
    figures = {path.with_name(figure_file(picture)): picture.png for picture in pictures}
    return figures | {path: document(page, figure_file).encode()}


def _figure_prefix(path: Path) -> str:
    """Make a name that needs no escape, and that no other report in the folder gets."""
    plain = "-".join(re.findall(r"[A-Za-z0-9]+", path.stem))[:_LONGEST_PREFIX]
    if path.name == plain + path.suffix.lower():
        return plain
    return f"{plain or 'report'}-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]}"
