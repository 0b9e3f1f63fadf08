"""Made-up prices, and the command line as a user runs it."""

import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import outsample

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


def history_of(prices, *overrides):
    """The history that a model would be handed at the last row, and the model."""
    from outsample.api import _prepare
    from outsample.evaluation.trial import from_last_row
    from outsample.models.build import build_model

    settings, sources = _prepare(prices, overrides, OWN_CONFIGS)
    history = from_last_row(settings, sources)[0].history()
    return history.rows(0, len(history)), build_model(settings.model)


def from_returns(returns):
    return pd.Series(100 * np.exp(np.cumsum(returns)))


def holdout_scores(prices, *overrides, origins=300):
    """The model's scores after one fit."""
    settings = [f"evaluation.origins={origins}", "evaluation.refit=0", *overrides]
    scores = outsample.backtest(prices, settings, config_dir=OWN_CONFIGS).scores.iloc[0]
    assert scores["fallbacks"] == 0
    return scores


def model_names():
    return sorted(path.stem for path in (ROOT / "conf" / "model").glob("*.yaml"))


@cache
def brief_training(model):
    """Fewer trees and epochs, for tests of what does not depend on how well a model learns."""
    from outsample.config.sweep import single_trial

    small = {"n_estimators": 5, "max_epochs": 2, "restarts": 2}
    return [
        f"{key}={small[leaf]}"
        for key, value in single_trial([f"model={model}"]).flat().items()
        if (leaf := key.rpartition(".")[2]) in small and type(value) is int
    ]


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
