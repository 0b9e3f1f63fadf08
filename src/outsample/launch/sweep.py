"""Running a planned sweep, for the command line and for Python alike."""

from contextlib import nullcontext

from outsample.errors import without_secrets
from outsample.evaluation.plan import Plan
from outsample.pipeline.summary import Observer, Summary
from outsample.pipeline.sweep import SweepRun
from outsample.runtime.prefect_server import PrefectServer, prefect_server
from outsample.workspace import Workspace


def run_sweep(
    plan: Plan,
    observer: Observer,
    verbose: bool,
    started: PrefectServer | None,
    is_inline: bool = False,
) -> Summary:
    """`started` is the server, if it has had a head start. `is_inline` overrules the runner."""
    if is_inline or plan.settings.runner.kind == "inline":
        if started is not None:
            started.dismiss()
        observer.progress("Starting the workers", 0, plan.size)
        with SweepRun.opened(plan, observer, verbose) as sweep:
            sweep.run_inline()
        return sweep.summary
    observer.progress("Starting Prefect", 0, plan.size)
    # Prefect stores and shows a flow's parameters.
    overrides, folder = list(map(without_secrets, plan.sweep.overrides)), plan.sweep.config_dir
    with (
        nullcontext(started)
        if started
        else prefect_server(Workspace.current(), verbose, "sweep") as server,
        SweepRun.opened(plan, observer, verbose) as sweep,
    ):
        from outsample.launch.flow import run_flow  # and Prefect, while its server is starting

        notes = run_flow(server, "sweep_flow", sweep, overrides, folder and str(folder))
    sweep.summary.notes += notes
    return sweep.summary
