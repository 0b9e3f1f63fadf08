"""How a champion's forecasts have turned out, and what calls for a look."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.meaning import RATE, VARIANCE
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.evaluation.scoring.accuracy import direction_scores, interval_scores, point_scores
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.scoring.risk import volatility_scores
from outsample.evaluation.tasks import main_task
from outsample.features.transforms import Floats
from outsample.live.champion import Champion

STALE_DAYS = 4  # that a bar may be overdue


@dataclass(frozen=True)
class Alert:
    kind: str  # docs/nightly.md lists them
    series: str
    message: str


def own_rows(champion: Champion, rows: pd.DataFrame) -> pd.DataFrame:
    """Of its series' rows of the ledger, those that this champion issued."""
    own, kind = rows[rows["version"] == champion.version], champion.settings.data.kind
    return own.assign(**{f"is_{kind}": True}) if kind in (RATE, VARIANCE) else own


def latest_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the ledger's rows of the last origin, whichever champion issued them."""
    return rows[rows["origin"] == rows["origin"].iloc[-1]] if len(rows) else rows


def as_grid(rows: pd.DataFrame) -> ForecastGrid:
    """The ledger's rows that have an outcome, all steps in one column."""
    scored = rows["actual"].notna().to_numpy()
    return ForecastGrid("", "", {str(name): rows[name].to_numpy()[scored, None] for name in rows})


def live_scores(rows: pd.DataFrame) -> dict[str, float]:
    grid = as_grid(rows)
    counts = {
        "scored": len(np.unique(grid["origin"])),
        "late": rows["origin"][rows["late"]].nunique(),
    }
    if not counts["scored"]:
        return dict(counts)
    with np.errstate(all="ignore"):
        scores = point_scores(grid) | direction_scores(grid) | interval_scores(grid)
        scores["skill"] = scores[main_task(grid.is_classifier).skill]
    return counts | {name: value for name, value in scores.items() if math.isfinite(value)}


def live_risk_scores(rows: pd.DataFrame) -> dict[str, Any]:
    """Of the first steps, against the squared move. Empty until one has its outcome."""
    first = rows[(rows["step"] == 1) & rows["volatility"].notna()]
    if not (grid := as_grid(first)).shape[0]:
        return {}
    with np.errstate(all="ignore"):
        if grid.is_variance:
            grid = grid.with_columns(proxy=grid["actual"])
            return {"qlike_gain": volatility_scores(grid)["qlike_gain"]}
        gain = volatility_scores(grid)["qlike_gain"]
    breached = grid["date"][live_losses(grid) > grid["var"]]
    return {
        "qlike_gain": gain,
        "breaches": len(breached),
        "expected_breaches": float(np.sum(1 - grid["risk_level"] / 100)),
        "last_breach": day(breached[-1]) if len(breached) else "",
    }


def live_losses(grid: ForecastGrid) -> Floats:
    """In the unit of the value at risk."""
    return np.asarray((grid["last"] - grid["actual"]) / grid.unit)


def losses(grid: ForecastGrid) -> Floats:
    """The champion's and the baseline's, as behind skill. What is no outcome costs neither."""
    task = main_task(grid.is_classifier)
    return np.where(np.isnan(task.outcomes(grid)), 0, task.plain_losses(grid))[:2, :, 0]


def stale_alerts(series: PriceSeries, now: pd.Timestamp, days: int) -> Iterator[Alert]:
    today = np.datetime64(now.date(), "D")
    if series.is_dated and series.next_closing_day() < today - np.timedelta64(days, "D"):
        due = series.future_dates(1)[0]
        message = f"The data is stale: it ends on {day(series.dates[-1])}, without {day(due)}."
        yield Alert("stale", series.name, message)
