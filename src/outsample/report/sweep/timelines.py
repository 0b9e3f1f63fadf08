"""Figures of the leading trials' forecasts, through time and by step."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.boards.leaderboard import Leaderboard
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, row_means
from outsample.report.canvas import COLOURS, bars, draw, drawn, short, tame
from outsample.report.page import Picture
from outsample.tasks.base import Task
from outsample.tasks.charts import BLUE, INK, ORANGE
from outsample.tasks.scored_trial import LEADER, ScoredTrial
from outsample.tasks.scoring.accuracy import misses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 4


def forecast_picture(trial: ScoredTrial, task: Task[Any], grid: Grid) -> Iterator[Picture]:
    if (chart := task.chart(grid)) is not None:
        title = f"Latest forecasts of {trial.label}, step {grid.horizon}"
        yield Picture("forecasts", title, chart.reading, drawn(chart))


def gain_picture(
    board: Leaderboard, origins: NDArray[Any], others: Mapping[str, Floats] | None = None
) -> Picture:
    """Draw the leading trials' gains, and any `others`, summed so that they end at their means."""
    task = board.lead_task
    rival, own = task.skill_rival, board.trials[:_MOST_LINES]
    gains = {t.label: t.losses[task].plain[1 + rival] - t.losses[task].plain[0] for t in own}

    def paint(axes: "Axes") -> None:
        for number, (label, gain) in enumerate({**gains, **(others or {})}.items()):
            sums = np.nancumsum(gain) / max(1, np.isfinite(gain).sum())
            style = "-" if label in gains else ":"
            axes.plot(origins, sums, style, color=COLOURS[number], label=short(label, 26))
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_ylabel(task.skill_words)

    reading = "It ends at the trial's score. Skill is a steady climb, and luck comes in jumps."
    title = f"Cumulative {task.skill_words} over {task.rivals[rival].words}"
    return Picture("cumulative", title, reading, draw(paint))


def _style(number: int, scored: ScoredTrial) -> dict[str, Any]:
    own = {"color": INK, "linestyle": "--"} if scored.label == LEADER else {}
    return {"color": COLOURS[number], "label": short(scored.label, 26)} | own


def loss_pictures(board: Leaderboard, origins: NDArray[Any]) -> Iterator[Picture]:
    task, trials = board.task, [*board.trials[:_MOST_LINES], *filter(None, [board.leader])]
    skill, heading = task.skill, board.score(task.skill).heading
    title = heading[0].upper() + heading[1:]
    losses = {t: np.where(np.isnan(plain := t.losses[task].plain[:2]), 0, plain) for t in trials}

    def lines(curves: Mapping[ScoredTrial, pd.Series], axis: str, marker: str = "") -> bytes:
        if len(places := next(iter(curves.values())).index) == 1:
            values = [curve.iloc[0] for curve in curves.values()]
            return bars(
                [one.label for one in curves], values, f"{heading}; {axis}: {places[0]}", "+.2%"
            )

        def paint(axes: "Axes") -> None:
            for number, (scored, curve) in enumerate(curves.items()):
                axes.plot(100 * curve, marker=marker, markersize=4, **_style(number, scored))
            axes.axhline(0, color=INK, linewidth=0.8)
            if marker:
                axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
                tame(axes, 100 * np.concatenate([curve.to_numpy() for curve in curves.values()]))
            axes.set(xlabel=axis, ylabel=f"{heading} (%)")

        return draw(paint)

    with np.errstate(all="ignore"):
        gains = {
            one: pd.Series(np.cumsum(usual - own) / usual.sum(), origins)
            for one, (own, usual) in losses.items()
        }
    reading = (
        "The baseline's loss less the trial's, summed so far; it ends at the skill. Real skill "
        "climbs steadily, and luck comes in a few jumps."
    )
    yield Picture("cumulative", "Cumulative gain over the baseline", reading, lines(gains, ""))
    by_step = {
        one: pd.Series({step: scores[skill] for step, scores in one.step_scores.items()})
        for one in trials
    }
    reading = "Above zero, less error than the baseline so many steps ahead."
    yield Picture("by_step", f"{title} by step", reading, lines(by_step, "steps ahead", "o"))
    if origins.dtype.kind == "M":
        years = pd.DatetimeIndex(origins).year
        sums = {one: pd.DataFrame(pair.T).groupby(years).sum() for one, pair in losses.items()}
        by_year = {one: 1 - table[0] / table[1] for one, table in sums.items()}
        reading = "Above zero, less error than the baseline. Real skill shows in most years."
        yield Picture(
            "by_year", f"{title} by year", reading, lines(by_year, "year of the origin", "o")
        )


def coverage_picture(scored: ScoredTrial, grid: Grid) -> Picture:
    span = max(5, min(250, len(grid.origins) // 4))

    def paint(axes: "Axes") -> None:
        for level, colour in (("80", BLUE), ("95", ORANGE)):
            shares = pd.Series(100 * (1 - row_means(misses(grid, level))), grid.origins)
            axes.plot(shares.rolling(span).mean(), color=colour, label=f"{level}% interval")
            axes.axhline(float(level), color=colour, linestyle=":", linewidth=1)
        axes.set_ylabel("outcomes inside (%)")

    reading = f"Over the latest {span} origins. Each line should stay near its dotted level."
    return Picture("coverage", f"Coverage of {scored.label}", reading, draw(paint))
