"""Ragged universes of made-up stocks, and a sweep's verdict on them in this process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from outsample.backtesting.panel_trial import trials_of
from outsample.backtesting.plan import unscored
from outsample.backtesting.trial_result import evaluate
from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.config.settings import Settings
from outsample.config.sweep import expand
from outsample.data.ingest import Sources
from outsample.data.ingestion import Ingestion
from outsample.data.reading.formats import read_frame
from outsample.models.effective import effective


def ragged_panel(
    seed: int, series: int = 100, dates: int = 800, reversal: float = 0, is_ragged: bool = True
) -> pd.DataFrame:
    """A long table of closes, with a common factor whose volatility clusters and heavy tails.

    Each stock has its own beta, volatility and drift, so some rank higher for good without being
    forecastable. `reversal` is the share of its own last shock that a stock gives back.
    """
    rng = np.random.default_rng(seed)

    def shocks(*shape: int) -> np.ndarray:
        return rng.standard_t(5, shape) * np.sqrt(3 / 5)

    market, variance = np.empty(dates), 1.0
    for date, shock in enumerate(shocks(dates)):
        market[date] = np.sqrt(variance) * shock
        variance = 0.02 + 0.08 * market[date] ** 2 + 0.9 * variance
    own = shocks(dates + 1, series) * rng.uniform(0.01, 0.04, series)
    returns = (0.0004 + 0.01 * market[:, None]) * rng.uniform(0.5, 1.5, series)
    returns += rng.normal(0.0002, 0.0004, series) + own[1:] - reversal * own[:-1]
    prices = 50 * np.cumprod(1 + np.maximum(returns, -0.9), axis=0)
    if is_ragged:
        rows = np.arange(dates)[:, None]
        starts, ends = (rng.integers(dates, size=series) for _ in range(2))
        is_late, is_delisted = (np.arange(series) % 7 == n for n in (1, 2))
        prices[(is_late & (rows < starts)) | (is_delisted & (rows > ends))] = np.nan
        prices[rng.random(prices.shape) < 0.002] = np.nan
    index = pd.bdate_range("2010-01-04", periods=dates, name="date")
    names = pd.Index([f"S{number:04}" for number in range(series)], name="series")
    return pd.DataFrame(prices, index, names).T.stack().dropna().rename("close").reset_index()


def long_table(**columns: np.ndarray) -> pd.DataFrame:
    """Stack arrays of weekdays by series. A row whose close is NaN is left out."""
    dates, size = columns["close"].shape
    keys = {
        "series": np.repeat([f"S{number:04}" for number in range(size)], dates),
        "date": np.tile(pd.bdate_range("2010-01-04", periods=dates), size),
    }
    table = pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})
    return table.dropna(subset="close")


@cache
def _settings(lines: tuple[tuple[str, ...], ...]) -> list[Settings]:
    return [effective(one) for line in lines for one in expand([*line, "data.symbols=[]"]).trials]


def judged(
    prices: pd.DataFrame, lines: Sequence[Sequence[str]], rank_by: str = "rank_ic"
) -> Leaderboard:
    """Each line is the overrides of some trials of one sweep."""
    every = _settings(tuple(map(tuple, lines)))
    sources = Sources(Ingestion("the prices", read_frame(prices, every[0].data), frame=prices))
    trials, scored = [trials_of(settings, sources)[0] for settings in every], []
    for number, trial in enumerate([*trials, trials[0].baseline()]):
        table = evaluate(trial, trial.history()).forecasts
        label = f"{trial.settings.model.name} {number}"
        blank = unscored(trial.settings, trial.task, "universe", "universe", label)
        scored.append(replace(blank, load=table.copy).with_scores(table, {}))
    return judge_runs(scored, rank_by)[0]
