"""Made-up prices, and short cuts to what the tests look at."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from hub import SMALLEST, pretrained

ROOT = Path(__file__).parent.parent
OWN_CONFIGS = ROOT / "tests" / "own_configs"

# But for those of collecting an earlier test's garbage, which can happen at any time.
no_warnings = pytest.mark.filterwarnings(
    "error", "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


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
    from outsample.models.build import build_model

    trial = _prepare(prices, overrides, OWN_CONFIGS)[0][0]
    history = trial.history()
    return history.rows(0, len(history)), build_model(trial.settings.model)


def series_of(prices, *overrides):
    from outsample.api import _prepare

    return _prepare(prices, overrides, None)[0][0].series


def from_returns(returns):
    return pd.Series(100 * np.exp(np.cumsum(returns)))


def holdout_scores(prices, *overrides, origins=300):
    """The model's scores after one fit."""
    settings = [f"evaluation.origins={origins}", "evaluation.refit=0", *overrides]
    scores = outsample.backtest(prices, settings, config_dir=OWN_CONFIGS).scores.iloc[0]
    assert scores["fallbacks"] == 0
    return scores


def scored_trials(prices, *overrides):
    """A sweep's runs, worked out in this process."""
    from outsample.backtesting.plan import plan_sweep
    from outsample.config.sweep import expand

    prices.to_csv("prices.csv")
    return run_jobs(plan_sweep(expand(["data.path=prices.csv", *overrides], OWN_CONFIGS)).jobs)


def run_jobs(jobs):
    from outsample.backtesting.trial_result import evaluate

    found = []
    for job in jobs:
        outcome = evaluate(job.trial, job.trial.history())
        scored = replace(
            job.unscored(), load=outcome.forecasts.copy, diagnostics=outcome.diagnostics
        )
        found.append(scored.with_scores(outcome.forecasts, outcome.fit_stats))
    return found


def model_names():
    """Of those that forecast one series, which `signal` and the models of positions do not."""
    every = {path.stem for path in (ROOT / "conf" / "model").glob("*.yaml")}
    return sorted(every - {"signal", *position_models("rules|volatility|portfolios")})


def position_models(modules):
    paths = sorted((ROOT / "conf" / "model").glob("*.yaml"))
    return [path.stem for path in paths if re.search(rf"positions\.({modules})", path.read_text())]


def each_model():
    """Grouped, so that one process has a model's reference forecasts, or its weights."""
    groups = {name: "pretrained" if name in SMALLEST else name for name in model_names()}
    return [pytest.param(name, marks=pytest.mark.xdist_group(groups[name])) for name in groups]


@cache
def brief_training(model):
    """Fewer trees, epochs and weights, for tests that do not depend on how well a model learns."""
    from outsample.config.sweep import single_trial

    if model in SMALLEST:
        return [*pretrained(SMALLEST[model])[1:], "model.context=32"]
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


def logged_runs(home, experiment="outsample"):
    """The client, and the experiment's runs by name."""
    from mlflow import MlflowClient

    from outsample.tracking.store import Store
    from outsample.workspace import Workspace

    client = MlflowClient(Store.of(Workspace(Path(home))).uri)
    found = client.get_experiment_by_name(experiment)
    return client, {run.info.run_name: run for run in client.search_runs([found.experiment_id])}


def sweep_named(runs, name):
    """The one sweep whose name is this, but for the settings that follow it in brackets."""
    (found,) = (run for full, run in runs.items() if full.partition(" (")[0] == name)
    return found


def only_trial(runs):
    (found,) = (run for run in runs.values() if run.data.tags["outsample.role"] == "trial")
    return found


def children(client, run_id):
    """A sweep's runs by name, the best first."""
    experiment = client.get_run(run_id).info.experiment_id
    query = f"tags.`mlflow.parentRunId` = '{run_id}'"
    found = client.search_runs([experiment], query, order_by=["metrics.rank"])
    return {run.info.run_name: run for run in found}


def artifact(run, name):
    from urllib.parse import unquote, urlparse

    return Path(unquote(urlparse(run.info.artifact_uri).path)) / name
