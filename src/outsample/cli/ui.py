"""`outsample ui`."""

import argparse
from contextlib import suppress
from importlib import import_module


def execute(arguments: argparse.Namespace) -> int:
    ui = import_module("outsample.flows.ui")
    print("Starting MLflow and Prefect...", flush=True)
    ports = {"mlflow": arguments.mlflow_port, "prefect": arguments.prefect_port}
    with suppress(KeyboardInterrupt), ui.serving(ports, arguments.verbose) as pages:
        print(f"MLflow:  {pages.mlflow}/#/experiments\nPrefect: {pages.prefect}", flush=True)
        print(
            "Sweeps in this workspace now use this Prefect server. Ctrl-C stops both.", flush=True
        )
        pages.watch()
    print("Stopped.")
    return 0
