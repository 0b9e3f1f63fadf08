"""Writing each record to MLflow once, however often it is offered.

A receipt in the workspace holds the run of each key, since searching MLflow slows as it grows.
"""

import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from outsample.evaluation.identity import digest
from outsample.tracking.records import FINISHED, KILLED, RUNNING, RunRecord, common_tags
from outsample.tracking.store import Store

KEY, OWNER = "outsample.key", "outsample.owner"

_NAME_LIMIT, _VALUE_LIMIT = 250, 5000  # the most characters that MLflow stores


class Writer:
    """Into one experiment. `owner` marks the runs that this process has open."""

    def __init__(self, store: Store, experiment: str, owner: str, verbose: bool) -> None:
        self._store, self._owner = store, owner
        self._client, self.experiment_id = store.open(experiment, verbose)
        self._receipts = store.workspace.state / "receipts" / digest([store.address, experiment])
        self.run_ids: dict[str, str] = {}
        self.artifact_uris: dict[str, str] = {}

    def finished_run(self, key: str) -> str | None:
        run = self._find(key)
        return run.info.run_id if run is not None and run.info.status == FINISHED else None

    def write(self, record: RunRecord) -> str:
        """A finished child stays as it is. Any other run of the key is brought up to date."""
        with self._store.workspace.lock("mlflow"):
            run, tags = self._find(record.key), {**common_tags(), **record.tags}
            if run is not None and record.parent_key and run.info.status == FINISHED:
                return str(run.info.run_id)
            tags |= {KEY: record.key, OWNER: self._owner}
            if record.parent_key and (parent := self._parent_id(record.parent_key)):
                tags["mlflow.parentRunId"] = parent
            tags = {name: value[:_VALUE_LIMIT] for name, value in tags.items()}
            if run is None:
                started, name = int(1000 * (time.time() - record.seconds)), record.name
                run = self._client.create_run(self.experiment_id, started, tags, name[:_NAME_LIMIT])
                self._keep_receipt(record.key, run.info.run_id)
            self.run_ids[record.key] = run_id = str(run.info.run_id)
            self.artifact_uris[record.key] = run.info.artifact_uri
            self._fill(run, record, tags)
        return run_id

    def _fill(self, run: Any, record: RunRecord, tags: Mapping[str, str]) -> None:
        run_id, now = run.info.run_id, int(1000 * time.time())
        # First, because MLflow reads the whole run again for it.
        log_files(self._client, run_id, record.files)
        self._client.log_batch(
            run_id,
            [Metric(name, value, now, step) for name, value, step in record.metrics],
            [
                Param(k, v[:_VALUE_LIMIT])
                for k, v in record.params.items()
                if k not in run.data.params
            ],
            [
                RunTag(name, value)
                for name, value in tags.items()
                if run.data.tags.get(name) != value
            ],
        )
        if "error" in run.data.tags and "error" not in tags:
            self._client.delete_tag(run_id, "error")
        if record.dataset:
            context = [InputTag("mlflow.data.context", "evaluation")]
            self._client.log_inputs(run_id, [DatasetInput(Dataset(**record.dataset), context)])
        if record.status != RUNNING:
            self._client.set_terminated(run_id, record.status)
        elif run.info.status != RUNNING:
            self._client.update_run(run_id, RUNNING)

    def close_runs_of(self, owner: str) -> None:
        """Mark what a process left open as killed. A later sweep can take those runs up again."""
        query = f"tags.`{OWNER}` = '{owner}' and attributes.status = '{RUNNING}'"
        for run in self._client.search_runs([self.experiment_id], query):
            if self._find(run.data.tags[KEY]) is None:
                self._keep_receipt(run.data.tags[KEY], run.info.run_id)
            self._client.set_terminated(run.info.run_id, KILLED)

    def _parent_id(self, key: str) -> str | None:
        if key not in self.run_ids and (run := self._find(key)) is not None:
            self.run_ids[key] = run.info.run_id
        return self.run_ids.get(key)

    def _find(self, key: str) -> Any:
        try:
            run_id = self.run_ids.get(key) or (self._receipts / key).read_text()
            run = self._client.get_run(run_id) if run_id.isalnum() else None
        except (FileNotFoundError, UnicodeDecodeError):
            return None
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        is_usable = run and run.info.lifecycle_stage == "active" and run.data.tags.get(KEY) == key
        return run if is_usable else None

    def _keep_receipt(self, key: str, run_id: str) -> None:
        with suppress(OSError):  # which at worst costs a second run of this key
            self._receipts.mkdir(parents=True, exist_ok=True)
            (self._receipts / key).write_text(run_id)


def log_files(client: Any, run_id: str, files: Mapping[str, bytes]) -> None:
    if not files:
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
        client.log_artifacts(run_id, folder)
