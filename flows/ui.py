"""Serving MLflow and Prefect for a workspace, and finding them while they are served."""

import json
import os
import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from filelock import Timeout

from outsample.errors import ServiceError
from outsample.tracking.store import Store
from outsample.workspace import Workspace, write_atomically

from .servers import HOST, Server, any_port, free_port, start_mlflow, start_prefect

_USUAL_PORTS = {"mlflow": 5000, "prefect": 4200, "web": 8050}


@dataclass(frozen=True)
class Pages:
    mlflow: str
    prefect: str
    servers: list[Server]

    def watch(self) -> None:
        """Block until interrupted, or until a server stops."""
        while True:
            for server in self.servers:
                server.check_running()
            time.sleep(0.5)


def served_ports(workspace: Workspace) -> dict[str, int]:
    """The ports, by server, of the workspace's running `outsample ui`. Empty if none is ready."""
    try:
        # The lock, unlike the file, cannot outlive its process.
        with workspace.lock("ui").acquire(timeout=0):
            return {}
    except Timeout:
        try:
            return dict(json.loads((workspace.state / "ui.json").read_text()))
        except FileNotFoundError:
            return {}


def mlflow_page(store: Store, experiment_id: str) -> str | None:
    """The experiment's list of runs, if an MLflow page is being served."""
    port = served_ports(store.workspace).get("mlflow")
    site = store.address if store.is_server else f"http://{HOST}:{port}" if port else None
    page = f"#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return site and f"{site.rstrip('/')}/{page}"


@contextmanager
def serving(wanted_ports: Mapping[str, int | None], verbose: bool) -> Iterator[Pages]:
    """Start both servers, except one that the environment names as shared."""
    workspace = Workspace.current()
    workspace.create()
    store, record = Store.of(workspace), workspace.state / "ui.json"
    shared_prefect = os.environ.get("PREFECT_API_URL")
    with ExitStack() as stack:
        try:
            stack.enter_context(workspace.lock("ui").acquire(timeout=1))
        except Timeout:
            where = ", ".join(f"{name} on port {n}" for name, n in served_ports(workspace).items())
            raise ServiceError(
                f"outsample ui is already running here: {where or 'starting'}."
            ) from None
        record.unlink(missing_ok=True)
        names = ["mlflow"] * (not store.is_server) + ["prefect"] * (not shared_prefect)
        ports = {name: _choose_port(name, wanted_ports[name]) for name in names}
        servers: dict[str, Server] = {}
        # Two servers that create the same database at once would corrupt it.
        with workspace.lock("prefect"), workspace.lock("mlflow"):
            if "prefect" in ports:
                server = start_prefect(workspace, ports["prefect"], True, verbose)
                servers["prefect"] = stack.enter_context(server)
            if "mlflow" in ports:
                workspace.mlruns.mkdir(exist_ok=True)
                servers["mlflow"] = stack.enter_context(
                    start_mlflow(store, ports["mlflow"], verbose)
                )
            for server in servers.values():
                server.wait_until_ready()
            write_atomically(record, json.dumps(ports).encode())
        stack.callback(record.unlink, missing_ok=True)
        yield Pages(
            mlflow=store.address if store.is_server else servers["mlflow"].url,
            prefect=shared_prefect.removesuffix("/api")
            if shared_prefect
            else servers["prefect"].url,
            servers=list(servers.values()),
        )


def _choose_port(name: str, wanted: int | None) -> int:
    if wanted is None:
        return free_port(_USUAL_PORTS[name]) or any_port()
    if free_port(wanted) is None:
        flag = "--port" if name == "web" else f"--{name}-port"
        raise ServiceError(f"Port {wanted} is taken. Choose another with {flag}.")
    return wanted


def listen(wanted: int | None) -> socket.socket:
    """For the web page."""
    return socket.create_server((HOST, _choose_port("web", wanted)))
