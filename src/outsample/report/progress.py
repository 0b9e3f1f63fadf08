"""A progress bar, in a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from html import escape
from typing import Any

from outsample.report.terminal import open_console

# Takes what is going on, and how many steps are done of how many.
ShowProgress = Callable[[str, int, int], None]

_REDRAW_SECONDS = 0.2


@contextmanager
def progress_bar() -> Iterator[ShowProgress]:
    """Show a bar on standard error. If that is no terminal, only the last state is printed."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, TimeElapsedColumn(), console=open_console(stderr=True)) as progress:
        task = progress.add_task("Starting")
        yield lambda activity, done, total: progress.update(
            task, description=activity, completed=done, total=total
        )


def unobtrusive_progress() -> AbstractContextManager[ShowProgress]:
    """Show a bar only where someone is watching: in a notebook or a terminal."""
    ipython: Any = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _notebook_bar()
    return progress_bar() if sys.stderr and sys.stderr.isatty() else nullcontext(lambda *_: None)


@contextmanager
def _notebook_bar() -> Iterator[ShowProgress]:
    """Plain HTML, since a widget needs a package and is blank when the notebook is opened again."""
    from IPython.display import DisplayHandle

    handle: Any = DisplayHandle()  # type: ignore[no-untyped-call]
    handle.display({"text/plain": "Starting"}, raw=True)
    started, drawn, latest = time.monotonic(), 0.0, ("", 0, 1)

    def show(activity: str, done: int, total: int) -> None:
        nonlocal drawn, latest
        now, is_same_activity = time.monotonic(), activity == latest[0]
        latest = activity, done, total
        if is_same_activity and now - drawn < _REDRAW_SECONDS:
            return
        text, drawn = f"{activity}: {done:,} of {total:,}, {now - started:.0f} s", now
        bar = f'<progress value="{done}" max="{total}"></progress> {escape(text)}'
        handle.update({"text/plain": text, "text/html": bar}, raw=True)

    ending = "Stopped"
    try:
        yield show
        ending = "Done"
    finally:
        show(ending, *latest[1:])
