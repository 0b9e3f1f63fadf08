"""Each score that trials can be ranked by: its name, its best value, and how it is shown."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from outsample.config.settings import IntervalSettings
from outsample.errors import ConfigError, suggestion
from outsample.evaluation.intervals import bounds
from outsample.evaluation.scoring.trading import RULES, SIGNAL_RULES

_HIGH, _LOW = math.inf, -math.inf


class Score(NamedTuple):
    heading: str
    style: str  # the format of its numbers
    ideal: float


_FIXED = {
    "skill": Score("skill", "+.2%", _HIGH),
    "mse": Score("MSE", "#.5g", _LOW),
    "rmse": Score("RMSE", "#.5g", _LOW),
    "mae": Score("MAE", "#.5g", _LOW),
    "me": Score("mean error", ".4g", 0),
    "mpe": Score("MPE %", ".3f", 0),
    "mape": Score("MAPE %", ".3f", _LOW),
    "smape": Score("sMAPE %", ".3f", _LOW),
    "mase": Score("MASE", ".4g", _LOW),
    "hit_rate": Score("hit rate", ".1%", _HIGH),
    "brier": Score("Brier", ".4f", _LOW),
    "brier_skill": Score("Brier skill", "+.2%", _HIGH),
    "pinball": Score("pinball", ".3%", _LOW),
    "qlike": Score("QLIKE", ".4f", _LOW),
    "qlike_gain": Score("QLIKE gain", "+.3f", _HIGH),
    "variance_mse": Score("MSE of variance", "#.4g", _LOW),
    "fz_loss": Score("VaR-ES loss", ".4f", _LOW),
    "kupiec_p": Score("Kupiec p", ".3f", _HIGH),
    "christoffersen_p": Score("Christoffersen p", ".3f", _HIGH),
    "es_ratio": Score("loss ÷ ES", ".2f", 1),
    "train_aic": Score("AIC", ".2f", _LOW),
    "train_aicc": Score("AICc", ".2f", _LOW),
    "train_bic": Score("BIC", ".2f", _LOW),
}
# Each follows the name of a trading rule.
OF_ANY_RULE = {
    "return": Score("return a year", "+.1%", _HIGH),
    "sharpe": Score("Sharpe", "+.2f", _HIGH),
    "drawdown": Score("drawdown", ".1%", _LOW),
    "turnover": Score("turnover a year", ".0f", _LOW),
    "break_even": Score("break-even, bp", "+.1f", _HIGH),
}
OF_A_SIGNAL = {
    "excess_sharpe": Score("Sharpe over holding", "+.2f", _HIGH),
    "no_delay_return": Score("return, no delay", "+.1%", _HIGH),
    "no_delay_sharpe": Score("Sharpe, no delay", "+.2f", _HIGH),
}
QUANTILES = 5
PANEL_SCORES = {
    "rank_ic": Score("rank IC", "+.4f", _HIGH),
    "rank_ic_t": Score("t", "+.2f", _HIGH),
    "rank_ic_ratio": Score("rank IC ratio", "+.3f", _HIGH),
    "residual_rank_ic": Score("residual rank IC", "+.4f", _HIGH),
    "delayed_rank_ic": Score("with delay", "+.4f", _HIGH),
    "ic": Score("IC", "+.4f", _HIGH),
    "ic_ratio": Score("IC ratio", "+.3f", _HIGH),
    **{name: _FIXED[name] for name in ("skill", "qlike", "qlike_gain", "variance_mse")},
    "spread": Score("spread", "+.3%", _HIGH),
    "spread_delayed": Score("delayed", "+.3%", _HIGH),
    "spread_net": Score("after costs", "+.3%", _HIGH),
    "spread_turnover": Score("turnover", ".2f", _LOW),
    "spread_break_even": Score("break-even, bp", "+.1f", _HIGH),
}


@lru_cache
def catalogue(intervals: IntervalSettings) -> Mapping[str, Score]:
    scores = (
        _FIXED
        | PANEL_SCORES
        | {"var_breaches": Score("VaR breaches", ".1%", 1 - intervals.risk_level / 100)}
    )
    for level in (name[3:] for name in bounds(intervals)):
        scores[f"coverage_{level}"] = Score(f"inside {level}%", ".1%", float(level) / 100)
        scores[f"width_{level}"] = Score(f"width {level}%", ".2%", _LOW)
        scores[f"interval_score_{level}"] = Score(f"score {level}%", ".2%", _LOW)
    for rule, words in RULES.items():
        for measure, score in (OF_ANY_RULE | (OF_A_SIGNAL if rule in SIGNAL_RULES else {})).items():
            scores[f"{rule}_{measure}"] = score._replace(heading=f"{words} {score.heading}")
    return scores


TRADING_SCORES = [name for name in catalogue(IntervalSettings()) if name.startswith(tuple(RULES))]


def check_score(name: str, intervals: IntervalSettings, is_panel: bool = False) -> None:
    of_series = [
        score for score in catalogue(intervals) if score in _FIXED or score not in PANEL_SCORES
    ]
    if name in (known := list(PANEL_SCORES) if is_panel else of_series):
        return
    if name in PANEL_SCORES:
        raise ConfigError(f"The score {name} needs panel=pooled or panel=separate.")
    whose = " of a panel" * is_panel
    raise ConfigError(f"There is no score {name}{whose} to rank by. {suggestion(name, known)}")


def sort_key(name: str, value: float, intervals: IntervalSettings) -> float:
    """Less is better, and an undefined score is the worst."""
    if math.isnan(value):
        return math.inf
    ideal = catalogue(intervals)[name].ideal
    return -math.copysign(1, ideal) * value if math.isinf(ideal) else abs(value - ideal)
