"""A sweep's plan, leaderboards and verdicts in the terminal."""

from collections.abc import Mapping, Sequence
from statistics import median

from rich.console import Console

from outsample.backtesting.plan import Plan
from outsample.boards import sentences
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.tables import over_seeds
from outsample.errors import count
from outsample.report.sweep import tables
from outsample.report.sweep.glossary import GLOSSARY
from outsample.report.sweep.verdicts import also_tested, clearest_first, tally
from outsample.report.terminal import print_rows, say
from outsample.verdict.power import two_digits

_ROWS_IN_ALL = 60
_MOST_ROWS = 30
_MOST_SERIES, _SUMMARY_ROWS, _SUMMARY_VERDICTS = 10, 8, 3
_MOST_FAILURES = 10
_MOST_WITH_REMARKS = 4
_TROUBLES = {
    "fallbacks": "failed at {}; the baseline stood in",
    "not_converged": "did not converge at {}",
    "outliers": "was bent by an outlier at {}",
    "bad_variances": "had an unsound range at {}; a naive one stood in",
}


def print_plan(console: Console, plan: Plan) -> None:
    trials = sum(not job.trial.is_baseline for job in plan.jobs)
    baselines = count(len(plan.jobs) - trials, "baseline")
    if (space := plan.sweep.space) is not None:
        search = f"a {space.settings.sampler} search of {count(space.settings.trials, 'trial')}"
        say(console, f"{plan.name}: {search} per series", "bold")
        return
    say(console, f"{plan.name}: {count(trials, 'trial')} and {baselines}", "bold")
    if plan.merged:
        merged = count(plan.merged, "trial")
        say(console, f"Left out {merged} that a swept setting does not change.")


def print_leaderboards(
    console: Console, boards: Sequence[Leaderboard], footings: Mapping[str, str]
) -> None:
    most = min(_MOST_ROWS, max(2, _ROWS_IN_ALL // len(boards)))
    for board in () if _is_summarised(boards) else boards[:_MOST_ROWS]:
        console.print()
        say(console, ": ".join(filter(None, [board.title, footings.get(board.title)])), "bold")
        if board.ranked:
            _print_board(console, board, most)
    if len(boards) > _MOST_ROWS and not _is_summarised(boards):
        say(console, f"leaderboard.csv has {count(len(boards) - _MOST_ROWS, 'more board')}.", "dim")
    series = count(len({board.first_trial.series for board in boards}), "series")
    most = _SUMMARY_ROWS if _is_summarised(boards) else _MOST_ROWS
    for table in tables.across_series_table(boards, most):
        console.print()
        say(console, f"Over all {series}", "bold")
        print_rows(console, table.rows, table.columns)
        if table.full is not None and len(table.full) > most:
            say(console, f"pooled.csv has {len(table.full) - most:,} more.", "dim")
    console.print()
    for term in GLOSSARY:
        if any(term.name in board.lead_task.key_terms for board in boards):
            say(console, f"{term.name}: {term.meaning}")
    _print_trouble(console, boards)


def _is_summarised(boards: Sequence[Leaderboard]) -> bool:
    """So many series' leaderboards would scroll off the screen."""
    return len({board.first_trial.series for board in boards}) > _MOST_SERIES


def _print_board(console: Console, board: Leaderboard, most: int) -> None:
    rows = tables.board_rows(board, most)
    rows["trial"] += (rows[list(_TROUBLES)] > 0).any(axis=1).map({True: " *", False: ""})
    print_rows(console, rows, tables.headline_columns(board), list(rows.index[rows["is_naive"]]))
    if hidden := len(board.ranked) - int(rows["rank"].count()):
        say(console, f"leaderboard.csv has {hidden:,} more.", "dim")
    if len(spread := over_seeds([board])):
        console.print()
        say(console, "Over seeds", "bold")
        print_rows(console, spread.head(most), tables.seeds_columns(board))


def print_verdicts(console: Console, boards: Sequence[Leaderboard]) -> None:
    shown = _SUMMARY_VERDICTS if _is_summarised(boards) else _MOST_ROWS
    if _is_summarised(boards):
        console.print()
        say(console, f"{tally(boards)} Those with the smallest p-values:", "bold")
    for number, board in enumerate(clearest_first(boards)[:shown]):
        is_in_full = len(boards) <= _MOST_WITH_REMARKS
        if is_in_full or not (number or _is_summarised(boards)):
            console.print()
        style = "bold green" if board.has_clean_win else "bold"
        # Unwrapped, so that a search of a log finds the sentence whole.
        sentence = sentences.lead_verdict(board, boards, is_in_full)
        say(console, f"{board.title}: {sentence}", style, is_wrapped=False)
        if earlier := sentences.earlier_verdict(board.lead):
            say(console, earlier, is_wrapped=False)
        for line in sentences.remarks(board, boards) if is_in_full else ():
            say(console, line)
        for topic, text in sentences.other_verdicts(board, boards).items() if is_in_full else ():
            say(console, f"{also_tested(topic)}: {text}", is_wrapped=False)
    for line in sentences.unaudited(boards):
        say(console, line, "yellow")
    task = boards[0].lead_task
    least = [b.power.detectable for b in boards if b.lead_task is b.task and b.power.by_trial]
    if least and len(boards) > _MOST_WITH_REMARKS:
        is_share, typical = (
            boards[0].score(task.skill).style.endswith("%"),
            two_digits(median(least)),
        )
        size = f"{100 * typical:g}%" if is_share else f"{typical:g}"
        what = f"{task.skill_words} of about {size}"
        say(console, f"It takes a {what} to be found four times in five.")
    if len(boards) > shown:
        say(console, f"verdicts.csv has {len(boards) - shown:,} more.", "dim")
    if _is_summarised(boards):
        remedy = "add panel=pooled or panel=separate"
        say(console, f"To test the series together, with more power, {remedy}.")


def _print_trouble(console: Console, boards: Sequence[Leaderboard]) -> None:
    failures = [
        f"FAILED {one.label} on {one.board}: {one.error}" for b in boards for one in b.failed
    ]
    doubts = []
    for one in (scored for board in boards for scored in board.ranked):
        of_origins = f"of {count(int(one.scores['origins']), 'origin')}"
        for trouble, sentence in _TROUBLES.items():
            if number := int(one.scores[trouble]):
                where = sentence.format(f"{number} {of_origins}")
                doubts.append(f"* {one.label} on {one.board}: {where}.")
    most = _SUMMARY_VERDICTS if _is_summarised(boards) else _MOST_FAILURES
    for lines, style in ((doubts, "yellow"), (failures, "red")):
        for line in lines[:most]:
            say(console, line, style)
        if len(lines) > most:
            say(console, f"leaderboard.csv has {len(lines) - most:,} more such.", style)
