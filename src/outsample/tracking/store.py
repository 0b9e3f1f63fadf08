"""Opening the MLflow store."""

import itertools
import logging
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from outsample.errors import ConfigError, OutsampleError, ServiceError, one_line, without_secrets
from outsample.tracking.relocation import database_uri, relocate
from outsample.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ENVIRONMENT_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    # MLflow's own defaults wait four minutes before they admit that a server is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


@dataclass(frozen=True)
class Store:
    """The workspace's SQLite store, or the one that MLFLOW_TRACKING_URI names."""

    workspace: Workspace
    uri: str
    artifact_root: str | None  # None where the store decides
    moved_from: tuple[Path, ...] = ()  # if opening it found that the workspace had moved

    @classmethod
    def of(cls, workspace: Workspace) -> "Store":
        for name, value in _ENVIRONMENT_DEFAULTS.items():
            os.environ.setdefault(name, value)
        if shared := os.environ.get("MLFLOW_TRACKING_URI"):
            return cls(workspace, shared, None)
        artifacts, earlier_homes = (workspace.mlruns / "artifacts").as_uri(), relocate(workspace)
        return cls(workspace, database_uri(workspace.home), artifacts, tuple(earlier_homes))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def own_database(self) -> Path | None:
        """None if the user has named another store."""
        return self.workspace.mlruns / "mlflow.db" if self.artifact_root else None

    @property
    def exists(self) -> bool:
        return self.own_database is None or self.own_database.exists()

    @property
    def address(self) -> str:
        """The URI without a password, for people to read."""
        return without_secrets(self.uri)

    @contextmanager
    def reporting_errors(self, verb: str = "log to") -> Iterator[None]:
        try:
            yield
        except OutsampleError:
            raise
        except Exception as error:  # MLflow lets through those of SQLAlchemy, requests and the OS
            reason = one_line(error).replace(self.uri, self.address)
            raise ServiceError(
                f"Cannot {verb} MLflow at {self.address}: {reason}\n"
                "Check that it is up and has space, or set MLFLOW_TRACKING_URI to another store."
            ) from error

    def client(self, verbose: bool) -> "MlflowClient":
        """The database is made if it is new."""
        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.INFO if verbose else logging.CRITICAL)
        with self.reporting_errors(), self.workspace.lock("mlflow"):
            if self.artifact_root:
                self.workspace.mlruns.mkdir(exist_ok=True)
            return MlflowClient(self.uri, self.uri)

    def open(
        self, experiment: str, verbose: bool, is_renewed: bool = False
    ) -> tuple["MlflowClient", str]:
        """A client and the experiment's id. The experiment is made if it is new.

        If it was deleted and `is_renewed`, NAME-2 takes its place, and so on: MLflow keeps a
        deleted experiment's name.
        """
        client = self.client(verbose)
        with self.reporting_errors(), self.workspace.lock("mlflow"):
            name, numbers = experiment, itertools.count(2)
            while (found := client.get_experiment_by_name(name)) and is_renewed:
                if found.lifecycle_stage == "active":
                    break
                name = f"{experiment}-{next(numbers)}"
            if found is None:
                # Without the tag, MLflow's UI opens the experiment as one of language-model traces.
                tags = {"mlflow.experimentKind": "custom_model_development"}
                return client, client.create_experiment(name, self.artifact_root, tags)
        if found.lifecycle_stage != "active":
            # The variable is set already for a store other than the workspace's.
            store = f"MLFLOW_TRACKING_URI={shlex.quote(self.uri)} " * bool(self.artifact_root)
            raise ConfigError(
                f"The MLflow experiment {experiment} was deleted. Choose another with "
                f"experiment=NAME, or run:\n{store}mlflow experiments restore -x "
                f"{found.experiment_id}"
            )
        return client, found.experiment_id
