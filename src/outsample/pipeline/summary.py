"""What a sweep has found, and whoever is told of it as it runs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from outsample.boards.leaderboard import Leaderboard
from outsample.report.page import Page, Section
from outsample.report.sweep.page import sweep_page

_MOST_WARNINGS = 20


@dataclass
class Summary:
    name: str
    boards: Sequence[Leaderboard] = ()
    reused: int = 0
    notes: list[str] = field(default_factory=list)  # what came to light during the run
    faults: list[str] = field(default_factory=list)  # of MLflow or the disk, which stopped nothing
    report: str = ""  # as HTML
    folder: str = ""  # that holds the report, as a URI; empty if it could not be written
    run_id: str = ""  # empty while the run waits for MLflow
    experiment_id: str = ""
    commands: Sequence[str] = ()  # that made it
    data_notes: Sequence[str] = ()  # that were known before it ran
    differences: Section | None = None  # among the sweeps, if it is a comparison of several
    footings: Mapping[str, str] = field(default_factory=dict)  # a line on each board's origins

    @property
    def all_notes(self) -> list[str]:
        return list(dict.fromkeys([*self.notes, *self.data_notes]))

    @property
    def failures(self) -> int:
        return sum(len(board.failed) for board in self.boards)

    def page(self) -> Page:
        """Draw the report in this process. What was compared follows the first verdicts."""
        page = sweep_page(self.name, self.boards, self.all_notes, commands=self.commands)
        if self.differences is None:
            return page
        verdict, *rest = page.sections
        return replace(page, sections=[verdict, self.differences, *rest])


class Observer:
    """This one ignores all that it is told."""

    def progress(self, activity: str, done: int, total: int) -> None:
        """`done` of `total` trials have their result."""

    def judged(self, summary: Summary) -> None:
        """The verdict is in. The report is still to be drawn, and some runs to be logged."""


def warn_of(texts: Sequence[str]) -> None:
    for text in texts[:_MOST_WARNINGS]:
        warnings.warn(text, stacklevel=3)
    if (more := len(texts) - _MOST_WARNINGS) > 0:
        warnings.warn(
            f"There are {more:,} more, which a logged sweep keeps in data_notes.txt.", stacklevel=3
        )
