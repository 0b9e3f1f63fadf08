"""The opening of a sweep's report: its verdicts, the clearest first."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from outsample.boards import sentences
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.tables import verdicts
from outsample.errors import count
from outsample.report.page import Block, Section, Table, Text
from outsample.report.sweep import tables

MOST_IN_FULL, MOST_BOARDS = 4, 20


def clearest_first(boards: Sequence[Leaderboard]) -> list[Leaderboard]:
    """Order the boards by p-value, if there are too many to show them all."""
    if len(boards) <= MOST_IN_FULL:
        return list(boards)

    def pvalues(board: Leaderboard) -> list[float]:
        both = board.lead.test.over_all.pvalue, board.lead.test.over_baseline.pvalue
        return [2 if math.isnan(p) else p for p in both]

    return sorted(boards, key=pvalues)


def size_of(boards: Sequence[Leaderboard]) -> str:
    trials = sum(len(board.trials) + len(board.failed) for board in boards)
    return f"{count(trials, 'trial')} on {count(len(boards), 'leaderboard')}"


def tally(boards: Sequence[Leaderboard]) -> str:
    """Count the leaderboards that have a win, and those among them whose win is in doubt."""
    won = [board for board in boards if board.lead.test.over_all.winners]
    sentence = f"A trial beats every naive rival on {len(won):,} of {len(boards):,} leaderboards."
    if doubted := sum(not board.has_clean_win for board in won):
        sentence += f" On {doubted:,} of them the win has a caveat, or falls to earlier trials."
    return sentence


def also_tested(task: str) -> str:
    """Label the verdict on a task that the sweep does not lead with."""
    return f"Also tested, {task}"


def verdict_sections(boards: Sequence[Leaderboard]) -> list[Section]:
    """Return the leading verdicts, and apart from them those on other tasks."""
    others = [
        Text(text, label=f"{board.title}, {task}")
        for board in boards[:MOST_IN_FULL]
        for task, text in sentences.other_verdicts(board, boards).items()
    ]
    return [Section("Verdict", list(_verdict_blocks(boards))), Section("Also tested", others)]


def _verdict_blocks(boards: Sequence[Leaderboard]) -> Iterator[Block]:
    if len(boards) > MOST_IN_FULL:
        yield Text(tally(boards), "lead")
    for board in boards[:MOST_BOARDS]:
        style = "good" if board.has_clean_win else "lead"
        yield Text(sentences.lead_verdict(board, boards), style, board.title)
        if earlier := sentences.earlier_verdict(board.lead):
            yield Text(earlier)
        if len(boards) <= MOST_IN_FULL:
            yield from map(Text, sentences.remarks(board, boards))
    yield from (Text(line, "warning") for line in sentences.unaudited(boards))
    if len(boards) > MOST_IN_FULL:
        shown = f"The {MOST_IN_FULL} leaderboards with the smallest p-values are shown in full."
        yield Text(shown, "note")
    if len(boards) > MOST_BOARDS:
        rows = pd.DataFrame(
            {"board": b.title, "verdict": sentences.lead_verdict(b, boards)} for b in boards
        )
        columns = {"board": ("board", ""), "verdict": ("verdict", "")}
        title, rest = "The other leaderboards' verdicts", rows[MOST_BOARDS:]
        yield Table("verdicts", title, rest, columns, full=verdicts(boards))
    yield from tables.across_series_table(boards)
