"""The report's figures on forecasts of the variance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from outsample.data.returns import trading_bars_per_year
from outsample.forecasts.grid import Grid
from outsample.report.canvas import draw
from outsample.report.page import Picture
from outsample.tasks.charts import BLUE, GREY, ORANGE
from outsample.tasks.variance import VarianceTask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATEST, _MOST_AVERAGED = 125, 21


def pictures(board: Leaderboard, grid: Grid) -> Iterator[Picture]:
    """Draw the best trial's volatility, whose grid this is, with the outcomes and the EWMA's."""
    task, best, dates = cast(VarianceTask[Any], board.lead_task), board.trials[0], grid.origins
    is_share, remark = task.is_relative(grid), task.averaging
    yearly = pd.DataFrame(
        task.variances(grid).T * trading_bars_per_year(dates) / grid.horizon, dates
    )
    span = int(np.clip(len(dates) // _LATEST, 1, _MOST_AVERAGED))

    def picture(rows: pd.DataFrame) -> bytes:
        outcome, own, ewma = (np.sqrt(rows[n]) * (100 if is_share else 1) for n in range(3))

        def paint(axes: "Axes") -> None:
            axes.plot(outcome, ".", color=GREY, markersize=3, label="outcome")
            axes.plot(ewma, color=ORANGE, linewidth=0.8, label="EWMA")
            axes.plot(own, color=BLUE, label="forecast")
            axes.set_ylabel(f"yearly volatility ({'%' if is_share else 'own units'})")
            axes.set_ylim(bottom=0)

        return draw(paint)

    reading = f"Outcomes are noisy and skewed, so most lie below even a perfect forecast.{remark}"
    title = f"Latest volatility forecasts of {best.label}"
    yield Picture("volatility_latest", title, reading, picture(yearly.tail(_LATEST)))
    if span > 1:
        reading = f"Each point is a mean over {span} origins. The line should follow the dots."
        means = yearly.rolling(span, min_periods=1).mean()[span - 1 :: span]
        title = f"Volatility through time: {best.label}"
        yield Picture("volatility", title, reading + remark, picture(means))
