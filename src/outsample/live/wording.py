"""A champion's backtest and live record, each in one line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.panel import live_rank_ics
from outsample.live.record import live_risk_scores, live_scores, own_rows

NO_RECORD = "no forecast issued yet"

_SCORES = {
    "rank_ic": "rank IC {:+.4f}",
    "skill": "skill {:+.2%}",
    "hit_rate": "hit rate {:.1%}",
    "qlike_gain": "QLIKE gain {:+.3f}",
    "first_step_qlike_gain": "QLIKE gain {:+.3f}",
    "spread_ratio": "returns {:.2f} times as large as forecast",
    "coverage_80": "{:.0%} inside the 80% interval",
}
_OF_PRICES = ("rank_ic", "skill", "hit_rate")


def backtest_line(champion: Champion) -> str:
    return _scores_line(champion, champion.backtest, int(champion.backtest.get("origins", 0)))


def record_line(champion: Champion, ledger_rows: pd.DataFrame) -> str:
    """Word the record of the rows that this champion issued, with the date of the last."""
    if (rows := own_rows(champion, ledger_rows)).empty:
        return NO_RECORD
    scores = _panel_scores(champion, rows) if champion.is_panel else live_scores(rows)
    if not champion.is_panel and _has_own_variance(champion):
        scores = scores | live_risk_scores(rows)
    scored = int(scores["scored"])
    record = _scores_line(champion, scores, scored) if scored else "no outcome yet"
    return f"{record}; last forecast from {day(rows['origin'].to_numpy()[-1])}"


def _panel_scores(champion: Champion, rows: pd.DataFrame) -> dict[str, float]:
    """The ledger lacks a panel's EWMA, so its variances are held against the returns alone."""
    scored = rows[rows["actual_return"].notna()]
    scores: dict[str, float] = {"scored": scored["origin"].nunique()}
    if not champion.settings.forecasts_variance:
        return scores | {"rank_ic": live_rank_ics(rows).mean()}
    ratios = scored["actual_return"] / scored["sigma"]
    return scores | {"spread_ratio": float(np.sqrt((ratios**2).mean()))}


def _is_of_variance(champion: Champion) -> bool:
    return champion.settings.forecasts_variance or "least_qlike_gain" in champion.backtest


def _has_own_variance(champion: Champion) -> bool:
    return _is_of_variance(champion) or "garch" in champion.settings.model.class_path.lower()


def _scores_line(champion: Champion, scores: Mapping[str, Any], origins: int) -> str:
    hidden = list(_OF_PRICES) if _is_of_variance(champion) else []
    if not _has_own_variance(champion):
        hidden += ["qlike_gain", "first_step_qlike_gain"]
    parts = [
        words.format(scores[name])
        for name, words in _SCORES.items()
        if name not in hidden and np.isfinite(scores.get(name, np.nan))
    ]
    return ", ".join([*parts, f"on {count(origins, 'origin')}"])
