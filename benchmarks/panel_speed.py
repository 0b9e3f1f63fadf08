"""A pooled backtest beside mlforecast's and LightGBM's own, and how it grows. Linux only.

The first argument is the peers' Python. The others name the parts to run: ridge, lightgbm, growth.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

import outsample
from simulated_panels import ragged_panel

PANEL = Path(os.environ.get("OUTSAMPLE_REFERENCE_DATA", "")) / "panel/sp500_panel_2005_2016.parquet"
ORIGINS, REFIT, LAGS = 250, 21, 5
# As conf/model/lightgbm.yaml has them.
TREES = {"n_estimators": 100, "learning_rate": 0.03, "num_leaves": 7, "n_jobs": 1, "verbosity": -1}
SHARED = ["panel=pooled", f"evaluation.refit={REFIT}", f"features.lags={LAGS}"]
AS_THE_PEER = ["panel.inputs=none", "panel.target=none", f"evaluation.origins={ORIGINS}"]


def stocks() -> pd.DataFrame:
    """The real panel, or without that file as many simulated stocks."""
    return outsample.read_prices(PANEL) if PANEL.exists() else ragged_panel(0, 505, 3021)


def ours(prices: pd.DataFrame, *overrides: str) -> float:
    """With the checks of the data, and all the scores."""
    started = time.perf_counter()
    outsample.backtest(prices, [*SHARED, *overrides])
    return time.perf_counter() - started


def wide(prices: pd.DataFrame) -> np.ndarray:
    column = "adj_close" if "adj_close" in prices else "close"
    return prices.pivot(index="date", columns="series", values=column).to_numpy()


def peer(python: str, prices: pd.DataFrame, model: str) -> float:
    settings = {"origins": ORIGINS, "refit": REFIT, "lags": LAGS, "lightgbm": TREES}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/prices.npy", wide(prices))
        script = Path(__file__).with_name("peer_panel.py")
        printed = subprocess.check_output([python, "-P", script, path, model, json.dumps(settings)])
    return float(printed.split()[-1])


def bare_fits(prices: pd.DataFrame) -> float:
    """Only `lightgbm.train`, on the rows of each refit."""
    returns = np.diff(np.log(wide(prices)), axis=0)
    windows, seconds = np.lib.stride_tricks.sliding_window_view(returns, LAGS + 1, axis=0), 0.0
    params = {name: value for name, value in TREES.items() if name != "n_estimators"}
    for unseen in range(ORIGINS, 0, -REFIT):
        rows = windows[:-unseen].reshape(-1, LAGS + 1)
        rows = rows[np.isfinite(rows).all(axis=1)]
        inputs, labels, started = rows[:, :-1].copy(), rows[:, -1].copy(), time.perf_counter()
        lightgbm.train(params, lightgbm.Dataset(inputs, labels), TREES["n_estimators"])
        seconds += time.perf_counter() - started
    return seconds


def in_new_process(*words: object) -> tuple[float, float]:
    """Seconds, and the most gigabytes that it held."""
    printed = subprocess.check_output([sys.executable, __file__, "--one", *map(str, words)])
    seconds, memory = map(float, printed.split())
    return seconds, memory


def one_backtest(series: int, origins: int, *overrides: str) -> None:
    prices = ragged_panel(0, series, 3021) if series else stocks()
    seconds = ours(prices, f"evaluation.origins={origins}", *overrides)
    # getrusage would count what the parent held when it started this process.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(seconds, int(peak) / 2**20)


def main(python: str, parts: list[str]) -> None:
    prices = stocks()
    ours(prices[prices["series"].isin(prices["series"].unique()[:5])], "model=lightgbm")  # imports
    for model in ("ridge", "lightgbm"):
        if model in parts:
            own, other = ours(prices, f"model={model}", *AS_THE_PEER), peer(python, prices, model)
            print(
                f"{model}: {own:.1f} s; mlforecast {other:.1f} s, {other / own:.2f} times as long"
            )
            if model == "lightgbm":
                print(f"Its bare fits: {(bare := bare_fits(prices)):.1f} s; {own / bare:.2f} times")
    if "growth" in parts:
        seconds, memory = in_new_process(0, 1761, "model=ridge", "features=cross_section")
        print(f"Seven years of origins, with all inputs ranked: {seconds:.1f} s, {memory:.2f} GB")
        small, large = (in_new_process(size, ORIGINS, "model=ridge") for size in (500, 5000))
        for name, few, many in zip(("s", "GB"), small, large, strict=True):
            print(f"500 and 5,000 stocks: {few:.2f} and {many:.2f} {name}, {many / few:.1f} times")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--one":
        one_backtest(int(sys.argv[2]), int(sys.argv[3]), *sys.argv[4:])
    else:
        main(sys.argv[1], sys.argv[2:] or ["ridge", "lightgbm", "growth"])
