"""Daily refits through `outsample.backtest`, beside each peer's bare fit and forecast.

The argument is the Python of an environment that has the peers. `make bench` sets one up, and
limits every process to one thread.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, wti

import outsample

WINDOW, ORIGINS = 1000, 250
CASES = {
    "arma": ("ARMA(1,1)", ["model=arima"], ["statsforecast", "statsmodels"]),
    "auto_arima": ("automatic ARIMA", ["model=auto_arima"], ["statsforecast"]),
    "ets": ("damped ETS", ["model=ets", "model.trend=damped"], ["statsforecast", "statsmodels"]),
    "garch": ("AR(1)-GARCH-t", ["model=arma_garch"], ["arch"]),
    "egarch": ("AR(1)-EGARCH-t", ["model=arma_garch", "model.variance=egarch"], ["arch"]),
}
FIRST_USE = """
import sys, time, numpy, pandas, numba, outsample
prices = pandas.Series(100 + numpy.sin(numpy.arange(300) ** 2))
outsample.forecast(prices, ["model=drift"])
started = time.perf_counter()
outsample.forecast(prices, sys.argv[1:])
print(time.perf_counter() - started)
"""


def our_seconds(prices: pd.Series, overrides: list[str], window: int = WINDOW) -> float:
    """Per origin, with all that a backtest does: reading, the baseline, intervals and scores."""
    settings = [
        f"evaluation.window={window}",
        f"evaluation.origins={ORIGINS}",
        "evaluation.refit=1",
    ]
    started = time.perf_counter()
    scores = outsample.backtest(prices, [*overrides, *settings]).scores
    seconds = time.perf_counter() - started
    if scores["fallbacks"].any():
        raise SystemExit(f"{overrides} failed at some origins")
    return seconds / ORIGINS


def peer_seconds(python: str, case: str, peer: str, windows: np.ndarray) -> float:
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, windows)
        script = Path(__file__).with_name("peers.py")
        return float(subprocess.check_output([python, script, case, peer, file.name]))


def against_peers(python: str) -> None:
    rows = WINDOW + ORIGINS + 1
    samples = [nasdaq.load()["Adj Close"][-rows:], sp500.load()["Adj Close"][:"2008"][-rows:]]
    print("| Model | outsample | Peers | Fastest peer ÷ outsample |\n|---|--:|---|--:|")
    for case, (title, overrides, peers) in CASES.items():
        outsample.forecast(samples[0], overrides)
        ours: list[float] = []
        theirs: dict[str, list[float]] = {peer: [] for peer in peers}
        for prices in samples:
            windows = np.lib.stride_tricks.sliding_window_view(np.log(prices[:-1]), WINDOW + 1)
            # The sides take turns, so that a slow spell of the machine falls on both.
            for part in np.array_split(windows, 5):
                ours.append(our_seconds(prices, overrides))
                for peer in peers:
                    theirs[peer].append(peer_seconds(python, case, peer, part))
        mean, means = (
            statistics.mean(ours),
            {peer: statistics.mean(t) for peer, t in theirs.items()},
        )
        others = ", ".join(f"{peer} {1e3 * seconds:.0f} ms" for peer, seconds in means.items())
        print(
            f"| {title} | {1e3 * mean:.2f} ms | {others} | {min(means.values()) / mean:.0f}× |",
            flush=True,
        )


def by_window() -> None:
    prices = wti.load().iloc[:, 0].dropna()
    print("\n| Model | 800 rows | 8,000 rows | Ratio |\n|---|--:|--:|--:|")
    for title, overrides, _ in CASES.values():
        turns = [
            [our_seconds(prices, overrides, window) for window in (800, 8000)] for _ in range(3)
        ]
        short, long = np.median(turns, axis=0)
        print(
            f"| {title} | {1e3 * short:.2f} ms | {1e3 * long:.2f} ms | {long / short:.1f}× |",
            flush=True,
        )


def compilation() -> None:
    print("\n| Model | First use, compiling | First use in a later process |\n|---|--:|--:|")
    for model in ("arima", "ets", "arma_garch"):
        with tempfile.TemporaryDirectory() as cache:
            command, environment = (
                [sys.executable, "-c", FIRST_USE, f"model={model}"],
                os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            cold, warm = (
                float(subprocess.check_output(command, env=environment)) for _ in range(2)
            )
        print(f"| `{model}` | {cold:.0f} s | {warm:.1f} s |", flush=True)


if __name__ == "__main__":
    against_peers(sys.argv[1])
    by_window()
    compilation()
