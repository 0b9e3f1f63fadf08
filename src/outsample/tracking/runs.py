"""The runs of an MLflow experiment, through MLflow's client. `SqliteRuns` does the same faster."""

import tempfile
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from outsample.tracking.records import KILLED, RUNNING, Files, Metric, RunRecord, content_of

Texts = Mapping[str, str]
Pairs = Sequence[tuple[str, str]]

DATASET_CONTEXT = ("mlflow.data.context", "evaluation")


@dataclass(frozen=True)
class StoredRun:
    run_id: str
    status: str
    artifact_uri: str
    tags: Mapping[str, str]
    params: Collection[str] = ()  # their names

    def changed(self, tags: Mapping[str, str]) -> dict[str, str]:
        """Return those of the tags that the run lacks, or has with another value."""
        return {name: text for name, text in tags.items() if self.tags.get(name) != text}


class ClientRuns:
    """The runs of one experiment. Times are in Unix milliseconds."""

    def __init__(self, client: Any, experiment_id: str) -> None:
        self._client, self.experiment_id = client, experiment_id

    def get(self, run_id: str) -> StoredRun | None:
        """Return a run, unless there is none such or it was deleted."""
        from mlflow.exceptions import MlflowException

        try:
            run = self._client.get_run(run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        return _stored(run) if run.info.lifecycle_stage == "active" else None

    def create(self, name: str, started: int, tags: Mapping[str, str]) -> StoredRun:
        return _stored(self._client.create_run(self.experiment_id, started, dict(tags), name))

    def fill(self, run: StoredRun, record: RunRecord, now: int) -> None:
        """Add what the record holds, and take its status. A stale `error` tag is removed."""
        from mlflow.entities import Dataset, DatasetInput, InputTag

        client, run_id = self._client, run.run_id
        # First, because MLflow reads the whole run again for it.
        log_files(client, run_id, record.files)
        params = [pair for pair in record.params.items() if pair[0] not in run.params]
        self.annotate(run_id, record.metrics, run.changed(record.tags), now, params)
        if "error" in run.tags and "error" not in record.tags:
            client.delete_tag(run_id, "error")
        if record.dataset:
            dataset = DatasetInput(Dataset(**record.dataset), [InputTag(*DATASET_CONTEXT)])
            client.log_inputs(run_id, [dataset])
        if record.status != RUNNING:
            client.set_terminated(run_id, record.status, now)
        elif run.status != RUNNING:
            client.update_run(run_id, RUNNING)

    def is_experiment_deleted(self) -> bool:
        return bool(self._client.get_experiment(self.experiment_id).lifecycle_stage != "active")

    def tag_experiment(self, name: str, value: str) -> None:
        self._client.set_experiment_tag(self.experiment_id, name, value)

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()

    def running(self, tag: str, value: str) -> list[StoredRun]:
        query = f"tags.`{tag}` = '{value}' and attributes.status = '{RUNNING}'"
        return [_stored(run) for run in self._client.search_runs([self.experiment_id], query)]

    def kill(self, run_id: str, now: int) -> None:
        self._client.set_terminated(run_id, KILLED, now)

    def close(self) -> None:
        """The client keeps its connections for the whole process."""

    def annotate(
        self, run_id: str, metrics: Sequence[Metric], tags: Texts, now: int, params: Pairs = ()
    ) -> None:
        """Add metrics and tags to a run, and leave its status as it is."""
        from mlflow import entities

        self._client.log_batch(
            run_id,
            [entities.Metric(name, value, now, step) for name, value, step in metrics],
            [entities.Param(*pair) for pair in params],
            [entities.RunTag(*pair) for pair in tags.items()],
        )


def _stored(run: Any) -> StoredRun:
    info = run.info
    return StoredRun(info.run_id, info.status, info.artifact_uri, run.data.tags, run.data.params)


def log_files(client: Any, run_id: str, files: Files) -> None:
    if not files:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content_of(content))
        client.log_artifacts(run_id, folder)
