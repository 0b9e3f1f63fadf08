"""A sweep in MLflow: a parent run, and a child run per trial and series."""

import json
import math
import platform
import re
import shlex
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param

from outsample.config.data import without_secrets
from outsample.config.repeat import overrides_for
from outsample.config.section import spell
from outsample.config.settings import as_yaml
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import ServiceError
from outsample.evaluation.outcome import Outcome
from outsample.evaluation.plan import Job, Plan
from outsample.evaluation.scores import SCORES
from outsample.tracking.store import Store
from outsample.workspace import FORMAT_VERSION

_PACKAGES = (
    "outsample",
    "arch",
    "numba",
    "numpy",
    "pandas",
    "scipy",
    "scikit-learn",
    "statsmodels",
    "lightgbm",
    "TA-Lib",
)
# The most characters that MLflow stores.
_NAME_LIMIT, _VALUE_LIMIT = 250, 5000


class SweepRun:
    """Writes one sweep. Only one thread at a time may call it."""

    def __init__(self, store: Store, plan: Plan, verbose: bool) -> None:
        self._store, self._plan = store, plan
        self._client, self.experiment_id = store.open(plan.settings.experiment, verbose)
        self._tags = {f"version.{package}": version(package) for package in _PACKAGES} | {
            "version.python": platform.python_version(),
            "outsample.format": str(FORMAT_VERSION),
            "mlflow.source.name": "outsample",
        }
        self._status = "FINISHED"
        self.run_id = self.artifact_uri = ""

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the parent run, and end it however the sweep ends."""
        first, *others = (settings.flat() for settings in self._plan.sweep.trials)
        shared = {k: v for k, v in first.items() if all(o.get(k, ...) == v for o in others)}
        overrides = shlex.join(map(without_secrets, self._plan.sweep.overrides))
        with self._store.reporting_errors():
            run = self._create(self._plan.name, {"outsample.role": "sweep", "overrides": overrides})
            self.run_id, self.artifact_uri = run.info.run_id, run.info.artifact_uri
        try:
            with self._store.reporting_errors():
                self._client.log_batch(self.run_id, params=_params(shared))
            yield
        except BaseException as error:
            status = "FAILED" if isinstance(error, Exception) else "KILLED"
            with suppress(ServiceError), self._store.reporting_errors():
                self._client.set_terminated(self.run_id, status)
            raise
        with self._store.reporting_errors():
            self._client.set_terminated(self.run_id, self._status)

    def log_job(self, job: Job, result: Outcome | str, extras: Mapping[str, bytes]) -> str:
        """Log a job's outcome, or why it failed, and return its run's id."""
        settings, series = job.pinned, job.trial.series
        tags = {
            "mlflow.parentRunId": self.run_id,
            "outsample.role": "baseline" if job.trial.is_baseline else "trial",
            "repeat": shlex.join(
                ["outsample", "run", *overrides_for(settings, self._plan.sweep.config_dir)]
            ),
        }
        params = settings.flat() | {"series": series.name}
        files = {"config.yaml": as_yaml(settings).encode(), **extras}
        if isinstance(result, str):
            tags["error"], metrics, seconds = result, [], 0.0
            status = self._status = "FAILED"
        else:
            choices = _tuned_values(result)
            params |= choices[max(choices)] if choices else {}
            files["forecasts.parquet"] = result.forecasts.to_parquet(index=False)
            metrics, seconds, status = _job_metrics(result, choices), result.seconds, "FINISHED"
        with self._store.reporting_errors():
            run_id: str = self._create(job.name, tags, seconds).info.run_id
            try:
                self._client.log_batch(run_id, metrics, _params(params))
                self._client.log_inputs(run_id, [_dataset(series, params)])
                self._log_files(run_id, files)
            except BaseException:
                status = "FAILED"
                raise
            finally:
                self._client.set_terminated(run_id, status)
        return run_id

    def log_summary(self, metrics: Mapping[str, float], files: Mapping[str, bytes]) -> None:
        with self._store.reporting_errors():
            self._client.log_batch(self.run_id, _metrics((k, v, 0) for k, v in metrics.items()))
            self._log_files(self.run_id, files)

    def _create(self, name: str, tags: Mapping[str, str], seconds_ago: float = 0) -> Any:
        tags = {key: value[:_VALUE_LIMIT] for key, value in {**self._tags, **tags}.items()}
        started = int(1000 * (time.time() - seconds_ago))
        return self._client.create_run(self.experiment_id, started, tags, name[:_NAME_LIMIT])

    def _log_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                (Path(folder) / name).write_bytes(content)
            self._client.log_artifacts(run_id, folder)


def _params(values: Mapping[str, Any]) -> list[Param]:
    return [Param(key, spell(value)[:_VALUE_LIMIT]) for key, value in values.items()]


def _metrics(values: Iterable[tuple[str, Any, int]]) -> list[Metric]:
    """An undefined score is left out, so that sorting by it in the UI puts the run last."""
    now = int(1000 * time.time())
    return [
        Metric(key, float(value), now, step)
        for key, value, step in values
        if isinstance(value, int | float) and math.isfinite(value)
    ]


def _tuned_values(outcome: Outcome) -> dict[int, dict[str, Any]]:
    """What tuning chose, by the number of the fit."""
    forecasts = outcome.forecasts
    fits = forecasts[forecasts["tuned"] != ""].drop_duplicates("fitted_on")["tuned"]
    return {
        number: {f"tuned.{key}": value for key, value in json.loads(text).items()}
        for number, text in enumerate(fits, start=1)
    }


def _job_metrics(outcome: Outcome, choices: Mapping[int, Mapping[str, Any]]) -> list[Metric]:
    values = [(name, value, 0) for name, value in outcome.scores.items()]
    for row in outcome.step_scores.to_dict("records"):
        values += [(f"by_step/{name}", row[name], row["step"]) for name in SCORES]
    for number, chosen in choices.items():
        values += [(key, value, number) for key, value in chosen.items()]
    for name, losses in outcome.diagnostics.curves.items():
        values += [(f"loss/{name}", loss, epoch) for epoch, loss in enumerate(losses)]
    # MLflow takes few characters in a name. importances.csv has the names as they are.
    for name, value in outcome.diagnostics.importances.items():
        values.append((f"importance/{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:200]}", value, 0))
    return _metrics([*values, ("seconds", outcome.seconds, 0)])


def _dataset(series: PriceSeries, params: Mapping[str, Any]) -> DatasetInput:
    profile = {
        "num_rows": len(series),
        "first": day(series.dates[0]),
        "last": day(series.dates[-1]),
        "column": series.column,
    }
    dataset = Dataset(
        name=series.name[:_NAME_LIMIT],
        digest=series.fingerprint,
        source_type="local",
        source=json.dumps({"uri": f".outsample/snapshots/{params['data.snapshot']}.parquet"}),
        profile=json.dumps(profile),
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "evaluation")])
