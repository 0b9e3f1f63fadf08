"""`outsample ui`."""

import argparse
from contextlib import ExitStack, suppress

from outsample.launch.deployments import deployment_name, serving_sweeps
from outsample.runtime import ui
from outsample.runtime.workers import Workers
from outsample.tracking.store import Store
from outsample.workspace import Workspace

_WORKERS, _REQUEST_SECONDS, _WARMING_SECONDS = 3, 180, 20


def execute(arguments: argparse.Namespace) -> int:
    print("Starting MLflow, Prefect and the web page...", flush=True)
    ports, verbose = (
        {"mlflow": arguments.mlflow_port, "prefect": arguments.prefect_port},
        arguments.verbose,
    )
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from outsample.web import app, server

        listener = stack.enter_context(ui.listen(arguments.port))
        workers = stack.enter_context(Workers(_WORKERS, verbose, _REQUEST_SECONDS))
        pages = stack.enter_context(ui.serving(ports, verbose))
        deployment = stack.enter_context(serving_sweeps(pages.prefect_api, verbose))
        warming, mlflow = server.warming(workers.run, _WORKERS), pages.mlflow
        site = app.create_app(Store.of(Workspace.current()), mlflow, workers.run)
        stack.enter_context(server.serving(site, listener, verbose))
        stack.callback(workers.stop)  # first, so that no request keeps the server waiting
        warming.join(_WARMING_SECONDS)
        name = deployment_name("sweep", Workspace.current())
        host, port = listener.getsockname()
        print(
            f"MLflow:  {mlflow}\nPrefect: {pages.prefect}\nWeb:     http://{host}:{port}\n"
            f"To launch a sweep from Prefect, run its deployment {name}. Ctrl-C stops all three.",
            flush=True,
        )
        ui.watch([*pages.processes, deployment])
    print("Stopped.")
    return 0
