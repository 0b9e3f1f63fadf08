"""`outsample ui`."""

import argparse
from contextlib import ExitStack, suppress
from importlib import import_module

from outsample.tracking.store import Store
from outsample.workspace import Workspace

_WORKERS, _REQUEST_SECONDS, _WARMING_SECONDS = 3, 180, 20


def execute(arguments: argparse.Namespace) -> int:
    ui, pools = (import_module(f"outsample.flows.{name}") for name in ("ui", "workers"))
    print("Starting MLflow, Prefect and the web page...", flush=True)
    ports, verbose = (
        {"mlflow": arguments.mlflow_port, "prefect": arguments.prefect_port},
        arguments.verbose,
    )
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from outsample.web import app, server

        listener = stack.enter_context(ui.listen(arguments.port))
        workers = stack.enter_context(pools.Workers(_WORKERS, verbose, _REQUEST_SECONDS))
        pages = stack.enter_context(ui.serving(ports, verbose))
        warming, mlflow = server.warming(workers.call, _WORKERS), f"{pages.mlflow}/#/experiments"
        site = app.create_app(Store.of(Workspace.current()), mlflow, workers.call)
        stack.enter_context(server.serving(site, listener, verbose))
        stack.callback(workers.stop)  # first, so that no request keeps the server waiting
        warming.join(_WARMING_SECONDS)
        host, port = listener.getsockname()
        print(
            f"MLflow:  {mlflow}\nPrefect: {pages.prefect}\nWeb:     http://{host}:{port}\n"
            "Sweeps in this workspace now use this Prefect server. Ctrl-C stops all three.",
            flush=True,
        )
        pages.watch()
    print("Stopped.")
    return 0
