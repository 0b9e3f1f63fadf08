"""The report on a sweep: the verdicts first, then the evidence for each leaderboard."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from outsample.data.table import day
from outsample.errors import count
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.scoring.grid import own_grid
from outsample.evaluation.tasks import MainTask
from outsample.report.page import Block, Page, Picture, Section, Table, Text
from outsample.report.sweep import comparisons, panel, profit, tables, timelines, volatility
from outsample.text import spreadsheet_csv
from outsample.verdict.boards import Map
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.sentences import earlier_verdict, further_lines, lead_verdict
from outsample.verdict.tables import leaderboard, over_seeds, rank_across_series, rivals, verdicts

_MOST_IN_FULL, _MOST_BOARDS, _MOST_ROWS, _FEW_ROWS, _MOST_LINES, _MOST_NOTES = 4, 20, 25, 5, 4, 20
_SETTINGS = "settings"  # starts the title of the section that has their figures


def clearest_first(boards: Sequence[Leaderboard]) -> list[Leaderboard]:
    """In the sweep's order, unless there are too many to show them all."""
    if len(boards) <= _MOST_IN_FULL:
        return list(boards)

    def pvalues(board: Leaderboard) -> list[float]:
        both = board.lead.test.over_all.pvalue, board.lead.test.over_baseline.pvalue
        return [2 if math.isnan(p) else p for p in both]

    return sorted(boards, key=pvalues)


def sweep_files(
    name: str,
    boards: Sequence[Leaderboard],
    notes: Sequence[str],
    map_over: Map = map,
    commands: Sequence[str] = (),
) -> dict[str, bytes]:
    """What is kept with the sweep's run."""
    return sweep_tables(boards) | {
        "report.html": sweep_page(name, boards, notes, map_over, commands).html().encode(),
        "skill.png": comparisons.skill_bars(clearest_first(boards)[0]),
    }


def sweep_tables(boards: Sequence[Leaderboard]) -> dict[str, bytes]:
    found = {
        "leaderboard": leaderboard(boards),
        "rivals": rivals(boards),
        "verdicts": verdicts(boards),
        "pooled": rank_across_series(boards),
        "seeds": over_seeds(boards),
    }
    return {
        f"{name}.csv": spreadsheet_csv(rows).encode() for name, rows in found.items() if len(rows)
    }


def sweep_page(
    name: str,
    boards: Sequence[Leaderboard],
    notes: Sequence[str],
    map_over: Map = map,
    commands: Sequence[str] = (),
) -> Page:
    ordered = clearest_first(boards)
    sections = [Section("Verdict", list(_verdict_blocks(ordered)))]
    sections += _evidence(ordered[:_MOST_BOARDS], map_over)
    sections.append(Section("How this was made", [Text(line, "command") for line in commands]))
    sections.append(Section("Notes", [Text(note) for note in notes[:_MOST_NOTES]]))
    return Page(name, size_of(boards), sections)


def _evidence(boards: Sequence[Leaderboard], map_over: Map) -> Iterator[Section]:
    """The figures of settings can be half of a leaderboard's, so they are shared out apart."""
    swept = [n for n, board in enumerate(boards[:_MOST_IN_FULL]) if len(board.trials) > 1]
    work = [partial(_listed, _board_sections, b, n < _MOST_IN_FULL) for n, b in enumerate(boards)]
    made = list(map_over(operator.call, [*work, *(_setting_pictures(boards[n]) for n in swept)]))
    of_settings = dict(zip(swept, made[len(boards) :], strict=True))
    for n, board in enumerate(boards):
        for title, blocks in made[n]:
            first = of_settings.get(n, []) if title.startswith(_SETTINGS) else []
            yield Section(f"{board.title}: {title}", [_numbered(n + 1, b) for b in first + blocks])


def _listed(make: Callable[..., Iterator[Any]], *arguments: object) -> list[Any]:
    return list(make(*arguments))


def _numbered(number: int, block: Block) -> Block:
    """The number keeps the files of one leaderboard apart from another's."""
    return block if isinstance(block, Text) else replace(block, name=f"{number}_{block.name}")


def _setting_pictures(board: Leaderboard) -> Callable[[], list[Picture]]:
    """It holds no trial's losses, since a worker is sent a copy."""
    trials = [replace(one, step_scores={}, losses={}, accounts={}) for one in board.trials]
    if board.is_panel and not board.leads_with_variance:
        # The leaderboard says all there is about signals, which differ by name and not by degree.
        trials = [one for one in trials if "input" not in one.settings.model.arguments]
    return partial(_listed, comparisons.setting_pictures, trials, board.ranked_by)


def size_of(boards: Sequence[Leaderboard]) -> str:
    trials = sum(len(board.trials) + len(board.failed) for board in boards)
    return f"{count(trials, 'trial')} on {count(len(boards), 'leaderboard')}"


def _verdict_blocks(boards: Sequence[Leaderboard]) -> Iterator[Block]:
    for board in boards[:_MOST_BOARDS]:
        style = "good" if board.has_clean_win else "lead"
        yield Text(lead_verdict(board, boards), style, board.title)
        if earlier := earlier_verdict(board.lead):
            yield Text(earlier)
        if len(boards) <= _MOST_IN_FULL:
            yield from map(Text, further_lines(board, boards))
    if len(boards) > _MOST_IN_FULL:
        shown = f"The {_MOST_IN_FULL} leaderboards with the smallest p-values are shown in full."
        yield Text(shown, "note")
    if len(boards) > _MOST_BOARDS:
        leading = "verdict" if boards[0].lead is boards[0].main else "volatility_verdict"
        columns, table = {"board": ("board", ""), "verdict": (leading, "")}, verdicts(boards)
        yield Table("verdicts", "The other verdicts", table[_MOST_BOARDS:], columns, full=table)
    if len(ranking := rank_across_series(boards)):
        reading = "Real wins are the leaderboards on which a trial beats every rival beyond luck."
        yield Table(
            "pooled",
            "Over all series",
            ranking.head(_MOST_ROWS),
            tables.across_series_columns(boards),
            reading,
            ranking,
        )


