"""How often a year of nights raises a warning of skill or coverage, with and without a cause.

Each champion is the best trial of a sweep, as `promote --no-baseline` takes it, and issues its 250
forecasts as the nights would. The argument is the number of years.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import simulated

from outsample.backtesting.trial import Trial
from outsample.data.series import whole_series
from outsample.data.table import VALUE_COLUMNS
from outsample.live.backtest import with_backtest
from outsample.live.champion import Champion
from outsample.live.drift import drift_alerts
from outsample.live.issuing import issue

NIGHTS, ORIGINS, CHANGE, PATIENCE = 250, 250, 60, 120
OF_PRICES = (
    "model=ridge features.lags=1,2,3,5,10,20 model.alpha=1,1000",
    "model=arima model.order=[1,0,0],[0,0,1]",
    "model=drift evaluation.window=100,500",
)
SHARED = "evaluation.refit=50"
OF_THE_VARIANCE = ("model=har model.form=levels,log",)


def a_year(seed: int) -> tuple[Champion, pd.DataFrame]:
    """Every fourth champion is a model of the variance."""
    rows = simulated.TRAINING_ROWS + ORIGINS + 2
    path = simulated.garch(rows + NIGHTS, np.random.default_rng(seed))
    lines = OF_PRICES if seed % 4 else OF_THE_VARIANCE
    (board,) = simulated.sweep(lambda *_: path[:rows], [lines], ORIGINS, 0, SHARED)
    best = max(board.trials, key=lambda one: one.scores["skill" if seed % 4 else "qlike_gain"])
    settings = next(
        s for line in lines for s in simulated.trials(line, SHARED) if s.flat() == best.params
    )
    champion = with_backtest(Champion("", best.label, settings), best.load())
    bars = pd.DataFrame({"date": np.arange(len(path)), "close": 100 * np.exp(path)})
    series = whole_series("simulated", bars.reindex(columns=["date", *VALUE_COLUMNS]))
    issued = issue(
        champion, Trial(series, settings, 1, 0), range(len(path) - NIGHTS - 1, len(path) - 1)
    )
    return champion, issued[["origin", "step", *issued.select_dtypes("float")]]


def warnings_in(champion: Champion, rows: pd.DataFrame, nights: range) -> set[str]:
    return {alert.kind for night in nights for alert in drift_alerts(champion, rows[: night + 1])}


def narrowed(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    """From the change on, the 95% interval misses one outcome in five. The 80% one is as it was."""
    is_miss = np.random.default_rng(seed).random(len(rows)) < 0.2
    is_later = np.arange(len(rows)) >= CHANGE
    low = np.where(is_miss, rows["actual"] + 1, rows["actual"] - 1)
    return rows.assign(
        lo_95=np.where(is_later, low, rows["lo_95"]),
        hi_95=np.where(is_later, np.inf, rows["hi_95"]),
    )


def spoiled(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    """From the change on, the forecasts are noise of half the moves' size, a skill of −25%."""
    noise = np.random.default_rng(seed).normal(0, 0.5, len(rows)) * rows["sigma"] * rows["last"]
    is_later = np.arange(len(rows)) >= CHANGE
    return rows.assign(point=np.where(is_later, rows["last"] + noise, rows["point"]))


def findings(seed: int) -> dict[str, float]:
    champion, rows = a_year(seed)
    unchanged, soon = warnings_in(champion, rows, range(NIGHTS)), range(CHANGE, CHANGE + PATIENCE)
    lost = "skill" in warnings_in(champion, spoiled(rows, seed), range(CHANGE, NIGHTS))
    return {
        "unchanged, any warning": bool(unchanged),
        "unchanged, of skill": "skill" in unchanged,
        "unchanged, of coverage": "coverage" in unchanged,
        "95% becomes 80%, within 120 nights": "coverage"
        in warnings_in(champion, narrowed(rows, seed), soon),
        "a skill of -25%, within 190 nights": lost if seed % 4 else np.nan,
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        years = pd.DataFrame(pool.map(findings, range(int(sys.argv[1]) if sys.argv[1:] else 200)))
    for name, share in years.astype(float).mean().items():
        print(f"{name}: {share:.1%}")
