"""What can be forecast. A task owns its outcomes, its naive rivals, its loss and its words."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from outsample.config.settings import BASELINE
from outsample.evaluation.scoring.accuracy import direction_scores, point_scores
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import qlike_losses, volatility_scores
from outsample.features.transforms import Floats

_LEAST_SCALE = 0.25  # of the mean absolute change, so that a flat spell gets no boundless weight
_SAME = 1e-9
_WORST_LOSS = 1e12  # a forecast that is absurdly far off must not overflow the tests


class Rival(NamedTuple):
    name: str  # on the leaderboard
    words: str  # in a sentence
    column: str  # of the forecast grid


@dataclass(frozen=True)
class Losses:
    """By origin, and NaN where there is nothing to score. Rows are the trial, then each rival."""

    tested: Floats  # means over the steps
    plain: Floats  # the same without weights, as behind the task's skill
    gap: Floats  # the tested loss, were the first rival's forecast the outcome
    first_step: Floats | None = None  # if that step is tested by itself too
    is_own_forecast: bool = True  # and otherwise it is mostly a rival's, rescaled for the model

    noise: float = 0  # at the first step, the gap that earns nothing, over the baseline's loss

    @property
    def gains(self) -> Floats:
        """Each rival's loss less the trial's: by what is tested, by rival, and by origin."""
        parts = [self.tested] if self.first_step is None else [self.tested, self.first_step]
        losses = np.minimum(parts, _WORST_LOSS)
        gains = losses[:, 1:] - losses[:, :1]
        gains[:, 1:] *= self.is_own_forecast
        return np.asarray(gains)


class Task(ABC):
    name: ClassVar[str]
    activity: ClassVar[str] = ""  # follows the rivals' names in a sentence
    rivals: ClassVar[tuple[Rival, ...]]  # the baseline first
    free_gain: ClassVar[str]  # what the other rivals know, and the baseline does not
    skill: ClassVar[str]  # the score that says how far ahead of the baseline a trial is
    headline: ClassVar[tuple[str, ...]]  # the scores of a leaderboard
    is_of_variance: ClassVar[bool] = False

    def __reduce__(self) -> str:
        """Tasks are compared by identity, so one that comes from a worker must be the same one."""
        return re.sub(r"\B(?=[A-Z])", "_", type(self).__name__).upper()

    def all_rivals(self, is_denied: bool) -> str:
        """In a sentence that says that a trial beats them, or denies it."""
        *others, last = (rival.words for rival in self.rivals)
        each = "both " if len(others) == 1 else "all of "
        return f"{each * is_denied}{', '.join(others)} and {last}"

    @abstractmethod
    def losses(self, grid: ForecastGrid) -> Losses: ...


class LeadingTask(Task):
    """What a model is there to forecast, and a leaderboard is made of."""

    side_tasks: ClassVar[tuple[Task, ...]] = ()  # that its models forecast along the way

    @abstractmethod
    def ranking_score(self, wanted: str) -> str:
        """A score that this task lacks gives way to its skill."""

    def ranked_task(self, rank_by: str) -> Task:
        """Return the task, this one or a side task, whose score the trials are ranked by."""
        score = self.ranking_score(rank_by)
        sides = (task for task in self.side_tasks if score in task.headline)
        return self if self.is_of_variance else next(sides, self)

    def lead_task(self, rank_by: str) -> Task:
        """Return the task whose leaderboard and verdict come first."""
        ranked = self.ranked_task(rank_by)
        return ranked if ranked.is_of_variance else self


class SeriesTask(Task):
    @abstractmethod
    def rival_scores(self, grid: ForecastGrid, rival: Rival) -> dict[str, float]: ...


class MainTask(LeadingTask, SeriesTask):
    """The leading task of one series. The loss is squared."""

    column: ClassVar[str]
    side_tasks: ClassVar[tuple[SeriesTask, ...]] = ()
    training_score: ClassVar[tuple[str, float]]  # a score of the training rows, and chance's

    @abstractmethod
    def outcomes(self, grid: ForecastGrid) -> Floats: ...

    @abstractmethod
    def scales(self, grid: ForecastGrid) -> tuple[Floats, Floats]:
        """What an error is divided by: in the skill, and in the tests."""

    def forecasts(self, grid: ForecastGrid) -> Floats:
        return np.array([grid[name] for name in (self.column, *(r.column for r in self.rivals))])

    def plain_losses(self, grid: ForecastGrid) -> Floats:
        with np.errstate(all="ignore"):
            return ((self.outcomes(grid) - self.forecasts(grid)) / self.scales(grid)[0]) ** 2

    def losses(self, grid: ForecastGrid) -> Losses:
        outcomes, forecasts = self.outcomes(grid), self.forecasts(grid)
        is_scored = ~np.isnan(outcomes)
        with np.errstate(all="ignore"):
            scale = self.scales(grid)[1]
            scale = np.where(scale > 0, scale, np.inf)
            # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
            forecasts = np.where(
                np.abs(forecasts - forecasts[0]) < _SAME * scale, forecasts[0], forecasts
            )
            tested = np.where(is_scored, ((outcomes - forecasts) / scale) ** 2, 0)
            gap = ((forecasts[0] - forecasts[1]) / scale) ** 2

        def by_origin(values: Floats, steps: slice = slice(None)) -> Floats:
            means = np.where(is_scored, values, 0)[..., steps].mean(axis=-1)
            return np.where(is_scored.any(axis=1), means, np.nan)

        own, usual = tested[:2, is_scored[:, 0], 0]
        with np.errstate(all="ignore"):
            noise = (gap[is_scored[:, 0], 0].sum() - max(0, (usual - own).sum())) / usual.sum()
        return Losses(
            tested=by_origin(tested),
            plain=by_origin(self.plain_losses(grid)),
            gap=by_origin(gap),
            first_step=by_origin(tested, slice(1)) if grid.shape[1] > 1 else None,
            noise=float(np.clip(np.nan_to_num(noise), 0, _WORST_LOSS)),
        )


class Variance(SeriesTask):
    name, activity, skill = "volatility", " at forecasting volatility", "qlike_gain"
    rivals = (
        Rival("ewma", "the EWMA", "ewma_sigma"),
        Rival("variance_so_far", "the variance so far", "sigma_so_far"),
    )
    free_gain, is_of_variance = "the EWMA's noise", True
    headline = ("qlike_gain", "qlike", "variance_mse", "fz_loss")

    def losses(self, grid: ForecastGrid) -> Losses:
        means = qlike_losses(grid, *(rival.column for rival in self.rivals)).mean(axis=2)
        return Losses(
            means,
            means,
            np.full(grid.shape[0], np.nan),
            is_own_forecast=bool(np.mean(grid["sigma_from"] == "ewma") < 0.5),
        )

    def rival_scores(self, grid: ForecastGrid, rival: Rival) -> dict[str, float]:
        return volatility_scores(grid.with_columns(sigma=grid[rival.column]))


VARIANCE = Variance()


class Price(MainTask):
    name, column, skill = "price", "point", "skill"
    rivals = (
        Rival(BASELINE, "the random walk", "baseline"),
        Rival("historical_mean", "the historical mean", "historical_mean"),
    )
    free_gain = "drift"
    headline = ("skill", "rmse", "mae", "mape", "hit_rate")
    side_tasks, training_score = (VARIANCE,), ("skill", 0)

    def outcomes(self, grid: ForecastGrid) -> Floats:
        return grid["actual"]

    def scales(self, grid: ForecastGrid) -> tuple[Floats, Floats]:
        """Weighting keeps a few wild days from deciding a test, which would cost it its power."""
        unit, floor = grid.unit, grid["scale"] * np.sqrt(grid["step"])
        scale = np.where(np.isnan(grid["ewma_sigma"]), floor, grid["ewma_sigma"] * unit)
        return unit, np.maximum(scale, _LEAST_SCALE * floor)

    def ranking_score(self, wanted: str) -> str:
        return self.skill if wanted.startswith("brier") else wanted

    def rival_scores(self, grid: ForecastGrid, rival: Rival) -> dict[str, float]:
        own = grid.with_columns(point=grid[rival.column])
        return point_scores(own) | {"hit_rate": direction_scores(own)["hit_rate"]}


class Direction(MainTask):
    """An unchanged level is neither a rise nor a fall, and is left out."""

    name, column, skill = "direction", "p_up", "brier_skill"
    activity = " at calling the direction"
    rivals = (
        Rival(BASELINE, "the random walk", "baseline_p_up"),
        Rival("base_rate", "the base rate", "base_rate"),
    )
    free_gain = "skew or drift"
    headline = ("brier_skill", "brier", "hit_rate")
    training_score = ("hit_rate", 0.5)

    def outcomes(self, grid: ForecastGrid) -> Floats:
        return grid.rose

    def scales(self, grid: ForecastGrid) -> tuple[Floats, Floats]:
        return np.ones(grid.shape), np.ones(grid.shape)

    def ranking_score(self, wanted: str) -> str:
        return wanted if wanted.startswith(("hit_rate", "brier", "long_", "hold_")) else self.skill

    def rival_scores(self, grid: ForecastGrid, rival: Rival) -> dict[str, float]:
        own = grid.with_columns(p_up=grid[rival.column], point=np.full(grid.shape, np.nan))
        return direction_scores(own)


class VarianceAlone(MainTask):
    """A series of variances. Its last value is a noisy rival, and easy to beat."""

    name, column, skill = "variance", "point", "qlike_gain"
    rivals = (Rival(BASELINE, "the last value", "baseline_sigma"), *Variance.rivals)
    free_gain, is_of_variance = "one day's noise", True
    headline = ("qlike_gain", "qlike", "variance_mse")
    side_tasks, training_score = (VARIANCE,), ("skill", 0)

    def outcomes(self, grid: ForecastGrid) -> Floats:
        return grid["actual"]

    def scales(self, grid: ForecastGrid) -> tuple[Floats, Floats]:
        return np.ones(grid.shape), np.ones(grid.shape)

    def losses(self, grid: ForecastGrid) -> Losses:
        means = qlike_losses(grid, *(rival.column for rival in self.rivals)).mean(axis=2)
        return Losses(means, means, np.full(grid.shape[0], np.nan))

    def ranking_score(self, wanted: str) -> str:
        return self.skill if wanted.startswith(("skill", "brier", "fz_")) else wanted

    def rival_scores(self, grid: ForecastGrid, rival: Rival) -> dict[str, float]:
        return VARIANCE.rival_scores(grid, rival)


PRICE, DIRECTION, VARIANCE_ALONE = Price(), Direction(), VarianceAlone()


def main_task(is_classifier: bool, is_variance: bool = False) -> MainTask:
    return DIRECTION if is_classifier else VARIANCE_ALONE if is_variance else PRICE
