"""What is special to a given table of positions: its dates, its shapes, and its gaps."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from outsample.config.settings import BASELINE, Settings
from outsample.data.ingest import Sources
from outsample.data.universe import LEAST_SERIES
from outsample.external.placing import Board
from outsample.features.transforms import Floats
from outsample.forecasts.labels import VALUE
from outsample.forecasts.reading import GivenTable
from outsample.tasks.base import Terms
from outsample.tasks.position import PositionTask
from outsample.tasks.scoring.account import held_on
from outsample.tasks.scoring.sizing import capped

WEIGHTS = "weights"


def has_positions(table: GivenTable, holds: str | None) -> bool:
    return holds == "position" or any("position" in own for own in table.models.values())


def as_positions(
    table: GivenTable, settings: Settings, sources: Sources
) -> tuple[GivenTable, list[str]]:
    """Take a lone date for the origin, and columns that are named after series for weights."""
    notes, known = [], sources.ingestion(settings.data).by_name
    if table.keys.keys() == {"date"} and table.outcomes is None:
        table = replace(table, keys={"origin": table.keys["date"]})
        notes.append(
            "Each position is taken to be set at the close of its date. If the date is the day "
            "that it is held, add a column origin with the day before."
        )
    names = list(table.models)
    if table.names == [""] and len(names) >= LEAST_SERIES and known.keys() >= set(names):
        values = np.concatenate([own[VALUE] for own in table.models.values()])
        table = replace(
            table,
            lines=np.tile(table.lines, len(names)),
            names=names,
            series=np.arange(len(names)).repeat(len(table.lines)),
            keys={role: np.tile(days, len(names)) for role, days in table.keys.items()},
            outcomes=None,
            models={WEIGHTS: {"position": values}},
            others={},
        )
    return table, notes


def are_weights(table: GivenTable, holds: str | None) -> bool:
    """Tell a portfolio's weights from our own table of a position in each of several series."""
    is_of_many = len(table.names) >= LEAST_SERIES and BASELINE not in table.models
    return is_of_many and has_positions(table, holds)


def held_through_gaps(board: Board, positions: Floats) -> Floats:
    """Leave the holdings alone at each origin that has no position, from the first that has one."""
    task, terms = cast(PositionTask[Any], board.baseline.task), Terms.of(board.baseline.settings)
    grid = task.layout.of(board.usual.assign(position=positions))
    market = task.market(grid, terms)
    given = grid["position"] if market.naive.ndim == 2 else grid["position"][:, 0]
    is_given = ~np.isnan(given).reshape(len(given), -1).all(axis=1)
    held = held_on(
        capped(given, terms.trading.leverage), np.nan_to_num(market.returns), market.cash
    )
    held[: is_given.argmax()] = np.nan
    return cast(Floats, grid.as_column(held))
