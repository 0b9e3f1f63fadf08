"""The progress bar and the leaderboard in the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from outsample.config.settings import BASELINE
from outsample.data.table import day
from outsample.evaluation.plan import Plan
from outsample.evaluation.trial import Trial
from outsample.report.text import count, figure, printable

WIDTH = 100
_ROWS_IN_ALL = 60
_MOST_ROWS = 30
_MOST_FAILURES = 10
_MOST_NOTES = 5
_TROUBLES = {
    "fallbacks": "failed at {}; the baseline stood in",
    "not_converged": "did not converge at {}",
    "outliers": "was bent by an outlier at {}",
}
_COLUMNS = {
    "skill": ("skill", "+.2%"),
    "RMSE": ("rmse", "#.5g"),
    "MAE": ("mae", "#.5g"),
    "MAPE %": ("mape", ".3f"),
    "hit rate": ("hit_rate", ".1%"),
}
_DIRECTION_COLUMNS = {
    "Brier skill": ("brier_skill", "+.2%"),
    "Brier": ("brier", ".4f"),
    "hit rate": ("hit_rate", ".1%"),
}


def open_console(stderr: bool = False) -> Console:
    """A console at most 100 columns wide that reads no markup in what it prints."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    return console


def say(console: Console, text: str, style: str | None = None) -> None:
    console.print(printable(text), style=style)


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[str, int], None]]:
    """Yields a function that takes what is going on and how many runs are done."""
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, TimeElapsedColumn(), console=open_console(stderr=True)) as progress:
        task = progress.add_task("Starting", total=total)
        yield lambda activity, done: progress.update(task, description=activity, completed=done)


def print_plan(console: Console, plan: Plan) -> None:
    trials = sum(not job.trial.is_baseline for job in plan.jobs)
    baselines = count(len(plan.jobs) - trials, "baseline")
    say(console, f"{plan.name}: {count(trials, 'trial')} and {baselines}", "bold")
    if plan.merged:
        say(
            console, f"Left out {count(plan.merged, 'trial')} that a swept setting does not change."
        )


def print_notes(console: Console, notes: Sequence[str]) -> None:
    for note in notes[:_MOST_NOTES]:
        say(console, f"Note: {note}", "yellow")
    if len(notes) > _MOST_NOTES:
        say(console, f"data_notes.txt has {len(notes) - _MOST_NOTES:,} more.", "yellow")


def show(console: Console, table: Table) -> None:
    """Print a table without the blanks that pad its last column."""
    with console.capture() as captured:
        console.print(table)
    console.file.writelines(line.rstrip() + "\n" for line in captured.get().splitlines())


def plain_table() -> Table:
    return Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def leading_rows(board: pd.DataFrame, most: int) -> pd.DataFrame:
    """A board's best trials, and its baseline wherever that ranks."""
    ranked = board[board["error"] == ""]
    return ranked[(ranked["rank"] <= most) | (ranked["model"] == BASELINE)]


def print_leaderboard(console: Console, leaderboard: pd.DataFrame, plan: Plan) -> None:
    trials = {job.board: job.trial for job in plan.jobs}
    boards = [(str(title), rows) for title, rows in leaderboard.groupby("board", sort=False)]
    most = min(_MOST_ROWS, max(2, _ROWS_IN_ALL // len(boards)))
    for title, rows in boards[:_MOST_ROWS]:
        shown = leading_rows(rows, most)
        console.print()
        say(console, f"{title}: {_footing(trials[title])}", "bold")
        show(console, _table(shown))
        if hidden := int(rows["rank"].count()) - len(shown):
            say(console, f"leaderboard.csv has {hidden:,} more.", "dim")
    if len(boards) > _MOST_ROWS:
        say(console, f"leaderboard.csv has {count(len(boards) - _MOST_ROWS, 'more board')}.", "dim")
    console.print()
    say(console, "Skill is the share of the baseline's squared error that a trial removes.")
    if leaderboard["rank"].max() > 2:
        say(console, "Trials are ranked on the test period, so the top ones are flattered by luck.")
    _print_trouble(console, leaderboard)


def _footing(trial: Trial) -> str:
    series, settings = trial.series, trial.settings
    origins = trial.origins(len(series))
    smooth = settings.target.smooth
    what = f"{smooth}-row EMA of {series.column}" if smooth else series.column
    span = f"{day(series.dates[origins[0]])} to {day(series.dates[origins[-1]])}"
    steps = count(settings.evaluation.horizon, "step")
    return f"{what}, {steps} ahead from {count(trial.count, 'origin')}, {span}"


def _table(rows: pd.DataFrame) -> Table:
    table = plain_table()
    table.add_column("#", justify="right", no_wrap=True)
    table.add_column("trial", overflow="fold")
    columns = _DIRECTION_COLUMNS if (rows["ranked_by"] == "brier_skill").any() else _COLUMNS
    for heading in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows.to_dict("records"):
        is_baseline = row["model"] == BASELINE
        marks = " (baseline)" * is_baseline + " *" * any(row[name] for name in _TROUBLES)
        table.add_row(
            str(row["rank"]),
            Text(printable(row["trial"]) + marks),
            *(figure(row[name], style) for name, style in columns.values()),
            style="bold cyan" if is_baseline else None,
        )
    return table


def _print_trouble(console: Console, leaderboard: pd.DataFrame) -> None:
    failures, doubts = [], []
    for row in leaderboard.to_dict("records"):
        name = f"{row['trial']} on {row['board']}"
        if row["error"]:
            failures.append(f"FAILED {name}: {row['error']}")
            continue
        of_origins = f"of {count(row['origins'], 'origin')}"
        for trouble, sentence in _TROUBLES.items():
            if row[trouble]:
                doubts.append(f"* {name}: {sentence.format(f'{row[trouble]} {of_origins}')}.")
    for lines, style in ((doubts, "yellow"), (failures, "red")):
        for line in lines[:_MOST_FAILURES]:
            say(console, line, style)
        if len(lines) > _MOST_FAILURES:
            say(console, f"leaderboard.csv has {len(lines) - _MOST_FAILURES:,} more such.", style)
