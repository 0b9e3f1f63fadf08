"""How a champion's forecasts have turned out, and what calls for a look."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid, SeriesGrid
from outsample.live.champion import Champion
from outsample.tasks.base import Task
from outsample.tasks.scoring.ranks import mean

STALE_DAYS = 4  # that a bar may be overdue
WAIT_HOURS = 12  # that a ranking waits for series that lack its bar


@dataclass(frozen=True)
class Alert:
    kind: str  # docs/nightly.md lists them
    series: str
    message: str


def own_rows(champion: Champion, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep those of a series' rows of the ledger that this champion issued."""
    own, kind = rows[rows["version"] == champion.version], champion.settings.data.kind
    return own.assign(**{f"is_{kind}": True}) if kind else own


def latest_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the ledger's rows of the last origin, whichever champion issued them."""
    return rows[rows["origin"] == rows["origin"].iloc[-1]] if len(rows) else rows


def first_steps(champion: Champion, rows: pd.DataFrame) -> SeriesGrid:
    """Lay out the first steps of a series' rows of the ledger that have their outcomes."""
    return SeriesGrid.of_issued(rows, champion.gives)


def live_scores(champion: Champion, rows: pd.DataFrame) -> dict[str, float]:
    grid = champion.layout.grid.of_issued(rows, champion.gives, with_overlap=True)
    counts = {
        "scored": len(np.unique(grid.origins)),
        "late": rows["origin"][rows["late"]].nunique(),
    }
    if not counts["scored"]:
        return dict(counts)
    with np.errstate(all="ignore"):
        scores = champion.layout.scores(grid)
    scores[champion.watched_score] = scores.get(champion.task.skill, math.nan)
    return counts | {name: value for name, value in scores.items() if math.isfinite(value)}


def live_risk_scores(champion: Champion, rows: pd.DataFrame) -> dict[str, Any]:
    """Score a series' first steps against the squared move, once one has its outcome."""
    if "volatility" not in rows:
        return {}
    if not (grid := first_steps(champion, pd.DataFrame(rows[rows["volatility"].notna()]))).shape[0]:
        return {}
    task = champion.task.ranked_task("qlike_gain")
    _, own, ewma = watched_losses(task, grid)
    scores: dict[str, Any] = {"qlike_gain": mean(ewma - own)}
    if np.isnan(grid["var"]).all():
        return scores
    breached = grid["date"][live_losses(grid) > grid["var"]]
    return scores | {
        "breaches": len(breached),
        "expected_breaches": float(np.sum(1 - grid["risk_level"] / 100)),
        "last_breach": day(breached[-1]) if len(breached) else "",
    }


def live_losses(grid: SeriesGrid) -> Floats:
    """Return the losses in the unit of the value at risk."""
    return np.asarray((grid["last"] - grid["actual"]) / grid.unit)


def watched_losses(task: Task[Any], grid: Grid) -> tuple[NDArray[Any], Floats, Floats]:
    """Return the origins that can be scored, with a champion's losses and those of its rival."""
    with np.errstate(all="ignore"):
        own, rival = task.watched_losses(grid) if len(grid.origins) else np.empty((2, 0))
    is_known = np.isfinite(own + rival)
    return grid.origins[is_known], own[is_known], rival[is_known]


def stale_alerts(series: PriceSeries, now: pd.Timestamp, days: int) -> Iterator[Alert]:
    today = np.datetime64(now.date(), "D")
    if series.is_dated and series.next_closing_day() < today - np.timedelta64(days, "D"):
        due = series.future_dates(1)[0]
        message = f"The data is stale: it ends on {day(series.dates[-1])}, without {day(due)}."
        yield Alert("stale", series.name, message)
