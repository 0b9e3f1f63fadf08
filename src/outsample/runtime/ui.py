"""Serving MLflow and Prefect for a workspace, and finding them while they are served."""

import json
import os
import socket
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import entry_points

from filelock import Timeout

from outsample.errors import ServiceError, without_secrets
from outsample.runtime.prefect_server import own_server_url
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
from outsample.tracking.sqlite_runs import latest_experiment
from outsample.tracking.store import Store
from outsample.workspace import Workspace, write_atomically

_USUAL_PORTS = {"mlflow": 5000, "prefect": 4200, "web": 8050}


@dataclass(frozen=True)
class Pages:
    mlflow: str
    prefect: str
    prefect_api: str
    processes: list[Child]


def watch(processes: Sequence[Child]) -> None:
    """Block until interrupted, or until one of them stops."""
    while True:
        for process in processes:
            process.check_running()
        time.sleep(0.5)


def mlflow_page(store: Store, experiment_id: str) -> str | None:
    """The experiment's list of runs, if an MLflow page is being served."""
    port = served_ports(store.workspace).get("mlflow")
    site = store.address if store.is_server else f"http://{HOST}:{port}" if port else None
    return site and _runs_page(site, experiment_id)


def _runs_page(site: str, experiment_id: str | None) -> str:
    """Without an experiment, the list of them."""
    place = f"/{experiment_id}/runs" if experiment_id else ""
    return f"{site.rstrip('/')}/#/experiments{place}?workflowType=machine_learning"


@contextmanager
def serving(wanted_ports: Mapping[str, int | None], verbose: bool) -> Iterator[Pages]:
    """Start both servers, except one that the user has named as shared."""
    workspace = Workspace.current()
    workspace.create()
    store, record = Store.of(workspace), workspace.state / "ui.json"
    shared_prefect = own_server_url()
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
                server = start_prefect(workspace, ports["prefect"], verbose, "ui")
                servers["prefect"] = stack.enter_context(server)
            if "mlflow" in ports:
                workspace.mlruns.mkdir(exist_ok=True)
                servers["mlflow"] = stack.enter_context(
                    _start_mlflow(store, ports["mlflow"], verbose)
                )
            for server in servers.values():
                server.wait_until_ready()
            write_atomically(record, json.dumps(ports).encode())
        stack.callback(record.unlink, missing_ok=True)
        database = store.own_database
        mlflow = store.address if store.is_server else servers["mlflow"].url
        api = shared_prefect or f"{servers['prefect'].url}/api"
        yield Pages(
            mlflow=_runs_page(mlflow, latest_experiment(database) if database else None),
            prefect=without_secrets(api).removesuffix("/api"),
            prefect_api=api,
            processes=[server.process for server in servers.values()],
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
