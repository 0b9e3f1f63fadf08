"""The report's figures on forecasts of the variance."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.data.returns import trading_bars_per_year
from outsample.forecasts.grid import Grid
from outsample.report.canvas import charted
from outsample.report.page import Picture
from outsample.tasks.charts import Chart
from outsample.tasks.variance import VarianceTask

_LATEST, _MOST_AVERAGED = 125, 21


def pictures(board: Leaderboard, grid: Grid) -> Iterator[Picture]:
    """Draw the best trial's volatility, whose grid this is, with the outcomes and the EWMA's."""
    task, best, dates = cast(VarianceTask[Any], board.lead_task), board.trials[0], grid.origins
    yearly = pd.DataFrame(task.variances(grid).T, dates) * trading_bars_per_year(dates)
    span = int(np.clip(len(dates) // _LATEST, 1, _MOST_AVERAGED))

    def chart(rows: pd.DataFrame) -> Chart:
        variances = rows.to_numpy().T / grid.horizon
        return task.volatility_chart(grid, rows.index.to_numpy(), variances, "a year")

    title = f"Latest volatility forecasts of {best.label}"
    yield charted("volatility_latest", title, chart(yearly.tail(_LATEST)))
    if span > 1:
        means = chart(yearly.rolling(span, min_periods=1).mean()[span - 1 :: span])
        reading = f"Each point is a mean over {span} origins. The line should follow the dots."
        means = means._replace(reading=reading + task.averaging)
        yield charted("volatility", f"Volatility through time: {best.label}", means)
