"""Choosing a model's settings by purged cross-validation inside one training window."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from outsample.config.limits import MAX_TRIALS
from outsample.config.settings import Settings, TuningSettings
from outsample.errors import ConfigError, FitError
from outsample.evaluation.forecasting import forecast_split
from outsample.evaluation.scoring.risk import qlike
from outsample.evaluation.splits import tuning_splits
from outsample.features.history import History
from outsample.features.transforms import Floats, rose
from outsample.models.base import DirectionForecast, Model
from outsample.models.build import build_model
from outsample.models.forest import RandomForest
from outsample.models.variance import Har, RealizedGarch

_NO_VARIANCE = 1e-100


@dataclass(frozen=True)
class Candidate:
    values: dict[str, Any]
    model: Model


def candidates(settings: Settings) -> list[Candidate]:
    """A model per point of the grid. An empty grid has one point: the settings as they stand."""
    grid = settings.tuning.grid
    if math.prod(map(len, grid.values())) > MAX_TRIALS:
        raise ConfigError(f"tuning.grid has more than {MAX_TRIALS:,} points. Narrow it.")
    points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
    return [Candidate(values, build_model(settings.model, values)) for values in points]


def choose(options: list[Candidate], window: History, tuning: TuningSettings) -> Candidate:
    """The candidate with the least validation error; the first of equals."""
    if len(options) == 1:
        return options[0]
    losses, reasons = [], []
    is_out_of_bag = tuning.method == "oob" and not window.is_variance
    for candidate in options:
        try:
            if is_out_of_bag and isinstance(candidate.model, RandomForest):
                losses.append(candidate.model.out_of_bag_loss(window))
            else:
                losses.append(_validation_loss(candidate.model, window, tuning.folds))
        except FitError as error:
            losses.append(math.inf)
            reasons.append(str(error))
    if len(reasons) == len(options):
        raise FitError(f"every tuning candidate failed; the first: {reasons[0]}")
    return options[int(np.argmin(losses))]


def _validation_loss(model: Model, window: History, folds: int) -> float:
    """Over all steps: the squared error relative to the last price, or else the Brier score.

    An unchanged level costs a classifier nothing. A variance is judged by QLIKE.
    """
    is_relative = not window.is_rate and bool((window.level > 0).all())
    is_of_variance = window.is_variance or window.transform.settings.variance is not None
    is_of_variance |= isinstance(model, Har | RealizedGarch)
    losses = []
    for split in tuning_splits(len(window), folds, window.horizon):
        attempts, _ = forecast_split(model, window, split)
        for origin, attempt in zip(split.origins, attempts, strict=True):
            if attempt.forecast is None:
                raise FitError(attempt.note)
            last, actual = window.level[origin], window.level[origin + 1 :][: window.horizon]
            if isinstance(attempt.forecast, DirectionForecast):
                losses.append(np.nan_to_num(rose(last, actual) - attempt.forecast.rise) ** 2)
                continue
            error = (actual - attempt.forecast.point) / (last if is_relative else 1)
            if not is_of_variance:
                losses.append(error**2)
            elif window.is_variance:
                losses.append(_qlike(actual.cumsum(), attempt.forecast.point.cumsum()))
            elif attempt.forecast.spread is not None:
                losses.append(_qlike(error**2, attempt.forecast.spread**2))
    return float(np.mean(losses)) if losses else 0


def _qlike(outcomes: Floats, variances: Floats) -> Floats:
    return qlike(outcomes, np.maximum(variances, _NO_VARIANCE))
