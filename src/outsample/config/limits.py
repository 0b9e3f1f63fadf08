"""The most that a setting may ask for, where time or memory grows with it and no data bounds it.

They are checked before a run, and not when settings are read, so that any stored run still opens.
"""

from collections.abc import Iterator
from typing import Any

from outsample.config.settings import Settings
from outsample.errors import ConfigError

# For a list, the limit is on its length.
LIMITS = {
    "evaluation.horizon": 2_600,
    "evaluation.steps": 50,
    "features.lags": 2_000,
    "features.indicator_lags": 2_000,
    "features.indicators": 1_000,
    "features.exogenous": 1_000,
    "features.cross_section": 1_000,
    "features.events": 100,
    "panel.within": 10,
    "panel.neutral": 100,
    "tuning.folds": 100,
    "intervals.levels": 50,
    "intervals.risk_levels": 10,
    "runner.workers": 1_024,
}
# Of the built-in models, also where they are parts of another or are tuned.
MODEL_LIMITS = {
    "n_estimators": 100_000,
    "max_epochs": 100_000,
    "hidden": 4_096,
    "harmonics": 500,
    "period": 100_000,
    "span": 100_000,
    "members": 100,
}
MAX_TRIALS = 10_000  # of a sweep, and the points of a tuning grid
MOST_FORECASTS = 5_000_000  # origins times steps, of one series
MOST_INPUTS = 10_000  # indicators times their lags


def check_limits(settings: Settings) -> None:
    for key, value, most in _limited(settings):
        if (size := len(value) if isinstance(value, list) else value) > most:
            asked = f"{key} has {size:,} entries" if isinstance(value, list) else f"{key}={value}"
            raise ConfigError(f"{asked}, and its limit is {most:,}.")
    evaluation, features = settings.evaluation, settings.features
    if evaluation.horizon > 1 and evaluation.origins * evaluation.horizon > MOST_FORECASTS:
        raise ConfigError(
            f"evaluation.origins={evaluation.origins} times evaluation.horizon="
            f"{evaluation.horizon} is past the limit of {MOST_FORECASTS:,} forecasts. Lower either."
        )
    lags = features.indicator_lags
    if len(features.indicators) * (lags if isinstance(lags, int) else len(lags)) > MOST_INPUTS:
        raise ConfigError(
            "features.indicators times features.indicator_lags is past the limit of "
            f"{MOST_INPUTS:,} inputs. Lower either."
        )


def _limited(settings: Settings) -> Iterator[tuple[str, Any, int]]:
    flat = settings.flat()
    for key, value in flat.items():
        if value is not None and key in LIMITS:
            yield key, value, LIMITS[key]
        is_tuned = key.startswith("tuning.grid.")
        owner, _, name = key.replace("tuning.grid.", "model.").rpartition(".")
        if name in MODEL_LIMITS and str(flat.get(f"{owner}._target_")).startswith("outsample."):
            for one in value if is_tuned else [value]:
                if isinstance(one, int | float | list):
                    yield key, one, MODEL_LIMITS[name]
