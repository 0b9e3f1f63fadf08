"""`outsample ui`."""

import argparse
import socket
from contextlib import ExitStack, closing, suppress

from outsample.errors import OutsampleError, without_secrets
from outsample.pipeline.deployments import prefect_news
from outsample.runtime import ui
from outsample.runtime.interrupts import until_interrupted
from outsample.runtime.prefect_server import own_server_url
from outsample.runtime.servers import HOST
from outsample.runtime.workers import Workers
from outsample.tracking.records import JUDGED_AT
from outsample.tracking.sqlite_runs import latest_sweep
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.tracking.views import runs_link, trials_link
from outsample.workspace import Workspace

_WORKERS, _REQUEST_SECONDS, _TURN_SECONDS = 3, 180, 0.5


def execute(arguments: argparse.Namespace) -> int:
    print("Starting MLflow, the web page and then Prefect. Ctrl-C stops all three.", flush=True)
    workspace, verbose = Workspace.current(), arguments.verbose
    with until_interrupted() as pause, ExitStack() as stack:
        listener = stack.enter_context(ui.listen("web", arguments.port))
        servers = stack.enter_context(ui.Servers.opened(workspace, verbose))
        store, prefect, mlflow, reserved = Store.of(workspace), own_server_url(), None, None
        if not prefect:
            reserved = stack.enter_context(ui.listen("prefect", arguments.prefect_port))
            prefect = _address(reserved)
        workers = stack.enter_context(Workers(_WORKERS, verbose, _REQUEST_SECONDS))
        if not store.is_server:
            port = ui.choose_port("mlflow", arguments.mlflow_port)
            mlflow = stack.enter_context(servers.mlflow(store, port))
        from outsample.web import app, server

        site, (experiment_id, sweep_id) = ui.MlflowSite.of(store), _latest_sweep(store, verbose)
        runs_page = site.url(runs_link(experiment_id))
        pages = app.create_app(store, runs_page, workers.run)
        stack.enter_context(server.serving(pages, listener, verbose))
        stack.callback(workers.stop)  # first, so that no request keeps the server waiting
        server.warming(workers.run, _WORKERS)
        print(f"MLflow:  {runs_page}\nPrefect: {without_secrets(prefect).removesuffix('/api')}")
        print(f"Web:     {_address(listener)}", flush=True)
        if experiment_id and sweep_id:
            link = site.url(trials_link(experiment_id, sweep_id))
            print(f"The latest sweep's trials: {link}", flush=True)
        told = ""
        for news in stack.enter_context(closing(prefect_news(servers, reserved))):
            if news != told:
                print(told := news, flush=True)
            if mlflow is not None:
                mlflow.process.check_running()
            pause(_TURN_SECONDS)
    print("Stopped.")
    return 0


def _address(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}"


def _latest_sweep(store: Store, verbose: bool) -> tuple[str | None, str | None]:
    """Return the id of its experiment, and its own id if its trials have a view."""
    if store.own_database is not None:  # which is read without MLflow's slow import
        return latest_sweep(store.own_database) or (None, None)
    with suppress(OutsampleError):
        run = Archive.of(store, verbose).run(None)
        return run.info.experiment_id, run.info.run_id if JUDGED_AT in run.data.tags else None
    return None, None
