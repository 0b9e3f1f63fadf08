"""Figures of the leading trials' forecasts, through time and by step."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.boards.leaderboard import Leaderboard
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, row_means
from outsample.report.canvas import COLOURS, bars, charted, draw, short, tame
from outsample.report.page import Picture
from outsample.tasks.base import Task
from outsample.tasks.charts import BLUE, INK, ORANGE, ZERO, Chart, Layer
from outsample.tasks.scored_trial import LEADER, ScoredTrial
from outsample.tasks.scoring.accuracy import misses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 4


def forecast_picture(trial: ScoredTrial, task: Task[Any], grid: Grid) -> Iterator[Picture]:
    if (chart := task.chart(grid)) is not None:
        title = f"Latest forecasts of {trial.label}, step {grid.horizon}"
        yield charted("forecasts", title, chart)


def gain_picture(
    board: Leaderboard, origins: NDArray[Any], others: Mapping[str, Floats] | None = None
) -> Picture:
    """Draw the leading trials' gains, and any `others`, summed so that they end at their means."""
    task, gains = board.lead_task, {}
    for trial in _drawn_trials(board):
        own, rival = trial.losses[task].plain[[0, 1 + task.skill_rival]]
        gains[trial.label] = rival - own
    layers = [ZERO]
    for number, (label, gain) in enumerate({**gains, **(others or {})}.items()):
        unit = np.nansum(rival) / 100 if task.is_skill_a_ratio else max(1, np.isfinite(gain).sum())
        kind: Any = "line" if label in gains and label != LEADER else "dashes"
        layers.append(Layer(kind, label, _colour(number, label), np.nancumsum(gain) / unit))
    reading = "It ends at the trial's score. Skill is a steady climb, and luck comes in jumps."
    quantity = task.skill_words + (" (%)" if task.is_skill_a_ratio else "")
    title = f"Cumulative {task.skill_words} over {task.rivals[task.skill_rival].words}"
    return charted("cumulative", title, Chart(origins, layers, quantity, reading))


def _drawn_trials(board: Leaderboard) -> list[ScoredTrial]:
    return [*board.trials[:_MOST_LINES], *filter(None, [board.leader])]


def _colour(number: int, label: str) -> str:
    return INK if label == LEADER else COLOURS[number]


def skill_pictures(board: Leaderboard, origins: NDArray[Any]) -> Iterator[Picture]:
    """Draw the leading trials' skill by step and by year."""
    task, trials = board.task, _drawn_trials(board)
    skill, heading = task.skill, board.score(task.skill).heading
    title = heading[0].upper() + heading[1:]

    def lines(curves: Mapping[str, pd.Series], axis: str) -> bytes:
        if len(places := next(iter(curves.values())).index) == 1:
            values = [curve.iloc[0] for curve in curves.values()]
            return bars(list(curves), values, f"{heading}; {axis}: {places[0]}", "+.2%")

        def paint(axes: "Axes") -> None:
            for number, (label, curve) in enumerate(curves.items()):
                style, colour = "o--" if label == LEADER else "o-", _colour(number, label)
                axes.plot(100 * curve, style, markersize=4, color=colour, label=short(label, 26))
            axes.axhline(0, color=INK, linewidth=0.8)
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
            tame(axes, 100 * np.concatenate([curve.to_numpy() for curve in curves.values()]))
            axes.set(xlabel=axis, ylabel=f"{heading} (%)")

        return draw(paint)

    by_step = {t.label: pd.DataFrame(dict(t.step_scores)).T[skill] for t in trials}
    reading = "Above zero, less error than the baseline so many steps ahead."
    yield Picture("by_step", f"{title} by step", reading, lines(by_step, "steps ahead"))
    if origins.dtype.kind == "M":
        years, by_year = pd.DatetimeIndex(origins).year, {}
        for trial in trials:
            sums = pd.DataFrame(trial.losses[task].plain.T).groupby(years).sum()
            by_year[trial.label] = 1 - sums[0] / sums[1]
        reading = "Above zero, less error than the baseline. Real skill shows in most years."
        yield Picture("by_year", f"{title} by year", reading, lines(by_year, "year of the origin"))


def coverage_picture(scored: ScoredTrial, grid: Grid) -> Picture:
    span, layers = max(5, min(250, len(grid.origins) // 4)), []
    for level, colour in (("80", BLUE), ("95", ORANGE)):
        shares = pd.Series(100 * (1 - row_means(misses(grid, level)))).rolling(span).mean()
        layers.append(Layer("line", f"{level}% interval", colour, shares))
        layers.append(Layer("dashes", "", colour, float(level)))
    reading = f"Over the latest {span} origins. Each line should stay near its dashed level."
    chart = Chart(grid.origins, layers, "outcomes inside (%)", reading)
    return charted("coverage", f"Coverage of {scored.label}", chart)
