"""What a sweep has found, and whoever is told of it as it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from outsample.verdict.leaderboard import Leaderboard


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
    run_url: str | None = None  # None if no MLflow page is being served

    @property
    def failures(self) -> int:
        return sum(len(board.failed) for board in self.boards)


class Observer:
    """This one ignores all that it is told."""

    def progress(self, activity: str, done: int, total: int) -> None:
        """`done` of `total` trials have their result."""

    def judged(self, summary: Summary) -> None:
        """The verdict is in. The report is still to be drawn, and some runs to be logged."""
