"""MLflow and Prefect servers on loopback, as child processes."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Self

import httpx

from outsample.errors import ServiceError
from outsample.tracking.store import Store
from outsample.workspace import Workspace

HOST = "127.0.0.1"
_START_SECONDS = 180


class Server:
    """Starts at once, and stops on leaving the `with` block."""

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        port: int,
        health_path: str,
        workspace: Workspace,
        verbose: bool,
    ) -> None:
        self.name, self.url = name, f"http://{HOST}:{port}"
        self._health_url = self.url + health_path
        self._log = workspace.state / "logs" / f"{name.lower()}.log"
        self._log.parent.mkdir(exist_ok=True)
        # -P keeps a user's own mlflow.py or random.py in the current folder from being imported.
        python = [sys.executable, "-P", "-m"]
        command = [*python, *arguments, "--host", HOST, "--port", str(port)]
        with nullcontext(sys.stderr) if verbose else self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*python, f"{__package__}.guard", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=workspace.state,
                env={**os.environ, **environment},
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def check_running(self) -> None:
        if self._process.poll() is not None:
            raise ServiceError(f"The {self.name} server has stopped. {self._log} says why.")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with httpx.Client(trust_env=False, timeout=5) as client:
            while time.monotonic() < deadline:
                self.check_running()
                try:
                    if client.get(self._health_url).is_success:
                        return
                except httpx.TransportError:
                    pass
                time.sleep(0.1)
        raise ServiceError(f"The {self.name} server did not start in time. See {self._log}.")


def free_port(preferred: int = 0) -> int | None:
    """`preferred` if it is free, else None; 0 asks for any free port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, preferred))
        except OSError:
            return None
        return int(probe.getsockname()[1])


def any_port() -> int:
    if (port := free_port()) is None:
        raise ServiceError(f"Cannot listen on {HOST}. Use runner=inline, which needs no server.")
    return port


def prefect_environment(workspace: Workspace, port: int) -> dict[str, str]:
    """What the workspace's Prefect server on `port` and its clients both need."""
    return {
        "PREFECT_HOME": str(workspace.state / "prefect"),
        "PREFECT_API_URL": f"http://{HOST}:{port}/api",
    }


def start_prefect(workspace: Workspace, port: int, with_ui: bool, verbose: bool) -> Server:
    home = workspace.state / "prefect"
    home.mkdir(exist_ok=True)
    environment = prefect_environment(workspace, port) | {
        "PREFECT_SERVER_ANALYTICS_ENABLED": os.environ.get("PREFECT_SERVER_ANALYTICS_ENABLED", "0"),
        "DO_NOT_TRACK": os.environ.get("DO_NOT_TRACK", "1"),
        # Prefect's default lets any web page that the user visits call the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port},http://localhost:{port}",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_UI_API_URL": "/api",
        # The default is inside the installed package, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        # Relative to the server's folder, since a path can hold characters that break a URL.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect/prefect.db",
        # Recording each task's state by itself takes a whole core in a sweep of cheap trials.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    arguments = ["prefect", "server", "start", "--ui" if with_ui else "--no-ui"]
    return Server("Prefect", arguments, environment, port, "/api/health", workspace, verbose)


def start_mlflow(store: Store, port: int, verbose: bool) -> Server:
    arguments = ["mlflow", "server", "--workers", "1", "--no-serve-artifacts"]
    arguments += ["--default-artifact-root", (store.workspace.mlruns / "artifacts").as_uri()]
    environment = {
        "MLFLOW_BACKEND_STORE_URI": store.uri,  # not an argument, since it may hold a password
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    return Server("MLflow", arguments, environment, port, "/health", store.workspace, verbose)
