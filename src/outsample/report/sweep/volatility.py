"""The report's figures on forecasts of the variance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.returns import trading_bars_per_year
from outsample.evaluation.panel.grid import PanelGrid, row_means
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import variance_forecasts, variance_outcomes
from outsample.features.transforms import Floats
from outsample.report.canvas import BLUE, COLOURS, GREY, INK, ORANGE, draw, short
from outsample.report.page import Picture, Text
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.scored_trial import ScoredTrial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _LATEST, _MOST_AVERAGED = 4, 125, 21


def proxy_note(board: Leaderboard, proxies: Floats) -> Text:
    name = board.first_trial.settings.evaluation.proxy.replace("auto", "realized")
    if board.task.is_of_variance:
        what = "the series itself"
    elif np.isnan(proxies).all():
        what = "the squared return"
    else:
        what = (
            f"the {name} measure with the overnight move, scaled to the squared returns up to each "
            "origin"
        )
    return Text(f"Every variance is scored against {what}, summed over the steps.", "note")


def series_pictures(board: Leaderboard, grid: ForecastGrid) -> Iterator[Picture]:
    """`grid` is the best trial's."""
    last = grid.at(steps=slice(-1, None))
    lines = np.array([variance_outcomes(last), *variance_forecasts(last, "ewma_sigma")])[..., 0]
    is_share = not (grid.is_rate or grid.is_variance)
    dates = grid["origin"][:, 0]
    yield from _against_outcomes(board.trials[0], dates, lines / grid.shape[1], is_share)
    yield _cumulative_picture(board, dates)


def panel_pictures(board: Leaderboard, grid: PanelGrid) -> Iterator[Picture]:
    every = grid.variance_outcomes, grid.variances("sigma"), grid.variances("ewma_sigma")
    lines = np.array([row_means(np.where(np.isnan(every[0]), np.nan, one)) for one in every])
    whose = " All are means over the series."
    yield from _against_outcomes(board.trials[0], grid.origins, lines / grid.horizon, True, whose)
    yield _cumulative_picture(board, grid.origins)


def _against_outcomes(
    best: ScoredTrial, dates: NDArray[Any], variances: Floats, is_share: bool, remark: str = ""
) -> Iterator[Picture]:
    """`variances` has rows for the outcome, the trial and the EWMA, each per bar."""
    yearly = pd.DataFrame(variances.T * trading_bars_per_year(dates), dates)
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


def _cumulative_picture(board: Leaderboard, dates: NDArray[Any]) -> Picture:
    task = board.lead_task
    ewma = 1 + [rival.name for rival in task.rivals].index("ewma")

    def paint(axes: "Axes") -> None:
        for trial, colour in zip(board.trials[:_MOST_LINES], COLOURS, strict=False):
            losses = trial.losses[task].plain
            gains = losses[ewma] - losses[0]
            sums = np.nancumsum(gains) / max(1, np.isfinite(gains).sum())
            axes.plot(dates, sums, color=colour, label=short(trial.label, 26))
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_ylabel("QLIKE gain")

    reading = (
        "The EWMA's loss less the trial's, summed so far; it ends at the gain. A steady climb is "
        "surer than a few jumps."
    )
    return Picture("variance_gain", "Cumulative QLIKE gain over the EWMA", reading, draw(paint))
