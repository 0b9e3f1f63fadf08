"""The forecast table: the one shape in which forecasts leave the models."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from outsample.evaluation.forecasting import Attempt
from outsample.evaluation.trial import Trial
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import DirectionForecast, PriceForecast

_BOUNDS = {"lo_80": 0.1, "hi_80": 0.9, "lo_95": 0.025, "hi_95": 0.975}
_PROBABILITIES = np.array(list(_BOUNDS.values()))
_NORMAL = np.array([NormalDist().inv_cdf(p) for p in _BOUNDS.values()])


@dataclass(frozen=True)
class Record:
    """One origin's attempt, with the origin and the tuned values of the fit behind it."""

    attempt: Attempt
    fitted_on: Any
    tuned: str


def forecast_table(trial: Trial, whole: History, records: Sequence[Record]) -> pd.DataFrame:
    """A row per origin and step. `whole` is the baseline's history, which has every row."""
    horizon = whole.horizon
    origins = np.repeat(trial.origins(len(whole)), horizon)
    steps = np.tile(np.arange(1, horizon + 1), trial.count)
    dates, actuals = whole.dates, whole.level
    if unseen := max(0, horizon - trial.reach):
        dates = np.concatenate([dates, trial.series.future_dates(unseen)])
        actuals = np.concatenate([actuals, np.full(unseen, np.nan)])

    def per_step(values: list[Any]) -> Any:
        return pd.Index(values).repeat(horizon)

    last = whole.level[origins]
    return pd.DataFrame(
        {
            "series": trial.series.name,
            "model": trial.settings.model.name,
            "origin": dates[origins],
            "step": steps,
            "date": dates[origins + steps],
            "last": last,
            "actual": actuals[origins + steps],
            **_distribution(records, last, horizon),
            "status": per_step([record.attempt.status for record in records]),
            "note": per_step([record.attempt.note for record in records]),
            "scale": _mean_absolute_change(whole.level)[origins],
            "fitted_on": per_step([record.fitted_on for record in records]),
            "tuned": per_step([record.tuned for record in records]),
            "p_up": _rises(trial, records, last.reshape(-1, horizon)),
        }
    )


def _distribution(records: Sequence[Record], last: Floats, horizon: int) -> dict[str, Floats]:
    """The point, sigma and bounds: about the level, or about its log where the spread is so."""
    point, spread = np.full((2, len(records), horizon), np.nan)
    is_relative = np.zeros(point.shape, dtype=bool)
    quantiles = np.tile(_NORMAL, (len(records), 1))
    for row, record in enumerate(records):
        if isinstance(forecast := record.attempt.forecast, PriceForecast):
            point[row], is_relative[row] = forecast.point, forecast.is_relative
            if forecast.spread is not None:
                spread[row] = forecast.spread
            if forecast.quantiles is not None:
                quantiles[row] = forecast.quantiles(_PROBABILITIES)
    point, spread, is_relative = point.ravel(), spread.ravel(), is_relative.ravel()
    with np.errstate(all="ignore"):
        deviation = np.where(is_relative, spread * np.abs(point), spread)
        columns = {"point": point, "sigma": np.where(last != 0, deviation / np.abs(last), np.nan)}
        for number, name in enumerate(_BOUNDS):
            shift = quantiles[:, number].repeat(horizon) * spread
            columns[name] = np.where(is_relative, point * np.exp(shift), point + shift)
    return columns


def _rises(trial: Trial, records: Sequence[Record], last: Floats) -> Floats:
    """A classifier's probabilities, and the baseline's, which they are scored against."""
    rows = np.full(last.shape, np.nan)
    for row, record in enumerate(records if trial.is_baseline or trial.is_classifier else ()):
        if (forecast := record.attempt.forecast) is not None:
            rows[row] = as_direction(forecast, last[row, 0]).rise
    return rows.ravel()


def as_direction(forecast: PriceForecast | DirectionForecast, last: float) -> DirectionForecast:
    """By the normal law. Without a smoother, the baseline's probability is one half."""
    if isinstance(forecast, DirectionForecast):
        return forecast
    move = np.log(forecast.point / last) if forecast.is_relative else forecast.point - last
    if forecast.spread is None or not move.any() or not forecast.spread.all():
        return DirectionForecast((1 + np.sign(move)) / 2)
    return DirectionForecast(special.ndtr(move / forecast.spread))


def _mean_absolute_change(level: Floats) -> Floats:
    """Per row, over all rows up to it, so that MASE does not depend on a trial's window."""
    return np.append(np.nan, np.abs(np.diff(level)).cumsum() / np.arange(1, len(level)))
