"""A trial's forecasts as a picture and a table, in formats that MLflow can show."""

import numpy as np

from outsample.data.table import day
from outsample.errors import count
from outsample.forecasts.grid import Grid
from outsample.report.sketch import sketch
from outsample.tasks.scored_trial import ScoredTrial
from outsample.text import csv_of_columns

_MOST_ROWS = 2000  # of several series, in whole origins, and at least one
_COLUMNS = (
    *("origin", "series", "date", "position", "score", "point", "actual", "last", "step"),
    *("lo_80", "hi_80", "lo_95", "hi_95", "p_up", "sigma", "status"),
)


def preview_files(trial: ScoredTrial, grid: Grid) -> dict[str, bytes]:
    """Return `forecasts.svg`, of the latest origins, and `forecasts.csv`."""
    columns = grid.latest_rows(_COLUMNS, _MOST_ROWS)
    filled = {k: v for k, v in columns.items() if v.dtype.kind != "f" or not np.isnan(v).all()}
    files = {"forecasts.csv": csv_of_columns(filled).encode()}
    sides = (task for task in trial.task.side_tasks if task.can_lead and not task.rests_on_points)
    own = (task for task in sides if task.gives is grid.gives)
    with np.errstate(all="ignore"):
        chart = next(own, trial.task.lead_task(trial.terms.rank_by)).chart(grid)
    which = (
        f"forecasts from {day(grid.origins[-1])}" if chart and chart.across else "latest forecasts"
    )
    title = f"{trial.model} on {trial.series}: {which}, {count(grid.horizon, 'step')} ahead"
    if trial.task.trades:
        title = f"{trial.label or trial.model} on {trial.series}: positions"
    return files | ({"forecasts.svg": sketch(title, chart)} if chart else {})
