"""One series' forecast table: a model's forecasts, then the outcomes and rivals beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from outsample.backtesting.intervals import (
    StatedQuantiles,
    conformal_ranges,
    naive_quantiles,
    own_ranges,
)
from outsample.backtesting.series_walk import Record, with_fallbacks
from outsample.config.settings import BASELINE, IntervalSettings
from outsample.features.history import History
from outsample.features.transforms import Floats
from outsample.features.volatility import deviation
from outsample.forecasts.grid import SeriesGrid, unit_of
from outsample.forecasts.schema import CONFORMAL, OWN, bounds, naive_column
from outsample.models.base import DirectionForecast, Gives, PositionForecast, PriceForecast
from outsample.tasks.artifacts import spaced_columns
from outsample.tasks.base import tasks_of
from outsample.tasks.proxy import variance_proxy

if TYPE_CHECKING:
    from outsample.backtesting.trial import Trial

_FIRST = ("point", "sigma", "lo_80", "hi_80", "lo_95", "hi_95", "status")

Columns = dict[str, NDArray[Any]]  # each is origins by steps, or broadcasts to that


@dataclass(frozen=True)
class Baseline:
    """What all the trials of a leaderboard share. `whole` is the history that has every row."""

    whole: History
    records: list[Record]
    outcomes: Columns
    rivals: Columns
    table: pd.DataFrame

    @classmethod
    def of(cls, baseline: "Trial") -> "Baseline":
        whole = baseline.history()
        origins = np.array(baseline.origins(len(whole)))
        records = baseline.records(whole, baseline.splits(whole))[0]
        rivals = {"proxy": variance_proxy(whole, origins, baseline.settings.evaluation.proxy)}
        with np.errstate(all="ignore"):
            for task in tasks_of(SeriesGrid):
                rivals |= task.rival_columns(whole, origins)
            unit = unit_of(whole.level[origins, None], whole.is_rate)
            naive = naive_quantiles(whole, origins.tolist(), baseline.settings.intervals)
            rivals |= {naive_column(p): errors / unit for p, errors in naive.items()}
            if baseline.settings.evaluation.every != 1:
                rivals |= spaced_columns(whole, origins)
        parts = whole, records, _outcomes(baseline, whole, origins), rivals
        return cls(*parts, cls(*parts, pd.DataFrame())._own_rows(baseline, records))

    def table_of(self, trial: "Trial", records: Sequence[Record]) -> pd.DataFrame:
        """Return the forecast table of the trial's model, followed by the baseline's rows."""
        if trial.is_baseline:
            return self.table.copy()
        own = self._own_rows(trial, with_fallbacks(records, self.records))
        return SeriesGrid.trial_table(own, self.table)

    def _own_rows(self, trial: "Trial", records: Sequence[Record]) -> pd.DataFrame:
        whole, name = self.whole, trial.settings.model.name
        origins, intervals = trial.origins(len(whole)), trial.settings.intervals
        own = forecast_columns(records, whole, origins, intervals, trial.gives, name == BASELINE)
        own = trial.task.final_columns(own | self.rivals)
        with np.errstate(all="ignore"):
            own["variance"] = np.diff(own["sigma"] ** 2, prepend=0)
        columns = self.outcomes | {name: own.pop(name) for name in _FIRST} | own
        shape, first = (len(origins), whole.horizon), -1 if whole.is_last_step_only else 0
        flat = {name: np.broadcast_to(v, shape)[:, first:].ravel() for name, v in columns.items()}
        names = {"series": trial.series.name, "model": name}
        return pd.DataFrame(names | flat | {"gives": trial.gives.value})


def _outcomes(trial: "Trial", whole: History, origins: NDArray[np.intp]) -> Columns:
    dates, actuals, steps = whole.dates, whole.level, np.arange(1, whole.horizon + 1)
    if unseen := max(0, whole.horizon - trial.max_horizon):
        dates = np.concatenate([dates, trial.series.future_dates(unseen)])
        actuals = np.concatenate([actuals, np.full(unseen, np.nan)])
    rows = origins[:, None]
    later = {"date": dates[rows + steps], "last": actuals[rows], "actual": actuals[rows + steps]}
    if trial.settings.evaluation.every != 1:  # and so the next origin's price will not do
        traded = np.minimum(rows + trial.settings.trading.delay, len(whole) - 1)
        later["delayed_price"] = whole.price[traded]
        if trial.subject.trades:
            later["held_return"] = trial.held_returns(trial.prices)
    if trial.settings.trading.cash:
        later["cash_return"] = trial.held_returns(trial.cash_worth[:, None])
    return {"origin": dates[rows], "step": steps, **later}


def forecast_columns(
    records: Sequence[Record],
    whole: History,
    origins: Sequence[int],
    settings: IntervalSettings,
    gives: Gives,
    is_baseline: bool = False,
) -> Columns:
    """Turn a model's records into columns. The baseline gives both points and probabilities."""
    forecasts, last = [record.attempt.forecast for record in records], whole.level[origins, None]
    rises = np.full((len(records), whole.horizon), np.nan)
    for row, forecast in enumerate(forecasts if is_baseline or not gives.has_point else ()):
        if isinstance(forecast, PriceForecast | DirectionForecast) and gives is not Gives.POSITION:
            rises[row] = _chance_of_a_rise(forecast, last[row, 0])
    prices = [f if isinstance(f, PriceForecast) and gives.has_point else None for f in forecasts]
    texts: Mapping[str, list[str]] = {
        "status": [record.attempt.status for record in records],
        "note": [record.attempt.note for record in records],
        "tuned": [record.tuned for record in records],
    }
    held = (f.position if isinstance(f, PositionForecast) else np.nan for f in forecasts)
    return {
        **_distribution(prices, whole, origins, settings),
        **({"position": np.fromiter(held, float)[:, None]} if gives is Gives.POSITION else {}),
        "p_up": rises,
        **{name: np.array(values, object)[:, None] for name, values in texts.items()},
        "fitted_on": np.array([record.fitted_on for record in records], whole.dates.dtype)[:, None],
    }


