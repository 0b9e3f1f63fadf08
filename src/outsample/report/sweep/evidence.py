"""The sections of a sweep's report that hold each leaderboard's tables and figures."""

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
from outsample.report.page import Block, Picture, Section, Table, Text
from outsample.report.sweep import comparisons, panel, profit, tables, timelines, volatility
from outsample.report.sweep.provenance import subject
from outsample.report.sweep.verdicts import MOST_IN_FULL
from outsample.verdict.boards import Map
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.tables import over_seeds

_FEW_ROWS, _MOST_LINES = 5, 4
_SETTINGS = "settings"  # starts the title of the section that has their figures


def evidence_sections(boards: Sequence[Leaderboard], map_over: Map) -> Iterator[Section]:
    """The figures of settings can be half of a leaderboard's, so they are shared out apart."""
    swept = [n for n, board in enumerate(boards[:MOST_IN_FULL]) if len(board.trials) > 1]
    work = [partial(_listed, _board_sections, b, n < MOST_IN_FULL) for n, b in enumerate(boards)]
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


def _board_sections(board: Leaderboard, is_in_full: bool) -> Iterator[tuple[str, list[Block]]]:
    failures: list[Block] = [
        Text(one.error, "warning", f"{one.label} failed") for one in board.failed[:_FEW_ROWS]
    ]
    if (more := len(board.failed) - _FEW_ROWS) > 0:
        failures.append(Text(f"leaderboard.csv has {count(more, 'more failure')}.", "note"))
    if not board.ranked:
        yield "leaderboard", failures
        return
    most = tables.MOST_ROWS if is_in_full else _FEW_ROWS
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
        yield f"also tested, {board.task.name}", [ranking(board, most)]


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
        reading = "A difference between two rows that is within their range is the luck of a seed."
        yield Table(
            "seeds",
            "Over seeds",
            rows.head(tables.MOST_ROWS),
            tables.seeds_columns(board),
            reading,
            rows,
        )


def _footing(board: Leaderboard) -> Text:
    grid, smooth = own_grid(board.ranked[0].load()), board.first_trial.settings.target.smooth
    origins, what = grid["origin"][:, 0], subject(board).capitalize()
    if smooth:
        what += f" (a {smooth}-row EMA)"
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
