"""Scores, computed from the forecast table alone. docs/evaluation.md defines them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from outsample.config.settings import BASELINE
from outsample.evaluation.forecasting import FAILED, NOT_CONVERGED, OUTLIER
from outsample.features.transforms import Floats

_TROUBLES = {"fallbacks": FAILED, "not_converged": NOT_CONVERGED, "outliers": OUTLIER}
COUNTS = ("origins", *_TROUBLES)
SCORES = ("skill", "mse", "rmse", "mae", "me", "mpe", "mape", "smape", "mase", "hit_rate")

# A smaller move than this share of the last price is rounding, and calls no direction.
_NO_CHANGE = 1e-12


def overall_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row per series and model, over all origins and steps."""
    return _scores(forecasts, ["series", "model"])


def step_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row per series, model and step."""
    return _scores(forecasts, ["series", "model", "step"])


def _scores(forecasts: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    place = ["series", "origin", "step"]
    baseline = forecasts.loc[forecasts["model"] == BASELINE, [*place, "point"]]
    paired = forecasts.merge(baseline.rename(columns={"point": "baseline"}), "left", on=place)
    rows = [
        dict(zip(keys, key, strict=True)) | _counts(group) | _score(group)
        for key, group in paired.groupby(list(keys), sort=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, *SCORES, *COUNTS])


def _counts(rows: pd.DataFrame) -> dict[str, float]:
    origins, status = rows["origin"].to_numpy(), rows["status"].to_numpy()
    counted = (origins, *(origins[status == trouble] for trouble in _TROUBLES.values()))
    return {name: len(np.unique(these)) for name, these in zip(COUNTS, counted, strict=True)}


def _score(rows: pd.DataFrame) -> dict[str, float]:
    actual, point, baseline, last, scale = (
        rows[name].to_numpy(dtype=np.float64)
        for name in ("actual", "point", "baseline", "last", "scale")
    )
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
            "hit_rate": _hit_rate(_direction(point, last), _direction(actual, last)),
            "skill": 1 - np.sum((error / last) ** 2) / np.sum(((actual - baseline) / last) ** 2),
        }
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in scores.items()}


def _direction(level: Floats, last: Floats) -> Floats:
    return np.where(np.abs(level - last) > _NO_CHANGE * np.abs(last), np.sign(level - last), 0.0)


def _hit_rate(called: Floats, moved: Floats) -> float:
    is_counted = (called != 0) & (moved != 0)
    return float(np.mean(called[is_counted] == moved[is_counted])) if is_counted.any() else np.nan
