"""Made-up prices, and the command line as a user runs it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parent.parent
OWN_CONFIGS = ROOT / "tests" / "own_configs"
COMMAND = [str(Path(sys.executable).with_name("outsample"))]


def walk(rows=300, seed=0, name="walk"):
    """A geometric random walk on weekdays."""
    returns = np.random.default_rng(seed).normal(0.0003, 0.01, rows)
    dates = pd.bdate_range("2015-01-01", periods=rows, name="date")
    return pd.Series(100 * np.exp(returns.cumsum()), dates, name=name)


def bars(rows=300, seed=0):
    close = walk(rows, seed)
    rng = np.random.default_rng(seed + 1)
    opening = close.shift(fill_value=100.0)
    columns = {
        "open": opening,
        "high": np.maximum(opening, close) * rng.uniform(1, 1.01, rows),
        "low": np.minimum(opening, close) * rng.uniform(0.99, 1, rows),
        "close": close,
        "volume": rng.integers(1_000, 9_000_000, rows).astype(float),
    }
    return pd.DataFrame(columns)


def own_rows(forecasts):
    return forecasts[forecasts["model"] != "random_walk"].reset_index(drop=True)


def baseline_rows(forecasts):
    return forecasts[forecasts["model"] == "random_walk"].reset_index(drop=True)


def start_cli(*words, cwd, **environment):
    return subprocess.Popen(
        [*COMMAND, *map(str, words)],
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def cli(*words, cwd, **environment):
    process = start_cli(*words, cwd=cwd, **environment)
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    return subprocess.CompletedProcess(words, process.returncode, out, err)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


def logged_runs(home, experiment="outsample"):
    """The client, and the experiment's runs by name."""
    from mlflow import MlflowClient

    from outsample.tracking.store import Store
    from outsample.workspace import Workspace

    client = MlflowClient(Store.of(Workspace(Path(home))).uri)
    found = client.get_experiment_by_name(experiment)
    return client, {run.info.run_name: run for run in client.search_runs([found.experiment_id])}


def artifact(run, name):
    from urllib.parse import unquote, urlparse

    return Path(unquote(urlparse(run.info.artifact_uri).path)) / name
