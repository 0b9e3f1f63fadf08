"""A sweep's report, as Python is handed it."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from outsample.errors import ConfigError
from outsample.report.export import is_html, report_files
from outsample.report.page import Page


class Report:
    """A sweep's report: one page that needs no other file. A notebook displays it.

    Attributes
    ----------
    html : str
        The whole page.

    Examples
    --------
    >>> result = outsample.sweep(prices, ["model=ridge,ets", "features.lags=2,5"])
    >>> result.report.save("report.html")
    """

    def __init__(self, html: str, make_page: Callable[[], Page] | None = None) -> None:
        """`make_page` draws the report again, in this process, for LaTeX or Markdown."""
        self.html, self._make_page = html, make_page

    def save(self, path: str | Path) -> None:
        """Write the report to a file, in the format that its suffix names.

        Parameters
        ----------
        path : str or Path
            The file, which is replaced if it exists. `.tex` gives LaTeX with PDF figures beside
            it, `.md` gives Markdown with SVG figures, and any other name gives HTML.
        """
        path = Path(path).expanduser()
        if is_html(path):
            path.write_text(self.html, encoding="utf-8")
            return
        if self._make_page is None:
            raise ConfigError(f"This report was made from HTML alone, and cannot be {path.name}.")
        for place, content in report_files(path, self._make_page).items():
            place.write_bytes(content)

    def __repr__(self) -> str:
        return "<Report: display it in a notebook, or call .save('report.html')>"

    def _repr_html_(self) -> str:
        # In a frame, so that its style sheet leaves the notebook alone.
        size = "width: 100%; height: 720px; border: 0; background: white"
        return f'<iframe sandbox style="{size}" srcdoc="{escape(self.html)}"></iframe>'
