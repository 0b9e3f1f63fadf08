"""Figures of the leading trials' forecasts, through time and by step."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outsample.evaluation.scoring.catalogue import catalogue
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.tasks import MainTask
from outsample.report.bands import paint_bands
from outsample.report.canvas import BLUE, COLOURS, GREY, INK, ORANGE, bars, draw, short, tame
from outsample.report.page import Picture
from outsample.verdict.leader import LEADER
from outsample.verdict.scored_trial import ScoredTrial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ORIGINS = 100


def forecast_picture(scored: ScoredTrial, grid: ForecastGrid) -> Picture:
    latest = grid.at(slice(-_SHOWN_ORIGINS, None), slice(-1, None))
    dates = latest["date"].ravel()

    def paint_prices(axes: "Axes") -> None:
        paint_bands(axes, dates, latest)
        axes.plot(dates, latest["actual"], ".", color=INK, markersize=3.5, label="actual")

    def paint_chances(axes: "Axes") -> None:
        rose, fell = (latest.rose.ravel() == outcome for outcome in (1, 0))
        chance = latest["p_up"].ravel()
        axes.plot(dates[rose], chance[rose], "^", color=BLUE, markersize=4, label="it rose")
        axes.plot(dates[fell], chance[fell], "v", color=ORANGE, markersize=4, label="it fell")
        axes.plot(dates, latest["baseline_p_up"], color=GREY, linewidth=0.8, label="baseline")
        axes.plot(dates, latest["base_rate"], "--", color=INK, linewidth=0.8, label="base rate")
        axes.set_ylabel("probability of a rise")

    reading = (
        "With skill, the rises sit above the falls."
        if grid.is_classifier
        else "One dot in five should miss the dark band, and one in twenty the light. A line that "
        "trails the dots is only repeating the last price."
    )
    title = f"Latest forecasts of {scored.label}, step {grid.shape[1]}"
    png = draw(paint_chances if grid.is_classifier else paint_prices)
    return Picture("forecasts", title, reading, png)


def _style(number: int, scored: ScoredTrial) -> dict[str, Any]:
    own = {"color": INK, "linestyle": "--"} if scored.label == LEADER else {}
    return {"color": COLOURS[number], "label": short(scored.label, 26)} | own


def loss_pictures(grids: Mapping[ScoredTrial, ForecastGrid], task: MainTask) -> Iterator[Picture]:
    skill, heading = task.skill, catalogue(next(iter(grids)).intervals)[task.skill].heading
    title = heading[0].upper() + heading[1:]
    origins = next(iter(grids.values()))["origin"][:, 0]
    losses = {
        one: np.where(np.isnan(plain := one.losses[task].plain[:2]), 0, plain) for one in grids
    }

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
        for one in grids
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


def coverage_picture(scored: ScoredTrial, grid: ForecastGrid) -> Picture:
    span = max(5, min(250, grid.shape[0] // 4))

    def paint(axes: "Axes") -> None:
        for level, colour in (("80", BLUE), ("95", ORANGE)):
            actual = grid["actual"]
            inside = (grid[f"lo_{level}"] <= actual) & (actual <= grid[f"hi_{level}"])
            shares = pd.Series(100 * inside.mean(axis=1), grid["origin"][:, 0])
            axes.plot(shares.rolling(span).mean(), color=colour, label=f"{level}% interval")
            axes.axhline(float(level), color=colour, linestyle=":", linewidth=1)
        axes.set_ylabel("outcomes inside (%)")

    reading = f"Over the latest {span} origins. Each line should stay near its dotted level."
    return Picture("coverage", f"Coverage of {scored.label}", reading, draw(paint))
