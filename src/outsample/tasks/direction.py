"""The direction: the Brier score against one half and the share of rises so far.

An unchanged level is neither a rise nor a fall, and is left out.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.config.settings import BASELINE
from outsample.features.history import History
from outsample.features.transforms import Floats, rose
from outsample.features.volatility import Ewma
from outsample.forecasts.grid import SeriesGrid
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.base import Subject, Terms
from outsample.tasks.charts import BLUE, GREY, INK, LATEST, ORANGE, Chart, Layer
from outsample.tasks.parts import LOW, Leads, Rival, Score, ScoredRival, Scores, defined
from outsample.tasks.scoring.accuracy import direction_scores
from outsample.tasks.series import TESTS_TABLE, SquaredLossTask

_ORIGINS_AT_ONCE = 128


class Direction(SquaredLossTask):
    name = topic = title_suffix = "direction"
    gives, order, skill, training_score = Gives.PROBABILITY, 1, "brier_skill", ("hit_rate", 0.5)
    subject, activity = "the direction", " at calling the direction"
    rivals = (
        Rival(BASELINE, "the random walk", "baseline_p_up"),
        Rival("base_rate", "the base rate", "base_rate"),
    )
    naive_explanation = "skew or drift"
    headline = ("brier_skill", "brier", "hit_rate")
    table = (*headline, *TESTS_TABLE)
    catalogue = {
        "hit_rate": Score("hit rate", ".1%"),
        "brier": Score("Brier", ".4f", LOW),
        "brier_skill": Score("Brier skill", "+.2%"),
    }

    def is_main_task_of(self, subject: Subject) -> bool:
        return subject.gives is self.gives

    def can_rank_by(self, score: str) -> bool:
        return score.startswith(("hit_rate", "brier", "long_", "hold_"))

    def outcomes(self, grid: SeriesGrid) -> Floats:
        return grid.rose

    def scores(self, grid: SeriesGrid, terms: Terms) -> Scores:
        return direction_scores(grid)

    def tuning_loss(
        self, forecast: PriceForecast | DirectionForecast, window: History, origin: int
    ) -> Floats:
        outcomes = rose(window.level[origin], window.level[origin + 1 :][: window.horizon])
        return np.nan_to_num(outcomes - cast(DirectionForecast, forecast).rise) ** 2

    def leads(self, usual: pd.DataFrame, values: Floats) -> Leads:
        moves = super().leads(usual, values).outcome
        return Leads(np.full(len(usual), 0.5), 1, values - 0.5, np.sign(moves))

    def rival_columns(self, *known: Any) -> dict[str, Floats]:
        """Give each step the share of rises among moves of that length, by Laplace's rule."""
        whole, origins = known
        counts = _plain_rises if whole.transform.smoothing_weight == 1 else _smoothed_rises
        rises, moves = counts(whole, origins)
        return {"base_rate": (rises + 1) / (moves + 2)}

    def as_own(self, rows: pd.DataFrame) -> pd.DataFrame:
        prices = rows.select_dtypes("float").filter(regex="^(point|sigma|lo_|hi_|var|es)")
        return rows.assign(**dict.fromkeys(prices.columns, np.nan))

    def scored_rivals(self, baseline: SeriesGrid, terms: Terms) -> Iterator[ScoredRival]:
        if "base_rate" in baseline.columns:
            own = SeriesGrid({**baseline.columns, "p_up": baseline["base_rate"]}, self.gives)
            yield ScoredRival("base_rate", self, defined(direction_scores(own)))

    def chart(self, grid: SeriesGrid) -> Chart:
        latest = grid.at(*LATEST)
        rises, falls = (np.where(latest.rose == n, latest["p_up"], np.nan) for n in (1, 0))
        layers = [
            Layer("line", "baseline", GREY, latest["baseline_p_up"]),
            Layer("line", "share of rises so far", INK, latest["base_rate"]),
            Layer("dots", "it rose", BLUE, rises),
            Layer("dots", "it fell", ORANGE, falls),
        ]
        reading = "With skill, the rises sit above the falls."
        return Chart(latest["date"], layers, "probability of a rise", reading)


def _plain_rises(whole: History, origins: NDArray[np.intp]) -> Floats:
    counts = np.zeros((2, len(whole), whole.horizon))
    for step in range(1, min(whole.horizon + 1, len(whole))):
        outcomes = rose(whole.level[:-step], whole.level[step:])
        counts[:, step:, step - 1] = np.cumsum([outcomes == 1, outcomes >= 0], axis=1)
    return counts[:, origins]


def _smoothed_rises(whole: History, origins: NDArray[np.intp]) -> Floats:
    """Count the random walk's errors so far that would, if repeated today, leave a rise."""
    ewma = Ewma.at(whole, np.arange(len(whole)))
    sizes, counts = ewma.deviations()[0], np.zeros((2, len(origins), whole.horizon))
    lags = (whole.level[:, None] - ewma.point) / sizes
    for step in range(min(whole.horizon, len(whole) - 1)):
        made = slice(-step - 1), step
        errors = (whole.level[step + 1 :] - ewma.point[made]) / sizes[made]
        arrivals = np.arange(len(errors)) + step + 1
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            part = slice(first, first + _ORIGINS_AT_ONCE)
            lag, is_known = lags[origins[part], step, None], arrivals <= origins[part, None]
            rises, falls = ((side & is_known).sum(axis=1) for side in (errors > lag, errors < lag))
            counts[:, part, step] = rises, rises + falls
    return counts


TASKS = (Direction(),)
