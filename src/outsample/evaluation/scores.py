"""Scores, computed from the forecast table alone. docs/evaluation.md defines them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from outsample.config.settings import BASELINE
from outsample.evaluation.forecasting import FALLBACKS, NOT_CONVERGED, OUTLIER
from outsample.features.transforms import Floats, direction, rises

_TROUBLES = {"fallbacks": FALLBACKS, "not_converged": (NOT_CONVERGED,), "outliers": (OUTLIER,)}
COUNTS = ("origins", *_TROUBLES)
SCORES = (
    "skill",
    "mse",
    "rmse",
    "mae",
    "me",
    "mpe",
    "mape",
    "smape",
    "mase",
    "hit_rate",
    "brier",
    "brier_skill",
)


def overall_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row per series and model, over all origins and steps."""
    return _scores(forecasts, ["series", "model"])


def step_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row per series, model and step."""
    return _scores(forecasts, ["series", "model", "step"])


def _scores(forecasts: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    place = ["series", "origin", "step"]
    forecasts = forecasts if "p_up" in forecasts else forecasts.assign(p_up=np.nan)
    baseline = forecasts.loc[forecasts["model"] == BASELINE, [*place, "point", "p_up"]]
    paired = forecasts.merge(baseline, "left", on=place, suffixes=("", "_baseline"))
    rows = [
        dict(zip(keys, key, strict=True)) | _counts(group) | _score(group)
        for key, group in paired.groupby(list(keys), sort=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, *SCORES, *COUNTS])


def _counts(rows: pd.DataFrame) -> dict[str, float]:
    origins, status = rows["origin"].to_numpy(), rows["status"].to_numpy()
    counted = (origins, *(origins[np.isin(status, kinds)] for kinds in _TROUBLES.values()))
    return {name: len(np.unique(these)) for name, these in zip(COUNTS, counted, strict=True)}


def _score(rows: pd.DataFrame) -> dict[str, float]:
    actual, point, baseline, last, scale = (
        rows[name].to_numpy(dtype=np.float64)
        for name in ("actual", "point", "point_baseline", "last", "scale")
    )
    rise, baseline_rise = rows["p_up"].to_numpy(), rows["p_up_baseline"].to_numpy()
    called = np.where(np.isnan(point), np.sign(rise - 0.5), direction(last, point))
    rose = rises(last, actual)
    error = actual - point
    size = np.abs(actual) + np.abs(point)
    with np.errstate(all="ignore"):
        scores = {
            "mse": np.mean(error**2),
            "rmse": np.sqrt(np.mean(error**2)),
            "mae": np.mean(np.abs(error)),
            "me": np.mean(error),
            "mpe": 100 * np.mean(error / actual),
            "mape": 100 * np.mean(np.abs(error / actual)),
            "smape": 200 * np.mean(np.abs(error) / np.where(size, size, 1)),
            "mase": np.mean(np.abs(error) / scale),
            "hit_rate": _hit_rate(called, direction(last, actual)),
            "brier": np.mean((rise - rose) ** 2),
            "brier_skill": 1 - np.sum((rise - rose) ** 2) / np.sum((baseline_rise - rose) ** 2),
            "skill": 1 - np.sum((error / last) ** 2) / np.sum(((actual - baseline) / last) ** 2),
        }
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in scores.items()}


def _hit_rate(called: Floats, moved: Floats) -> float:
    is_counted = (called != 0) & (moved != 0)
    return float(np.mean(called[is_counted] == moved[is_counted])) if is_counted.any() else np.nan
