"""The sections of a sweep's report that hold each leaderboard's tables and figures."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from outsample.boards.judging import Map
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.tables import over_seeds
from outsample.errors import count
from outsample.forecasts.grid import Grid, PanelGrid, SeriesGrid
from outsample.report.page import Block, Picture, Section, Table, Text
from outsample.report.sweep import comparisons, profit, ranking, tables, timelines, volatility
from outsample.report.sweep.positions import position_sections
from outsample.report.sweep.verdicts import MOST_IN_FULL
from outsample.tasks.series import SquaredLossTask

Sections = Iterator[tuple[str, list[Block]]]  # each with its title

_FEW_ROWS = 5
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
    bare: dict[str, Any] = {"step_scores": {}, "losses": {}, "accounts": {}, "load": pd.DataFrame}
    trials = [replace(one, **bare) for one in board.trials]
    # The leaderboard says all there is about signals, which differ by name and not by degree.
    trials = [trial for trial in trials if not {"model.input", "model.sign"} <= trial.params.keys()]
    return partial(_listed, comparisons.setting_pictures, trials, board.ranked_by)


def _board_sections(board: Leaderboard, is_in_full: bool) -> Sections:
    failures: list[Block] = [
        Text(one.error, "warning", f"{one.label} failed") for one in board.failed[:_FEW_ROWS]
    ]
    if (more := len(board.failed) - _FEW_ROWS) > 0:
        failures.append(Text(f"leaderboard.csv has {count(more, 'more failure')}.", "note"))
    if not board.ranked:
        yield "leaderboard", failures
        return
    most = tables.MOST_ROWS if is_in_full else _FEW_ROWS
    task, best = board.lead_task, [*board.trials, *board.ranked][0]
    grid = best.grid()
    notes = [Text(note, "note") for note in task.footing(grid, best.terms)]
    table = tables.task_table(board, task, most)
    yield "leaderboard", [*notes, table, *failures, *_seeds_table(board)]
    if not (is_in_full and board.trials):
        return
    with np.errstate(all="ignore"):
        sections = dict(_FIGURES[task.figures](board, grid))
        if not task.trades:  # whose gains add up only over the whole period
            sections["parts of the period"] = list(tables.periods_table(board, grid))
    profits = sections.pop("profit", [])
    yield from sections.items()
    coverages = (best.scores.get(f"coverage_{level}", math.nan) for level in grid.levels)
    if not task.trades and any(map(math.isfinite, coverages)):
        coverage = timelines.coverage_picture(best, grid)
        yield "intervals and risk", [*tables.range_tables(board, _FEW_ROWS), coverage]
    yield f"{_SETTINGS} and inputs", list(_importances(board))
    yield "profit", profits
    if task is not board.task and board.main.test.obstacle is None:
        yield f"also tested, {board.task.topic}", [tables.task_table(board, board.task, most)]


def _series_figures(board: Leaderboard, grid: SeriesGrid) -> Sections:
    best, task = board.trials[0], cast(SquaredLossTask, board.task)
    gains = timelines.gain_picture(board, grid.origins)
    errors = [gains, *timelines.skill_pictures(board, grid.origins)]
    training = comparisons.training_picture(board, task)
    yield "forecasts", [*timelines.forecast_picture(best, task, grid), *errors, *training]
    yield "profit", [*profit.profit_blocks(board, _FEW_ROWS), *profit.equity_picture(best, grid)]


def _variance_figures(board: Leaderboard, grid: Grid) -> Sections:
    gains = timelines.gain_picture(board, grid.origins)
    yield "volatility", [*volatility.pictures(board, grid), gains]


def _ranking_figures(board: Leaderboard, grid: PanelGrid) -> Sections:
    best = board.trials[0]
    pictures = [*ranking.best_trial_pictures(best, grid), *ranking.by_series(best, grid)]
    gains = timelines.gain_picture(board, grid.origins, ranking.plain_signals(grid))
    yield "ranking", [gains, *pictures]
    yield "profit", [ranking.spread_table(board), ranking.spread_picture(best, grid)]


def _any_figures(board: Leaderboard, grid: Grid) -> Sections:
    latest = timelines.forecast_picture(board.trials[0], board.lead_task, grid)
    yield "forecasts", [*latest, timelines.gain_picture(board, grid.origins)]


_FIGURES: dict[str, Callable[[Leaderboard, Any], Sections]] = {
    "forecasts": _any_figures,
    "errors": _series_figures,
    "volatility": _variance_figures,
    "ranking": _ranking_figures,
    "positions": position_sections,
}


def _seeds_table(board: Leaderboard) -> Iterator[Table]:
    if len(rows := over_seeds([board])):
        reading = "A difference between two rows that is within their range is the luck of a seed."
        shown, columns = rows.head(tables.MOST_ROWS), tables.seeds_columns(board)
        yield Table("seeds", "Over seeds", shown, columns, reading, rows)


def _importances(board: Leaderboard) -> Iterator[Picture]:
    having = [one for one in board.trials if one.diagnostics.importances]
    reading = "What the last fit leaned on. A model leans on something even when it has no skill."
    for number, scored in enumerate(having[:2], start=1):
        png = comparisons.importance_bars(scored.diagnostics)
        yield Picture(f"importances_{number}", f"Importances of {scored.label}", reading, png)
