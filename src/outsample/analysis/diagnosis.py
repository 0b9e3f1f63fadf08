"""All that `outsample fit` works out about one model on one series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.analysis import hypotheses
from outsample.analysis.correlation import Correlogram, autocorrelation
from outsample.analysis.description import require_rows, subject_of
from outsample.analysis.hypotheses import Test
from outsample.analysis.quantity import Quantity, quantity_of
from outsample.analysis.volatility import require_levels, yearly_volatility
from outsample.backtesting.fitting import WholeFit, fit_whole
from outsample.backtesting.training import training_grid
from outsample.backtesting.trial import Trial
from outsample.config.settings import BASELINE, Settings
from outsample.data.events import Events
from outsample.data.exogenous import Input
from outsample.data.series import PriceSeries
from outsample.errors import FitError, OutsampleError, one_line
from outsample.features.suiting import suited
from outsample.features.transforms import Floats, smoothed
from outsample.features.volatility import ewma_variance
from outsample.forecasts.grid import SeriesGrid
from outsample.forecasts.schema import FALLBACKS, OWN
from outsample.tasks.scoring.accuracy import direction_scores, point_scores

HORIZON = 10

_LEAST_RESIDUALS = 6
_OF_THE_MEAN = re.compile(r"(seasonal_)?(ar|ma)\d+|weight\d+|alpha|beta|gamma|phi")
_OF_THE_VARIANCE = re.compile(r"(alpha|beta|gamma)\d+")
_ERRORS = ("me", "rmse", "mae", "mpe", "mape", "mase")


@dataclass(frozen=True)
class Residuals:
    """One-step errors in the target's units. `scores` divides them by the model's deviations."""

    dates: NDArray[Any]
    values: Floats
    scores: Floats
    volatility: Floats
    has_own_volatility: bool  # if not, `volatility` is an EWMA of the residuals
    correlogram: Correlogram
    tests: dict[str, list[Test]]


@dataclass(frozen=True)
class Diagnosis:
    trial: Trial
    fit: WholeFit
    quantity: Quantity
    subject: str
    residuals: Residuals | None  # None if there are too few, or they do not vary
    forecast: pd.DataFrame
    errors: pd.DataFrame
    is_held_back: bool  # whether the test errors are on the last rows, for want of later ones


def diagnose(
    series: PriceSeries,
    settings: Settings,
    others: tuple[Input, ...],
    longer: PriceSeries,
    quantity: Quantity | None = None,
    events: tuple[Events, ...] = (),
) -> Diagnosis:
    """`longer` is the series without its end date, which may hold the outcomes."""
    require_rows(series)
    settings, quantity = suited(settings, series), quantity or quantity_of(series)
    require_levels(series, settings, quantity)
    method = settings.intervals.method.replace("auto", OWN)  # a fit shows the textbook's intervals
    settings = settings.updated(
        evaluation={"window": None, "steps": ()}, intervals={"method": method}
    )
    trial = Trial(series, settings, 1, 0, others, events)
    fit, horizon = fit_whole(trial), settings.evaluation.horizon
    table = trial.forecast_ahead(fit.history)
    if table["status"][0] in FALLBACKS:
        raise FitError(f"model={settings.model.name} gave no forecast: {table['note'][0]}")
    is_later = longer.dates > series.dates[-1]
    outcomes = smoothed(longer.price, settings.target.smooth)[is_later][:horizon]
    for rows in (table.index[:horizon], table.index[-horizon:]):
        table.loc[rows[: len(outcomes)], "actual"] = outcomes
        table.loc[rows[: len(outcomes)], "date"] = longer.dates[is_later][:horizon]
    test = (
        SeriesGrid.of(table).at(steps=slice(len(outcomes))) if len(outcomes) else _held_back(trial)
    )
    try:
        training = training_grid(fit.fitted, fit.history, trial.gives)
        residuals = _residuals(fit, training)
        forecast = table[:horizon].assign(
            volatility=yearly_volatility(trial, fit, table[:horizon], quantity)
        )
    except Exception as error:
        raise FitError(f"model={settings.model.name} failed: {one_line(error)}") from error
    scale = float(np.abs(np.diff(smoothed(series.price, settings.target.smooth))).mean())
    samples = {"training": training} | ({"test": test} if test else {})
    errors = pd.DataFrame(
        row for name, grid in samples.items() for row in _errors(name, grid, trial, scale)
    )
    subject = subject_of(fit.history, quantity) if trial.gives.has_point else "rises"
    return Diagnosis(trial, fit, quantity, subject, residuals, forecast, errors, not len(outcomes))


def _held_back(trial: Trial) -> SeriesGrid | None:
    earlier = replace(trial, max_horizon=trial.settings.evaluation.horizon)
    try:
        grid = SeriesGrid.of(earlier.backtest(earlier.checked_history()))
    except OutsampleError:
        return None
    return None if grid["status"][0, 0] in FALLBACKS else grid


def _errors(sample: str, grid: SeriesGrid, trial: Trial, scale: float) -> Iterator[dict[str, Any]]:
    """Yield the errors in the price's unit, of the model and then of the baseline."""
    if not grid["actual"].size:
        return
    grid, name = grid.with_columns(scale=np.full(grid.shape, scale)), trial.settings.model.name
    row = {"sample": sample, "model": name, "rows": grid["actual"].size}
    with np.errstate(all="ignore"):
        if not trial.gives.has_point:
            yield row | {k: v for k, v in direction_scores(grid).items() if k != "brier_skill"}
            return
        for model, own in {name: grid, BASELINE: grid.with_columns(point=grid["baseline"])}.items():
            scores, errors = point_scores(own), (own["actual"] - own["point"]).ravel()
            shown = {score: scores[score] for score in _ERRORS}
            yield row | {"model": model} | shown | {"acf1": autocorrelation(errors, 1)}


def _residuals(fit: WholeFit, training: SeriesGrid) -> Residuals | None:
    history, dates = fit.history, training["date"].ravel()
    rows = np.searchsorted(history.dates, dates)
    if not training.gives.has_point:
        values, size = (training.rose - training["p_up"]).ravel(), 1.0
        values, dates, rows = (each[~np.isnan(values)] for each in (values, dates, rows))
    else:
        levels = history.level.copy()
        levels[rows] = training["point"].ravel()
        values = (history.target - history.targets_for(levels))[rows]
        size = np.abs(history.target).max()
    if len(values) < _LEAST_RESIDUALS or np.ptp(values) <= 1e-11 * size:
        return None
    own = fit.fitted.deviations(history)
    ewma = np.sqrt(ewma_variance(values))
    scores = values / (values.std() if own is None else own[rows])
    in_mean, in_variance = (
        sum(bool(pattern.fullmatch(name)) for name in fit.fitted.estimate.params)
        for pattern in (_OF_THE_MEAN, _OF_THE_VARIANCE)
    )
    tests = {
        "ljung_box": hypotheses.portmanteau(scores, "Ljung-Box", in_mean),
        "ljung_box_squared": hypotheses.portmanteau(scores**2, "Ljung-Box of squares", in_variance),
        "normality": [hypotheses.normality(scores)],
    }
    volatility = ewma if own is None else own[rows]
    return Residuals(
        dates, values, scores, volatility, own is not None, Correlogram.of(scores), tests
    )
