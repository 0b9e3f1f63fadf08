"""The forecast table: the one shape in which forecasts leave the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from outsample.evaluation.forecasting import Attempt
from outsample.evaluation.intervals import (
    CONFORMAL,
    OWN,
    bounds,
    conformal_ranges,
    own_ranges,
)
from outsample.evaluation.scoring.grid import unit_of
from outsample.evaluation.trial import Trial
from outsample.evaluation.volatility import deviation, mean_so_far
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.models.base import DirectionForecast, PriceForecast

_FIRST_COLUMNS = ("point", "sigma", "lo_80", "hi_80", "lo_95", "hi_95")
_LEAST_VARIANCE = 1e-3  # of the mean so far


@dataclass(frozen=True)
class Record:
    """One origin's attempt, with the origin and the tuned values of the fit behind it."""

    attempt: Attempt
    fitted_on: Any
    tuned: str


def forecast_table(
    trial: Trial, whole: History, records: Sequence[Record], rivals: Mapping[str, Floats]
) -> pd.DataFrame:
    """A row per origin and step. `whole` is the baseline's history, which has every row."""
    horizon = whole.horizon
    origins = np.repeat(trial.origins(len(whole)), horizon)
    steps = np.tile(np.arange(1, horizon + 1), trial.n_origins)
    dates, actuals = whole.dates, whole.level
    if unseen := max(0, horizon - trial.max_horizon):
        dates = np.concatenate([dates, trial.series.future_dates(unseen)])
        actuals = np.concatenate([actuals, np.full(unseen, np.nan)])

    def per_step(values: list[Any], dtype: Any = object) -> Any:
        return np.array(values, dtype).repeat(horizon)

    last, distribution = whole.level[origins], _distribution(trial, whole, records, rivals)
    return pd.DataFrame(
        {
            "series": trial.series.name,
            "model": trial.settings.model.name,
            "origin": dates[origins],
            "step": steps,
            "date": dates[origins + steps],
            "last": last,
            "actual": actuals[origins + steps],
            **{name: distribution.pop(name) for name in _FIRST_COLUMNS},
            "status": per_step([record.attempt.status for record in records]),
            "note": per_step([record.attempt.note for record in records]),
            # Over all rows so far, so that MASE does not depend on a trial's window.
            "scale": mean_so_far(np.abs(np.diff(whole.level)))[origins],
            "fitted_on": per_step([record.fitted_on for record in records], dates.dtype),
            "tuned": per_step([record.tuned for record in records]),
            "p_up": _rises(trial, records, last.reshape(-1, horizon)),
            "price": whole.price[origins],
            **distribution,
            **{name: rivals[name].ravel() for name in ("historical_mean", "base_rate")},
            "is_rate": whole.is_rate,
            "is_variance": whole.is_variance,
            "proxy": rivals["proxy"].ravel(),
        }
    )


def _distribution(
    trial: Trial, whole: History, records: Sequence[Record], rivals: Mapping[str, Floats]
) -> dict[str, Any]:
    """The point, and what lies around it. Deviations and losses are in the unit of `unit_of`."""
    settings, origins = trial.settings.intervals, trial.origins(len(whole))
    forecasts = [record.attempt.forecast for record in records]
    prices = [forecast if isinstance(forecast, PriceForecast) else None for forecast in forecasts]
    last = whole.level[origins, None]
    with np.errstate(all="ignore"):
        own = own_ranges(prices, whole.horizon, settings)
        levels, sigma = own.levels(), deviation(own.point, own.spread, own.is_relative)
        has_point, has_sigma = ~np.isnan(own.point), ~np.isnan(sigma)
        is_conformal = has_point & (~has_sigma | (settings.method != OWN))
        if is_conformal.any():
            is_conditional = np.array([[one is not None and one.is_conditional] for one in prices])
            scale = np.where(is_conditional & (settings.method != CONFORMAL), sigma, np.nan)
            conformal, size = conformal_ranges(own.point, scale, whole, origins, settings)
            levels = np.where(is_conformal[..., None], conformal.levels(), levels)
            sigma = np.where(has_sigma, sigma, size)
        unit = unit_of(last, whole.is_rate)
        unit[unit == 0] = np.nan
        columns = {
            "point": own.point,
            "sigma": sigma / unit,
            **{name: levels[..., number] for number, name in enumerate(bounds(settings))},
            "var": (last - levels[..., -2]) / unit,
            "es": (last - levels[..., -1]) / unit,
            "ewma_sigma": rivals["ewma_sigma"] / unit,
            "intervals": np.select([is_conformal, has_point], [CONFORMAL, OWN], ""),
            "sigma_from": np.select([has_sigma, has_point], [OWN, "ewma"], ""),
            "sigma_so_far": rivals["sigma_so_far"] / unit,
        }
        if whole.is_variance:
            columns |= _of_variances(own.point, rivals)
        columns["variance"] = np.diff(columns["sigma"] ** 2, prepend=0)
    return {name: values.ravel() for name, values in columns.items()}


def _of_variances(point: Floats, rivals: Mapping[str, Floats]) -> dict[str, Any]:
    """For a series of variances, `sigma` is the volatility that the points add up to.

    A point of zero or less is no variance, and counts as a tiny one, at a great loss.
    """
    least = _LEAST_VARIANCE * rivals["sigma_so_far"][:, :1] ** 2
    return {
        "sigma": np.sqrt(np.where(point <= 0, least, point).cumsum(axis=1)),
        "sigma_from": np.where(np.isnan(point), "", OWN),
        **dict.fromkeys(["var", "es"], np.full(point.shape, np.nan)),
        **{name: rivals[name] for name in ("ewma_sigma", "sigma_so_far")},
    }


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
    if set(forecast.point.tolist()) == {last}:  # as at each origin of the baseline, so kept quick
        return DirectionForecast(np.full(len(forecast.point), 0.5))
    move = np.log(forecast.point / last) if forecast.is_relative else forecast.point - last
    if forecast.spread is None or not move.any() or not forecast.spread.all():
        return DirectionForecast((1 + np.sign(move)) / 2)
    return DirectionForecast(special.ndtr(move / forecast.spread))
