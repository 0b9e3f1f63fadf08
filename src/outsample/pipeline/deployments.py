"""Serving `sweep_flow`, so that a sweep can be launched from the Prefect UI."""

import os
import socket
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib import import_module
from itertools import repeat
from pathlib import Path

from outsample.errors import ServiceError
from outsample.runtime.prefect_server import PrefectServer, own_server_url, without_proxy
from outsample.runtime.processes import python_module
from outsample.runtime.servers import Child
from outsample.runtime.ui import Servers
from outsample.text import digest
from outsample.workspace import Workspace

_POLL_SECONDS = 2
_TURNS_BETWEEN_LOOKS = 10  # at a shared server
_THE_REST = "MLflow and the web page go on."
_DESCRIPTION = """\
Runs a sweep in the workspace of `outsample ui`. Choose **Run**, then **Custom run**, and give
`overrides` as a list of settings, such as `["data=sp500", "model=drift,ets"]`. It takes a built-in
study or plain settings, and no config folder. The verdict is under the run's **Artifacts**.
"""


def deployment_name(kind: str, workspace: Workspace) -> str:
    """Name a deployment so that on a shared server no other workspace takes its runs."""
    return f"{kind}-{digest(str(workspace.home))[:8]}"


def prefect_news(servers: Servers, reserved: socket.socket | None) -> Generator[str, None, None]:
    """Keep the deployment served, on a new server at the `reserved` port or else on the user's own.

    Each turn looks once, and yields what the user should know now. Prefect's faults end nothing.
    """
    try:
        if reserved is None:
            yield from _on_a_shared_server(servers)
        else:
            with servers.prefect(reserved) as server:
                for news in _deployed(f"{server.url}/api", servers):
                    server.process.check_running()
                    yield news
    except ServiceError as error:
        yield from repeat(f"Note: {error} {_THE_REST} Start outsample ui again for Prefect.")


def _on_a_shared_server(servers: Servers) -> Iterator[str]:
    api_url, server = str(own_server_url()), PrefectServer(None, None, ExitStack(), servers.verbose)
    away = f"Note: The Prefect server does not answer. {_THE_REST} It is tried until it does."
    while True:
        if not server.fault():
            with closing(_deployed(api_url, servers)) as turns:
                for turn, news in enumerate(turns, start=1):
                    if turn % _TURNS_BETWEEN_LOOKS == 0 and server.fault():
                        break
                    yield news
        yield from repeat(away, _TURNS_BETWEEN_LOOKS)


def _deployed(api_url: str, servers: Servers) -> Generator[str, None, None]:
    name = deployment_name("sweep", servers.workspace)
    try:
        with _serving_sweeps(api_url, servers.verbose) as process:
            while True:
                yield f"To launch a sweep from Prefect, run its deployment {name}."
                process.check_running()
    except ServiceError as error:
        yield from repeat(f"Note: {error} No sweep can be launched from Prefect.")


@contextmanager
def _serving_sweeps(api_url: str, verbose: bool) -> Iterator[Child]:
    """Serve from a process of its own. When that ends, so does any sweep that it has started."""
    workspace = Workspace.current()
    environment = os.environ | {
        **without_proxy(),
        "OUTSAMPLE_HOME": str(workspace.home),
        "PREFECT_API_URL": api_url,
        "PREFECT_RUNNER_POLL_FREQUENCY": str(_POLL_SECONDS),
        "PYTHONSAFEPATH": "1",  # as -P, for the processes that Prefect starts
    }
    command = python_module(__name__, deployment_name("sweep", workspace))
    with Child("Deployment", command, environment, workspace, verbose, Path.cwd()) as process:
        yield process


def _serve(name: str) -> None:
    from prefect.types.entrypoint import EntrypointType

    import_module("outsample.flows").sweep_flow.serve(
        name,
        parameters={"overrides": ["study=quickstart"]},
        description=_DESCRIPTION,
        limit=1,  # a sweep uses every core
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


if __name__ == "__main__":
    _serve(sys.argv[1])
