"""A champion's gain over its rival so far, beside the rate of its backtest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from outsample.live.champion import Champion
from outsample.live.record import watched_losses
from outsample.report.canvas import charted
from outsample.report.page import Picture
from outsample.tasks.charts import BLUE, GREY, ZERO, Chart, Layer


def live_gain_picture(champion: Champion, rows: pd.DataFrame, name: str) -> Iterator[Picture]:
    task, grid = champion.task, champion.layout.grid.of_issued(rows, champion.gives)
    dates, own, rival = watched_losses(task, grid)
    if len(dates) < 2:
        return
    weights, unit, label = np.ones(len(dates)), 1.0, f"sum of the {task.skill_words}"
    if task.is_skill_a_ratio:
        weights, unit, label = rival, rival.sum() / 100 or np.nan, "skill (%)"
    promised = champion.promised * weights.cumsum() / unit
    layers = [
        Layer("line", "live", BLUE, np.cumsum(rival - own) / unit),
        Layer("dashes", "at the backtest's rate", GREY, promised),
    ]
    whom = task.rivals[task.skill_rival].words
    reading = f"Above zero, the champion is ahead of {whom}, on outcomes that do not overlap."
    chart = Chart(dates, [*layers, ZERO], label, reading)
    yield charted(name, f"Cumulative {task.skill_words}", chart)