def _board_sections(board: Leaderboard, is_in_full: bool) -> Iterator[tuple[str, list[Block]]]:
    failures: list[Block] = [
        Text(one.error, "warning", f"{one.label} failed") for one in board.failed[:_FEW_ROWS]
    ]
    if (more := len(board.failed) - _FEW_ROWS) > 0:
        failures.append(Text(f"leaderboard.csv has {count(more, 'more failure')}.", "note"))
    if not board.ranked:
        yield "leaderboard", failures
        return
    most = _MOST_ROWS if is_in_full else _FEW_ROWS
    if board.leads_with_variance:
        yield from _variance_sections(board, most, failures, is_in_full)
        return
    if not isinstance(task := board.task, MainTask):
        yield from _panel_sections(board, most, failures, is_in_full)
        return
    ranking = tables.ranking_table(board, most)
    yield "leaderboard", [_footing(board), ranking, *failures, *_seeds_table(board)]
    if not (is_in_full and board.trials):
        return
    best, shown = board.trials[0], [*board.trials[:_MOST_LINES], *filter(None, [board.leader])]
    grids = {scored: own_grid(scored.load()) for scored in shown}
    yield _SETTINGS, list(comparisons.training_picture(board, task))
    errors = timelines.loss_pictures(grids, task)
    yield "forecasts", [timelines.forecast_picture(best, grids[best]), *errors]
    if not math.isnan(best.scores["coverage_80"]):
        coverage = timelines.coverage_picture(best, grids[best])
        yield "intervals and risk", [*tables.range_tables(board, _FEW_ROWS), coverage]
    yield "inputs", list(_importances(board))
    equity = profit.equity_picture(best, grids[best])
    yield "profit", [*profit.profit_blocks(board, _FEW_ROWS), *equity]


def _variance_sections(
    board: Leaderboard, most: int, failures: list[Block], is_in_full: bool
) -> Iterator[tuple[str, list[Block]]]:
    best = [*board.trials, *board.ranked][0]
    grid = PanelGrid(best.load()) if board.is_panel else own_grid(best.load())
    footing = panel.footing(board, grid) if isinstance(grid, PanelGrid) else _footing(board)
    notes = [footing, volatility.proxy_note(board, grid["proxy"])]
    yield (
        "leaderboard",
        [*notes, tables.variance_table(board, most), *failures, *_seeds_table(board)],
    )
    if not (is_in_full and board.trials):
        return
    if isinstance(grid, PanelGrid):
        yield "volatility", list(volatility.panel_pictures(board, grid))
    else:
        yield "volatility", list(volatility.series_pictures(board, grid))
        coverage = timelines.coverage_picture(best, grid)
        yield "intervals and risk", [*tables.range_tables(board, _FEW_ROWS), coverage]
    yield f"{_SETTINGS} and inputs", list(_importances(board))
    if board.lead is not board.main and board.main.test.obstacle is None:
        ranking = panel.ranking_table if board.is_panel else tables.ranking_table
        yield "returns" if board.is_panel else "price", [ranking(board, most)]


def _panel_sections(
    board: Leaderboard, most: int, failures: list[Block], is_in_full: bool
) -> Iterator[tuple[str, list[Block]]]:
    best = [*board.trials, *board.ranked][0]
    grid, ranking = PanelGrid(best.load()), panel.ranking_table(board, most)
    yield "leaderboard", [panel.footing(board, grid), ranking, *failures, *_seeds_table(board)]
    if not (is_in_full and board.trials):
        return
    pictures = panel.best_trial_pictures(best, grid)
    yield (
        "ranking",
        [panel.cumulative_picture(board, grid), *pictures, *panel.by_series(best, grid)],
    )
    yield f"{_SETTINGS} and inputs", list(_importances(board))
    yield "profit", [panel.spread_table(board, most), panel.spread_picture(best, grid)]


def _seeds_table(board: Leaderboard) -> Iterator[Table]:
    if len(rows := over_seeds([board])):
        reading = "A difference between two rows that is within their spread is the luck of a seed."
        yield Table(
            "seeds", "Over seeds", rows.head(_MOST_ROWS), tables.seeds_columns(board), reading, rows
        )


def _footing(board: Leaderboard) -> Text:
    grid, smooth = own_grid(board.ranked[0].load()), board.first_trial.settings.target.smooth
    level = "The rate" if grid.is_rate else "The variance" if grid.is_variance else "The price"
    origins, what = grid["origin"][:, 0], f"A {smooth}-row EMA" if smooth else level
    return Text(
        f"{what}, {count(grid.shape[1], 'step')} ahead from {count(len(origins), 'origin')}, "
        f"{day(origins[0])} to {day(origins[-1])}.",
        "note",
    )


def _importances(board: Leaderboard) -> Iterator[Picture]:
    having = [one for one in board.trials if one.diagnostics.importances]
    reading = "What the last fit leaned on. A model leans on something even when it has no skill."
    for number, scored in enumerate(having[:2], start=1):
        png = comparisons.importance_bars(scored.diagnostics)
        yield Picture(f"importances_{number}", f"Importances of {scored.label}", reading, png)
