"""Opening the MLflow store."""

import itertools
import logging
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from outsample.errors import ConfigError, OutsampleError, ServiceError, one_line, without_secrets
from outsample.tracking.advice import advice_on
from outsample.tracking.database import prepare_database
from outsample.tracking.relocation import database_uri, relocate, sqlite_uri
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
    written_as: str = (
        ""  # a relative URI, by which the receipts and the champions' copies are named
    )

    @classmethod
    def of(cls, workspace: Workspace) -> "Store":
        for name, value in _ENVIRONMENT_DEFAULTS.items():
            os.environ.setdefault(name, value)
        if shared := os.environ.get("MLFLOW_TRACKING_URI"):
            if (file := _sqlite_file(shared)) is None:
                return cls(workspace, shared, None)
            if file.resolve() != (workspace.mlruns / "mlflow.db").resolve():
                # A server that is started for it has another working folder.
                whole = sqlite_uri(file.absolute()) + "".join(shared.partition("?")[1:])
                return cls(workspace, shared if file.is_absolute() else whole, None, (), shared)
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
        return without_secrets(self.written_as or self.uri)

    @contextmanager
    def reporting_errors(self, verb: str = "log to") -> Iterator[None]:
        try:
            yield
        except OutsampleError:
            raise
        except Exception as error:  # MLflow lets through those of SQLAlchemy, requests and the OS
            reason = one_line(error).replace(self.uri, self.address)
            advice = advice_on(error, self.uri, without_secrets(self.uri))
            message = f"Cannot {verb} MLflow at {self.address}: {reason}\n{advice}"
            raise ServiceError(message.rstrip()) from error

    def prepare(self) -> None:
        """Make or migrate the workspace's own database. A shared one is its owner's to migrate."""
        if self.own_database is not None:
            with self.reporting_errors("open"), self.workspace.lock("mlflow"):
                prepare_database(self.own_database)

    def client(self, verbose: bool) -> "MlflowClient":
        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.INFO if verbose else logging.CRITICAL)
        self.prepare()
        with self.reporting_errors("open"), self.workspace.lock("mlflow"):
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
            raise ConfigError(
                f"The MLflow experiment {experiment} was deleted. Choose another with "
                f"experiment=NAME, or run:\n{self.restoring(found.experiment_id)}"
            )
        return client, found.experiment_id

    def restoring(self, experiment_id: str) -> str:
        """Return the command that restores a deleted experiment."""
        # The variable is set already for a store other than the workspace's.
        store = f"MLFLOW_TRACKING_URI={shlex.quote(self.uri)} " if self.artifact_root else ""
        return f"{store}mlflow experiments restore -x {experiment_id}"


def _sqlite_file(uri: str) -> Path | None:
    found = re.fullmatch(r"sqlite(?:\+\w+)?:///([^?]+)(\?.*)?", uri)
    return Path(unquote(found[1])) if found and not found[1].startswith((":", "file:")) else None