def _distribution(
    prices: Sequence[PriceForecast | None],
    whole: History,
    origins: Sequence[int],
    settings: IntervalSettings,
) -> Columns:
    """Return the point and what lies around it. Deviations and losses are in the grid's unit."""
    last = whole.level[origins, None]
    is_conditional = np.array([[price is not None and price.is_conditional] for price in prices])
    with np.errstate(all="ignore"):
        own = own_ranges(prices, whole.horizon, settings)
        levels, sigma = own.levels(), deviation(own.point, own.spread, own.is_relative)
        has_point, has_sigma = ~np.isnan(own.point), ~np.isnan(sigma)
        for group in (stated := StatedQuantiles.among(prices)):
            levels[group.rows] = group.as_they_are(settings)
        is_conformal = has_point & (~has_sigma | (settings.method != OWN))
        if is_conformal.any():
            scale = np.where(is_conditional & (settings.method != CONFORMAL), sigma, np.nan)
            for group in stated:  # quantiles that coincide give no scale
                scale[group.rows] = np.where(scale[group.rows] > 0, scale[group.rows], np.nan)
            shaped = stated if settings.method != CONFORMAL else ()
            conformal, size = conformal_ranges(own.point, scale, whole, origins, settings, shaped)
            levels = np.where(is_conformal[..., None], conformal.levels(), levels)
            sigma = np.where(has_sigma, sigma, size)
        unit = unit_of(last, whole.is_rate)
        unit[unit == 0] = np.nan
        return {
            "point": own.point,
            "sigma": sigma / unit,
            **{name: levels[..., number] for number, name in enumerate(bounds(settings))},
            "var": (last - levels[..., -2]) / unit,
            "es": (last - levels[..., -1]) / unit,
            **_further_risks(prices, whole, origins, settings),
            "intervals": np.select([is_conformal, has_point], [CONFORMAL, OWN], ""),
            "sigma_from": np.select([has_sigma, has_point], [OWN, "ewma"], ""),
            "is_conditional": is_conditional & has_sigma,
        }


def _further_risks(
    prices: Sequence[PriceForecast | None],
    whole: History,
    origins: Sequence[int],
    settings: IntervalSettings,
) -> Columns:
    """Return the value at risk and the shortfall at each of `risk_levels`, such as `var_99`."""
    columns: Columns = {}
    for ending, level in list(settings.tails.items())[1:]:
        alone = settings.updated(risk_level=level, risk_levels=(), levels=())
        own = _distribution(prices, whole, origins, alone)
        columns |= {name + ending: own[name] for name in ("var", "es")}
    return columns


def _chance_of_a_rise(forecast: PriceForecast | DirectionForecast, last: float) -> Floats | float:
    """Take a point's errors as normal. Without a smoother, the baseline's chance is one half."""
    if isinstance(forecast, DirectionForecast):
        return forecast.rise
    if set(forecast.point.tolist()) == {last}:  # as at each origin of the baseline, so kept quick
        return 0.5
    move = np.log(forecast.point / last) if forecast.is_relative else forecast.point - last
    if forecast.spread is None or not move.any() or not forecast.spread.all():
        return np.asarray((1 + np.sign(move)) / 2)
    return np.asarray(special.ndtr(move / forecast.spread))
