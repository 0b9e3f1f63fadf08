"""LightGBM beside mlforecast, and `narx` beside scikit-learn's MLPRegressor, on one thread.

The argument is the Python of an environment that has the peers.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from arch.data import nasdaq
from sklearn.neural_network import MLPRegressor

import outsample
from outsample.models.networks import Narx

TREES = {"n_estimators": 100, "learning_rate": 0.03, "num_leaves": 7}
ORIGINS, LAGS, TURNS, SEEDS = 250, 5, 3, 10


def boosting(python: str) -> None:
    prices = nasdaq.load()["Adj Close"]
    print(
        "| Window | Refit | outsample | mlforecast | Ratio | Correlation |\n|--:|--:|" + "--:|" * 4
    )
    for window, refit in ((1000, 1), (1000, 21), (None, 1), (None, 21)):
        settings = {"lags": LAGS, "origins": ORIGINS, "window": window, "refit": refit}
        overrides = ["model=lightgbm", *(f"model.{key}={value}" for key, value in TREES.items())]
        overrides += [f"features.lags={LAGS}", f"evaluation.origins={ORIGINS}"]
        overrides += [f"evaluation.window={window or 'null'}", f"evaluation.refit={refit}"]
        outsample.forecast(prices, overrides)
        turns = []
        for _ in range(TURNS):
            started = time.perf_counter()
            table = outsample.backtest(prices, overrides).forecasts[:ORIGINS]
            ours = time.perf_counter() - started
            with tempfile.NamedTemporaryFile(suffix=".npy") as file:
                np.save(file.name, np.diff(np.log(prices)))
                script = Path(__file__).with_name("peer_boosting.py")
                command = [python, script, file.name, json.dumps(settings | {"trees": TREES})]
                theirs, forecasts = json.loads(subprocess.check_output(command))
            turns.append((ours, theirs))
        ours, theirs = np.median(turns, axis=0)
        agreement = np.corrcoef(np.log(table["point"] / table["last"]), forecasts)[0, 1]
        print(
            f"| {window or 'all'} | {refit} | {ours:.2f} s | {theirs:.2f} s | "
            f"{theirs / ours:.1f}× | {agreement:.3f} |",
            flush=True,
        )


def threshold_process(rng: np.random.Generator) -> np.ndarray:
    values = rng.normal(0, 1, 2000)
    for row in range(1, len(values)):
        values[row] += (0.7 if values[row - 1] > 0 else -0.9) * values[row - 1]
    return values


def mackey_glass(rng: np.random.Generator) -> np.ndarray:
    values = list(rng.uniform(0.9, 1.3, 18))
    while len(values) < 6 * 2000 + 600:
        values.append(0.9 * values[-1] + 0.2 * values[-18] / (1 + values[-18] ** 10))
    return np.array(values[600::6]) + rng.normal(0, 0.01, 2000)


def smoothed_index(rng: np.random.Generator) -> np.ndarray:
    returns = np.diff(np.log(nasdaq.load()["Adj Close"].ewm(span=5, adjust=False).mean()))
    return returns[rng.integers(len(returns) - 2000) :][:2000]


def timed(regressor: Any, inputs: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Seconds to fit three quarters of the rows, and the squared error on the last quarter."""
    split = 3 * len(labels) // 4
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        regressor.fit(inputs[:split], labels[:split])
    seconds = time.perf_counter() - started
    return seconds, float(np.mean((regressor.predict(inputs[split:]) - labels[split:]) ** 2))


def networks() -> None:
    names = ["narx, 1 start", "narx", "narx, 10 starts", "Adam", "Adam, early stop", "L-BFGS"]
    print(f"\n| Series | Units | {' | '.join(names)} |\n|---|--:|" + "--:|" * len(names))
    for make in (threshold_process, mackey_glass, smoothed_index):
        for units in (4, 10):
            results = []
            for seed in range(SEEDS):
                values = make(np.random.default_rng(seed))
                scores = (values - values.mean()) / values.std()
                rows = np.lib.stride_tricks.sliding_window_view(scores, LAGS + 1)
                same = {"hidden_layer_sizes": units, "activation": "tanh", "random_state": seed}
                rivals = [
                    Narx(hidden=units, restarts=1).regressor(LAGS, seed),
                    Narx(hidden=units).regressor(LAGS, seed),
                    Narx(hidden=units, restarts=10).regressor(LAGS, seed),
                    MLPRegressor(**same),
                    MLPRegressor(**same, early_stopping=True),
                    MLPRegressor(**same, solver="lbfgs"),
                ]
                results.append([timed(one, rows[:, :-1].copy(), rows[:, -1]) for one in rivals])
            cells = [f"{1e3 * s:.0f} ms, {error:.4f}" for s, error in np.mean(results, axis=0)]
            print(f"| {make.__name__.replace('_', ' ')} | {units} | {' | '.join(cells)} |")


if __name__ == "__main__":
    boosting(sys.argv[1])
    networks()
