"""A champion's backtest and live record, each in one line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.table import day
from outsample.errors import count
from outsample.live.champion import Champion
from outsample.live.positions import position_scores
from outsample.live.record import live_risk_scores, live_scores, own_rows

NO_RECORD = "no forecast issued yet"

_SCORES = {
    "total_return": "return {:+.2%}",
    "naive_total_return": "against the baseline's {:+.2%}",
    "sharpe": "Sharpe {:+.2f}",
    "sharpe_gain": "Sharpe gain {:+.2f}",
    "rank_ic": "rank IC {:+.4f}",
    "skill": "skill {:+.2%}",
    "hit_rate": "hit rate {:.1%}",
    "qlike_gain": "QLIKE gain {:+.3f}",
    "coverage_80": "{:.0%} inside the 80% interval",
}


def backtest_line(champion: Champion) -> str:
    return _scores_line(champion, champion.backtest, int(champion.backtest.get("origins", 0)))


def record_line(champion: Champion, ledger_rows: pd.DataFrame) -> str:
    """Word the record of the rows that this champion issued, with the date of the last."""
    if (rows := own_rows(champion, ledger_rows)).empty:
        return NO_RECORD
    if champion.trades:
        scores = position_scores(champion, rows)
    else:
        scores = live_scores(champion, rows) | live_risk_scores(champion, rows)
    scored = int(scores["scored"])
    record = _scores_line(champion, scores, scored) if scored else "no outcome yet"
    what = "position" if champion.trades else "forecast"
    return f"{record}; last {what} from {day(rows['origin'].to_numpy()[-1])}"


def _scores_line(champion: Champion, scores: Mapping[str, Any], origins: int) -> str:
    scores = {"qlike_gain": scores.get("first_step_qlike_gain", np.nan), **scores}
    shown = [champion.watched_score, *champion.task.headline, "coverage_80"]
    shown += ["total_return", "naive_total_return"]
    shown += ["qlike_gain"] if champion.settings.model.declared("follows_volatility", False) else []
    parts = [
        words.format(scores[name])
        for name, words in _SCORES.items()
        if name in shown and np.isfinite(scores.get(name, np.nan))
    ]
    return ", ".join([*parts, f"on {count(origins, 'origin')}"])
