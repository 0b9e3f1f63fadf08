"""A description or a diagnosis as JSON. What is undefined or infinite is null."""

import json
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from outsample.analysis.advice import Advice
from outsample.analysis.description import Description
from outsample.analysis.diagnosis import Diagnosis
from outsample.data.series import PriceSeries
from outsample.data.table import day

_FORECAST = [
    *("step", "date", "point", "lo_80", "hi_80", "lo_95", "hi_95"),
    *("p_up", "volatility", "actual"),
]


def description_json(found: Description, advice: Advice) -> str:
    left_out = ("series", "history", "quantity", "dates", "values")
    fields = {name: value for name, value in vars(found).items() if name not in left_out}
    return _dumps(_span(found.series) | fields | {"advice": advice})


def diagnosis_json(found: Diagnosis) -> str:
    estimate, residuals = found.fit.fitted.estimate, found.residuals
    return _dumps(
        _span(found.trial.series)
        | {
            "model": found.trial.settings.model.name,
            "subject": found.subject,
            "params": estimate.params,
            "std_errors": found.fit.errors.plain,
            "robust_std_errors": found.fit.errors.robust,
            "loglik": estimate.loglik,
            **{name: estimate.criterion(name) for name in ("aic", "aicc", "bic")},
            "converged": estimate.converged,
            "tuned": found.fit.tuned,
            "candidates": estimate.candidates,
            "importances": found.fit.diagnostics.importances,
            "correlogram": residuals and residuals.correlogram,
            "tests": residuals and residuals.tests,
            "forecast": found.forecast[_FORECAST],
            "errors": found.errors,
            "test_is_held_back": found.is_held_back,
        }
    )


def _span(series: PriceSeries) -> dict[str, Any]:
    ends = {"start": series.dates[0], "end": series.dates[-1]}
    return {"series": series.name, "column": series.column, **ends, "rows": len(series)}


def _dumps(fields: Mapping[str, Any]) -> str:
    return json.dumps(_plain(fields), indent=1, allow_nan=False)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return day(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
