"""A sweep in brief, with no figure: for a notebook, and for the Prefect and MLflow UIs."""

from collections.abc import Iterator, Sequence

from outsample.boards.leaderboard import Leaderboard
from outsample.boards.sentences import other_verdicts, remarks, unaudited, with_earlier
from outsample.errors import count
from outsample.report.page import Block, Page, Section, Table, Text
from outsample.report.sweep.tables import across_series_table, board_rows, headline_columns
from outsample.report.sweep.verdicts import also_tested, clearest_first, size_of

_MOST_BOARDS, _MOST_ROWS, _MOST_FAILURES = 4, 10, 3


def verdict_lines(boards: Sequence[Leaderboard]) -> list[str]:
    return [f"{board.title}: {with_earlier(board, boards)}" for board in clearest_first(boards)]


def brief_page(name: str, boards: Sequence[Leaderboard]) -> Page:
    blocks = [b for board in clearest_first(boards)[:_MOST_BOARDS] for b in _blocks(board, boards)]
    blocks += map(Text, unaudited(boards))
    if (more := len(boards) - _MOST_BOARDS) > 0:
        rest = f"These have the smallest p-values. The report has {count(more, 'more verdict')}."
        blocks.append(Text(rest))
    blocks += across_series_table(boards, _MOST_ROWS)
    return Page(name, size_of(boards), [Section("Verdict", blocks)])


def _blocks(board: Leaderboard, boards: Sequence[Leaderboard]) -> Iterator[Block]:
    yield Text(with_earlier(board, boards), "", board.title)
    yield from map(Text, remarks(board, boards))
    for task, text in other_verdicts(board, boards).items():
        yield Text(text, label=also_tested(task))
    for failed in board.failed[:_MOST_FAILURES]:
        yield Text(failed.error, "warning", f"{failed.label} failed")
    if board.ranked:
        rows, title = board_rows(board, _MOST_ROWS), f"Leaderboard of {board.title}"
        if len(board.ranked) > _MOST_ROWS:
            title += f": the top of {len(board.ranked):,} rows"
        naive = list(rows.index[rows["is_naive"]])
        yield Table("leaderboard", title, rows, headline_columns(board), marked=naive)
