"""Serving `sweep_flow`, so that a sweep can be launched from the Prefect UI."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from outsample.evaluation.identity import digest
from outsample.runtime.prefect_server import without_proxy
from outsample.runtime.processes import python_module
from outsample.runtime.servers import Child
from outsample.workspace import Workspace

_POLL_SECONDS = 2
_DESCRIPTION = """\
Runs a sweep in the workspace of `outsample ui`. Choose **Run**, then **Custom run**, and give
`overrides` as a list of settings, such as `["data=sp500", "model=drift,ets"]`. It takes a built-in
study or plain settings, and no config folder. The verdict is under the run's **Artifacts**.
"""


def deployment_name(kind: str, workspace: Workspace) -> str:
    """On a shared server, another workspace's process must not take this one's runs."""
    return f"{kind}-{digest(str(workspace.home))[:8]}"


@contextmanager
def serving_sweeps(api_url: str, verbose: bool) -> Iterator[Child]:
    """From a process of its own. When that ends, so does any sweep that it has started."""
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
