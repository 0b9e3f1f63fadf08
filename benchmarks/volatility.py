"""The models of the variance: their speed, and their gains on real stocks.

The arguments name the parts to run: fits, minutes, stocks.
"""

import os
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import nasdaq
from arch.univariate import HARX

import outsample
from simulated_bars import daily_bars, intraday_bars

WINDOW, ORIGINS, TURNS = 1000, 250, 5
DAILY = [f"evaluation.window={WINDOW}", f"evaluation.origins={ORIGINS}", "evaluation.refit=1"]
PANEL = "panel/sp500_panel_2005_2016.parquet"


def medians(*works: Callable[[], object]) -> list[float]:
    """Seconds, with the works taking turns. The first turn compiles and imports."""

    def seconds(work: Callable[[], object]) -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    turns = [[seconds(work) for work in works] for _ in range(1 + TURNS)][1:]
    return list(map(statistics.median, zip(*turns, strict=True)))


def backtest(prices: pd.DataFrame, line: str) -> None:
    if outsample.backtest(prices, [*line.split(), *DAILY]).scores["fallbacks"].any():
        raise SystemExit(f"{line} failed at some origins")


def harx(variances: np.ndarray) -> None:
    for stop in range(len(variances) - ORIGINS, len(variances)):
        model = HARX(variances[stop - WINDOW : stop], lags=[1, 5, 22], rescale=False)
        model.fit(disp="off").forecast(horizon=1)


def fits() -> None:
    simulated, real = daily_bars(0, WINDOW + ORIGINS + 1), nasdaq.load()[-WINDOW - ORIGINS - 50 :]
    garch = "model=arma_garch model.order=[0,0,0]"
    cases = {
        "arch's HARX": partial(harx, 1e4 * simulated["RV"].to_numpy()),
        "HAR of the variance alone": partial(backtest, simulated, "model=har data.kind=variance"),
        "HAR of a price, by QLIKE": partial(backtest, real, "model=har"),
        "GARCH-t": partial(backtest, real, garch),
        "GARCH-t with a regressor": partial(
            backtest, real, f"{garch} model.inputs=variance features.indicators=[variance]"
        ),
        "Realized GARCH-t": partial(backtest, real, "model=realized_garch"),
    }
    for name, seconds in zip(cases, medians(*cases.values()), strict=True):
        print(f"{name}: {1000 * seconds / ORIGINS:.2f} ms an origin")


def minutes() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bars = intraday_bars(0, 2520, 390, 1).round(4)
        bars.to_csv(path := Path(folder) / "minutes.csv")
        plain, parsed, ours = medians(
            partial(pd.read_csv, path),
            partial(pd.read_csv, path, parse_dates=["datetime"]),
            partial(outsample.read_prices, path),
        )
    print(
        f"{len(bars):,} bars: {ours:.2f} s; read_csv {plain:.2f} s, {ours / plain:.2f} times; "
        f"with its dates parsed {parsed:.2f} s, {ours / parsed:.2f} times"
    )


def stocks() -> None:
    """Those with every day of the panel, from 2010 to 2016, refitted every 252 days."""
    if not (path := Path(os.environ.get("OUTSAMPLE_REFERENCE_DATA", "")) / PANEL).exists():
        print(f"The stocks need OUTSAMPLE_REFERENCE_DATA to hold {PANEL}.")
        return
    prices = outsample.read_prices(path)
    days = prices.groupby("series").size()
    prices = prices[prices["series"].isin(days.index[days == days.max()])]
    origins = prices["date"][prices["date"] >= "2010"].nunique()
    shared = [f"evaluation.origins={origins}", "evaluation.refit=252", "intervals.method=model"]
    for line in (
        "model=har",
        "model=har panel=pooled",
        "model=har model.measure=squared_return",
        "model=arma_garch model.order=[0,0,0] model.variance=gjr",
    ):
        scores = outsample.backtest(prices, [*line.split(), *shared]).scores
        gains = scores["qlike_gain"][scores["model"] != "random_walk"]
        print(f"{line}: {gains.mean():.4f}; above zero in {(gains > 0).sum()} of {len(gains)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (fits, minutes, stocks):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
