"""A trial's forecasts as a picture and a table, in formats that MLflow can show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.table import day
from outsample.errors import count
from outsample.evaluation.panel.grid import PanelGrid
from outsample.evaluation.scoring.grid import ForecastGrid, own_grid
from outsample.evaluation.scoring.risk import variance_outcomes
from outsample.report.canvas import BLUE, GREY, INK, ORANGE
from outsample.report.sketch import Layer, sketch
from outsample.text import csv_of_columns
from outsample.verdict.scored_trial import ScoredTrial

_SHOWN_ORIGINS, _DATE_TICKS = 100, 5
_PANEL_ROWS = 2000  # in whole origins, and at least one
_OF_A_SERIES = (
    *("origin", "date", "point", "actual", "last", "step"),
    *("lo_80", "hi_80", "lo_95", "hi_95", "p_up", "sigma", "status"),
)
_OF_A_PANEL = ("origin", "series", "score", "point", "actual", "last", "date", "sigma", "status")


def preview_files(trial: ScoredTrial, forecasts: pd.DataFrame) -> dict[str, bytes]:
    """Return `forecasts.svg`, of the latest origins, and `forecasts.csv`."""
    settings = trial.settings
    lead = trial.task.lead_task(settings.evaluation.rank_by)
    is_of_variance, model = lead.is_of_variance or settings.forecasts_variance, settings.model.name
    with np.errstate(all="ignore"):
        if settings.panel.mode is None:
            grid = own_grid(forecasts)
            picture = _series_picture(grid, is_of_variance)
            columns = {name: grid[name].ravel() for name in _OF_A_SERIES}
        else:
            latest = _latest_origins(forecasts)
            picture = _panel_picture(PanelGrid(latest), model, is_of_variance)
            columns = {name: latest[name].to_numpy() for name in _OF_A_PANEL}
    return {"forecasts.svg": picture, "forecasts.csv": csv_of_columns(_filled(columns)).encode()}


def _filled(columns: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {k: v for k, v in columns.items() if v.dtype.kind != "f" or not np.isnan(v).all()}


def _latest_origins(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a panel's last origins: the latest first, and in it the top score."""
    origins = forecasts["origin"]
    kept = origins.iloc[-_PANEL_ROWS - 1] < origins if len(origins) > _PANEL_ROWS else True
    latest = forecasts[kept | (origins == origins.iloc[-1])]
    return pd.DataFrame(latest).sort_values(
        ["origin", "score", "sigma"], ascending=False, kind="stable"
    )


def _series_picture(grid: ForecastGrid, is_of_variance: bool) -> bytes:
    latest = grid.at(slice(-_SHOWN_ORIGINS, None), slice(-1, None))
    dates = latest["date"].ravel()
    places = np.arange(len(dates), dtype=float)

    def layer(kind: Any, label: str, colour: str, values: NDArray[Any]) -> Layer:
        return Layer(kind, label, colour, places, values.ravel())

    if grid.is_classifier:
        rose, fell = (np.where(latest.rose == n, latest["p_up"], np.nan) for n in (1, 0))
        layers = [
            layer("line", "share of rises so far", GREY, latest["base_rate"]),
            layer("dots", "it rose", BLUE, rose),
            layer("dots", "it fell", ORANGE, fell),
        ]
        what, reading = "probability of a rise", "With skill, the rises sit above the falls."
    elif is_of_variance:
        unit = 1 if grid.is_rate or grid.is_variance else 100
        layers = [
            layer("dots", "outcome", GREY, unit * np.sqrt(variance_outcomes(latest))),
            layer("line", "moving average (EWMA)", ORANGE, unit * latest["ewma_sigma"]),
            layer("line", "forecast", BLUE, unit * latest["sigma"]),
        ]
        what = f"volatility over the horizon{' (%)' if unit == 100 else ''}"
        reading = "Outcomes are noisy and skewed, so most lie below even a perfect forecast."
    else:
        ends = {n: [latest[f"{side}_{n}"].ravel() for side in ("lo", "hi")] for n in (95, 80)}
        layers = [
            Layer("band", f"{level}% interval", BLUE, places, low, high, opacity)
            for (level, (low, high)), opacity in zip(ends.items(), (0.15, 0.3), strict=True)
        ]
        layers.append(layer("line", "forecast", BLUE, latest["point"]))
        layers.append(layer("dots", "actual", INK, latest["actual"]))
        what = "rate" if grid.is_rate else "price"
        reading = f"A line that trails the dots is only repeating the last {what}."
    ticks = np.unique(np.linspace(0, len(dates) - 1, _DATE_TICKS).round().astype(int))
    title = f"{grid.model} on {grid.series}: latest forecasts, {count(grid.shape[1], 'step')} ahead"
    labels = [(float(n), day(dates[n])) for n in ticks]
    return sketch(title, reading, ("the day that was forecast", what), layers, labels)


def _panel_picture(grid: PanelGrid, model: str, is_of_variance: bool) -> bytes:
    if is_of_variance:
        axes = "volatility forecast (%)", "volatility that followed (%)"
        x, y = (100 * np.sqrt(v[-1]) for v in (grid.variances("sigma"), grid.variance_outcomes))
    else:
        axes = "score: the higher, the better the series should do", "return that followed (%)"
        x, y = grid["score"][-1], 100 * grid.outcomes[-1]
        x = np.zeros(len(x)) if np.isnan(x).all() else x  # the baseline puts them in no order
    title = f"{model}: forecasts from {day(grid.origins[-1])}, {count(grid.horizon, 'step')} ahead"
    reading = "With skill, the dots rise to the right. One date says little: see the verdict."
    return sketch(title, reading, axes, [Layer("dots", "a series", BLUE, x, y)])
