"""Serving MLflow and Prefect for a workspace, and finding them while they are served."""

import json
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import entry_points

from filelock import Timeout

from outsample.errors import ServiceError
from outsample.runtime.processes import python_module
from outsample.runtime.servers import (
    HOST,
    Child,
    Server,
    any_port,
    free_port,
    served_ports,
    start_prefect,
)
from outsample.tracking.store import Store
from outsample.workspace import Workspace, write_atomically

_USUAL_PORTS = {"mlflow": 5000, "prefect": 4200, "web": 8050}


@dataclass(frozen=True)
class MlflowSite:
    """Where MLflow's pages are; or if nothing serves them, where `outsample ui` usually does."""

    address: str
    is_served: bool

    @classmethod
    def of(cls, store: Store) -> "MlflowSite":
        if store.is_server:
            return cls(store.address.rstrip("/"), True)
        port = served_ports(store.workspace).get("mlflow")
        return cls(f"http://{HOST}:{port or _USUAL_PORTS['mlflow']}", port is not None)

    def url(self, link: str) -> str:
        return f"{self.address}/{link}"


@dataclass(frozen=True)
class Servers:
    """The servers of one `outsample ui`. Other commands find each in `ui.json` once it answers."""

    workspace: Workspace
    verbose: bool
    _ports: dict[str, int] = field(default_factory=dict)

    @classmethod
    @contextmanager
    def opened(cls, workspace: Workspace, verbose: bool) -> Iterator["Servers"]:
        workspace.create()
        record = workspace.state / "ui.json"
        with ExitStack() as stack:
            try:
                stack.enter_context(workspace.lock("ui").acquire(timeout=1))
            except Timeout:
                ports = served_ports(workspace).items()
                where = ", ".join(f"{name} on port {port}" for name, port in ports)
                raise ServiceError(
                    f"outsample ui is already running here: {where or 'starting'}."
                ) from None
            record.unlink(missing_ok=True)
            stack.callback(record.unlink, missing_ok=True)
            yield cls(workspace, verbose)

    def mlflow(self, store: Store, port: int) -> AbstractContextManager[Server]:
        self.workspace.mlruns.mkdir(exist_ok=True)
        store.prepare()
        return self._serving("mlflow", lambda: _start_mlflow(store, port, self.verbose))

    def prefect(self, reserved: socket.socket) -> AbstractContextManager[Server]:
        def start() -> Server:
            with reserved:
                port = reserved.getsockname()[1]
            return start_prefect(self.workspace, port, self.verbose, "ui")

        return self._serving("prefect", start)

    @contextmanager
    def _serving(self, name: str, start: Callable[[], Server]) -> Iterator[Server]:
        with ExitStack() as stack:
            # Two processes that create the same database at once would corrupt it.
            with self.workspace.lock(name):
                (server := stack.enter_context(start())).wait_until_ready()
                self._ports[name] = server.port
                self._write_ports()
            stack.callback(self._write_ports)
            stack.callback(self._ports.pop, name)
            yield server

    def _write_ports(self) -> None:
        write_atomically(self.workspace.state / "ui.json", json.dumps(self._ports).encode())


def choose_port(name: str, wanted: int | None) -> int:
    if wanted is None:
        return free_port(_USUAL_PORTS[name]) or any_port()
    if free_port(wanted) is None:
        flag = "--port" if name == "web" else f"--{name}-port"
        raise ServiceError(f"Port {wanted} is taken. Choose another with {flag}.")
    return wanted


def listen(name: str, wanted: int | None) -> socket.socket:
    """Take a server's port, to serve on it or to keep it from others until the server starts."""
    return socket.create_server((HOST, choose_port(name, wanted)))


def _start_mlflow(store: Store, port: int, verbose: bool) -> Server:
    command = python_module("mlflow", "server", "--host", HOST, "--port", str(port))
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", (store.workspace.mlruns / "artifacts").as_uri()]
    if entry_points(group="mlflow.app", name="outsample"):  # a clone has it once installed again
        command += ["--app-name", "outsample"]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,  # not an argument, since it may hold a password
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    return Server(Child("MLflow", command, environment, store.workspace, verbose), port, "/health")
