"""The price: squared error against the random walk and the mean return so far."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.config.settings import BASELINE, IntervalSettings
from outsample.data.meaning import VARIANCE
from outsample.data.payouts import payout_period
from outsample.features.blocks import in_blocks
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import has_log, mean_so_far
from outsample.forecasts.grid import PanelGrid, SeriesGrid, known_sums, row_means
from outsample.models.base import DirectionForecast, Gives, PriceForecast
from outsample.tasks.base import Subject, Task, Terms
from outsample.tasks.charts import LATEST, Chart, forecast_layers
from outsample.tasks.parts import LOW, Losses, Results, Rival, Score, ScoredRival, Scores, defined
from outsample.tasks.past import UniversePast
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring import accuracy, risk, trading
from outsample.tasks.series import TESTS_TABLE, SquaredLossTask

_LEAST_SCALE = 0.25  # of the usual move, so that a flat spell gets no boundless weight
_LARGEST_SIMPLE_MOVE = 0.5  # in logs
_SKILL = {"skill": Score("skill", "+.2%")}


def clip_returns(log_returns: Floats) -> Floats:
    """Turn log returns into the simple ones that squared error asks for, but only up to a limit.

    Past it they count in logs, so that a bad tick and its way back cancel in a mean.
    """
    simple = np.expm1(log_returns)
    is_large = np.abs(log_returns) > _LARGEST_SIMPLE_MOVE
    limits = np.copysign(_LARGEST_SIMPLE_MOVE, large := log_returns[is_large])
    simple[is_large] = np.expm1(limits) + large - limits
    return simple


class Price(SquaredLossTask):
    name = topic = "price"
    order, skill, training_score = 0, "skill", ("skill", 0)
    rivals = (
        Rival(BASELINE, "the random walk", "baseline"),
        Rival("historical_mean", "the historical mean", "historical_mean"),
    )
    naive_explanation = "drift"
    headline = ("skill", "rmse", "mae", "mape", "hit_rate")
    table = ("skill", "rmse", "hit_rate", *TESTS_TABLE)
    catalogue = _SKILL | {
        "mse": Score("MSE", "#.5g", LOW),
        "rmse": Score("RMSE", "#.5g", LOW),
        "mae": Score("MAE", "#.5g", LOW),
        "me": Score("mean error", ".4g", 0),
        "mpe": Score("MPE %", ".3f", 0),
        "mape": Score("MAPE %", ".3f", LOW),
        "smape": Score("sMAPE %", ".3f", LOW),
        "mase": Score("MASE", ".4g", LOW),
        **{f"train_{name.lower()}": Score(name, ".2f", LOW) for name in ("AIC", "AICc", "BIC")},
    }

    def is_main_task_of(self, subject: Subject) -> bool:
        return subject.gives is not Gives.PROBABILITY and subject.kind != VARIANCE

    def can_rank_by(self, score: str) -> bool:
        return not score.startswith("brier")

    def outcomes(self, grid: SeriesGrid) -> Floats:
        return grid["actual"]

    def scales(self, grid: SeriesGrid) -> tuple[Floats, Floats]:
        """Weighting keeps a few wild days from deciding a test, which would cost it its power."""
        unit, floor = grid.unit, grid["scale"] * np.sqrt(grid["step"])
        scale = np.where(np.isnan(grid["ewma_sigma"]), floor, grid["ewma_sigma"] * unit)
        return unit, np.maximum(scale, _LEAST_SCALE * floor)

    def scores(self, grid: SeriesGrid, terms: Terms) -> Scores:
        tails = risk.tail_scores(grid, terms.intervals)
        return accuracy.point_scores(grid) | accuracy.interval_scores(grid) | tails

    def scores_at(self, intervals: IntervalSettings) -> Mapping[str, Score]:
        ranges = accuracy.interval_catalogue(intervals) | risk.tail_catalogue(intervals)
        return {**self.catalogue, **ranges, **trading.CATALOGUE}

    def tuning_loss(
        self, forecast: PriceForecast | DirectionForecast, window: History, origin: int
    ) -> Floats:
        return accuracy.errors_in(window, origin, forecast) ** 2

    def rival_columns(self, *known: Any) -> dict[str, Floats]:
        """Let the price go on at its mean return so far, or its mean change, and be smoothed."""
        whole, origins = known
        rate, change = (
            np.nan_to_num(mean_so_far(values))[origins, None]
            for values in (clip_returns(np.diff(np.log(whole.price))), np.diff(whole.price))
        )
        price, steps = whole.price[origins, None], np.arange(1, whole.horizon + 1)
        is_relative = has_log(whole)[origins, None]
        path = np.where(is_relative, price * (1 + rate) ** steps, price + change * steps)
        weight, level = whole.transform.smoothing_weight, whole.level[origins]
        for step in range(whole.horizon):
            level = path[:, step] = weight * path[:, step] + (1 - weight) * level
        # Over all rows so far, so that MASE does not depend on a trial's window.
        scale = mean_so_far(np.abs(np.diff(whole.level)))[origins, None]
        is_price, seen = not (whole.is_rate or whole.is_variance), slice(origins[-1] + 1)
        has_payouts = is_price and bool(payout_period(whole.price[seen], whole.dates[seen]))
        flags = {"is_rate": np.array(whole.is_rate), "has_payouts": np.array(has_payouts)}
        own = {"historical_mean": path, "returns_so_far": origins[:, None] * 1.0}
        return {"scale": scale, "price": price, **flags, **own}

    def scored_rivals(self, baseline: SeriesGrid, terms: Terms) -> Iterator[ScoredRival]:
        if "historical_mean" in baseline.columns:
            own = baseline.with_columns(point=baseline["historical_mean"])
            scores = accuracy.point_scores(own) | {"hit_rate": accuracy.hit_rate(own)}
            yield ScoredRival("historical_mean", self, defined(scores))

    def subject_on(self, terms: Terms) -> str:
        level = "rate" if terms.is_rate else "price"
        return f"the smoothed {level}" if terms.smooth else f"the {level}"

    def chart(self, grid: SeriesGrid) -> Chart:
        latest, what = grid.at(*LATEST), "rate" if grid.has("is_rate") else "price"
        reading = f"A line that trails the dots is only repeating the last {what}."
        return Chart(latest["date"], forecast_layers(latest), what, reading)


class PanelPrice(Task[PanelGrid]):
    name, topic, activity, skill = "panel price", "price", " on price", "skill"
    layout, beside, order = PanelGrid, ("ranking",), 11
    can_lead, shares_caveats = False, True
    results = Results("beats_baseline", "price_skilled", "in_price_set", "price_")
    rivals = (
        Rival(BASELINE, "the random walk"),
        Rival("historical_mean", "each series' mean return", "mean_return"),
        Rival("universe_mean", "the universe's mean return", "universe_return"),
    )
    naive_explanation, headline = "drift", ("skill",)

    def losses(self, grid: PanelGrid) -> Losses:
        """Weigh each series by its volatility, which keeps the wildest from deciding a test."""
        own = _mean_errors(grid.outcomes, grid.derived(_forecast_returns), grid.common(panel_scale))
        errors = np.array([own, *grid.common(_rival_errors)])
        # Forecasts that differ by rounding alone must not look like a steady, tiny gain.
        return Losses(np.where(np.isclose(errors, errors[0], rtol=1e-9, atol=0), errors[0], errors))

    def scores(self, grid: PanelGrid, terms: Terms) -> Scores:
        skill = panel_skill(grid, grid.derived(_forecast_returns))
        return {"skill": skill} | accuracy.interval_scores(grid)

    def scores_at(self, intervals: IntervalSettings) -> Mapping[str, Score]:
        return _SKILL | accuracy.interval_catalogue(intervals)

    def rival_columns(self, *known: Any) -> dict[str, Floats]:
        past: UniversePast = known[0]
        own = np.nan_to_num(past.means_so_far(clip_returns, past.log_returns))
        sums, counts = _clipped_sums(past.log_returns, past.is_eligible).cumsum(axis=0)[past.span].T
        common = (sums / np.maximum(1, counts))[:, None]
        own, common = ((1 + rate) ** past.horizon - 1 for rate in (own, common))
        return {"mean_return": own, "universe_return": np.broadcast_to(common, own.shape)}

    def entrants(self, trials: Sequence[ScoredTrial]) -> Sequence[ScoredTrial]:
        return [trial for trial in trials if not math.isnan(trial.scores["skill"])] or trials


@in_blocks
def _clipped_sums(log_returns: Floats, is_eligible: NDArray[np.bool_]) -> Floats:
    return known_sums(clip_returns(np.where(is_eligible, log_returns, np.nan)))


def _forecast_returns(grid: PanelGrid) -> Floats:
    return grid["point"] / grid["last"] - 1


@in_blocks
def _mean_errors(outcomes: Floats, moves: Floats, scale: Floats) -> Floats:
    return row_means(((outcomes - moves) / scale) ** 2)


def _rival_errors(grid: PanelGrid) -> list[Floats]:
    scale, means = grid.common(panel_scale), [grid[one.column] for one in PanelPrice.rivals[1:]]
    no_change = np.broadcast_to(0.0, scale.shape)
    return [_mean_errors(grid.outcomes, moves, scale) for moves in (no_change, *means)]


def panel_scale(grid: PanelGrid) -> Floats:
    """Return the usual size of each return, as known at its origin; infinite if it has none."""
    return _usual_sizes(grid["ewma_sigma"], grid["sigma_so_far"])


@in_blocks
def _usual_sizes(ewma: Floats, so_far: Floats) -> Floats:
    scale = np.maximum(ewma, _LEAST_SCALE * so_far)
    # A series that is days old has too few returns to tell its own.
    scale = np.fmax(scale, _LEAST_SCALE * row_means(scale)[:, None])
    return np.where(scale > 0, scale, np.inf)


def panel_skill(grid: PanelGrid, moves: Floats) -> float:
    """Return the out-of-sample R² of all the returns together, against a forecast of no change."""
    own, usual = _squares(grid.outcomes, moves).sum(axis=0)
    return math.nan if np.isnan(moves).all() or not usual else float(1 - own / usual)


@in_blocks
def _squares(outcomes: Floats, moves: Floats) -> Floats:
    """Sum each origin's squared errors, of the forecasts and of no change."""
    errors = outcomes - np.where(np.isnan(moves), 0, moves), outcomes
    return np.column_stack([known_sums(own**2)[:, 0] for own in errors])


TASKS = (Price(), PanelPrice())
