"""Which way is better, for each score that trials can be ranked by."""

import math

from outsample.config.settings import IntervalSettings
from outsample.errors import ConfigError, suggestion
from outsample.evaluation.intervals import bounds
from outsample.evaluation.scoring.trading import MEASURES, RULES

_HIGHER = ("skill", "hit_rate", "brier_skill", "qlike_gain", "kupiec_p", "christoffersen_p")
_LOWER = ("mse", "rmse", "mae", "mape", "smape", "mase", "brier", "pinball", "qlike")
_OF_DIRECTIONS = ("hit_rate", "brier", "long_", "hold_")


def ideals(intervals: IntervalSettings) -> dict[str, float]:
    """The best value that each score could have."""
    best = dict.fromkeys(_HIGHER, math.inf) | dict.fromkeys(_LOWER, -math.inf)
    best |= dict.fromkeys(["train_aic", "train_aicc", "train_bic"], -math.inf)
    best |= {"me": 0, "mpe": 0, "es_ratio": 1, "var_breaches": 1 - intervals.risk_level / 100}
    for level in (name[3:] for name in bounds(intervals)):
        best[f"coverage_{level}"] = float(level) / 100
        best[f"width_{level}"] = best[f"interval_score_{level}"] = -math.inf
    for rule in RULES:
        for measure in MEASURES:
            is_lower = measure in ("drawdown", "turnover")
            best[f"{rule}_{measure}"] = -math.inf if is_lower else math.inf
    return best


def check_score(name: str, intervals: IntervalSettings) -> None:
    if name not in (known := ideals(intervals)):
        raise ConfigError(f"There is no score {name} to rank by. {suggestion(name, known)}")


def ranking_score(wanted: str, is_direction: bool) -> str:
    """A score that one kind of leaderboard lacks leaves that kind to its own skill."""
    if is_direction:
        return wanted if wanted.startswith(_OF_DIRECTIONS) else "brier_skill"
    return "skill" if wanted.startswith("brier") else wanted


def demerit(value: float, ideal: float) -> float:
    """Less is better, and an undefined score is the worst."""
    if math.isnan(value):
        return math.inf
    return -math.copysign(1, ideal) * value if math.isinf(ideal) else abs(value - ideal)
