"""Starting a sweep or a night: inline, or as a Prefect flow."""

from contextlib import nullcontext, suppress
from importlib import import_module

from outsample.backtesting.plan import Plan
from outsample.errors import EXIT_FAILED, EXIT_REFUSED, without_secrets
from outsample.pipeline.nightly import NightFailedError, NightResult, NightRun, Options, page_path
from outsample.pipeline.result import TrialsFailedError
from outsample.pipeline.summary import Observer, Summary
from outsample.pipeline.sweep import SweepRun
from outsample.report.terminal import open_console, print_error, print_page, say, shortest
from outsample.runtime.prefect_server import PrefectServer, prefect_server, unreachable
from outsample.workspace import Workspace

_MOST_PRINTED = 30


def run_sweep(
    plan: Plan,
    observer: Observer,
    verbose: bool,
    started: PrefectServer | None,
    is_inline: bool = False,
) -> Summary:
    """Run a plan. `started` is any server with a head start. `is_inline` overrules the runner."""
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
        notes = run_flow(server, "sweep_flow", sweep, overrides, folder and str(folder))
    sweep.summary.notes += notes
    return sweep.summary


def run_night(options: Options) -> NightResult:
    with NightRun.opened(options) as night:
        if options.runner().kind == "inline":
            night.run_inline()
        else:
            shown = (
                list(map(without_secrets, options.overrides)),
                options.stale_days,
                options.wait_hours,
            )
            with prefect_server(Workspace.current(), options.verbose, "night") as server:
                notes = run_flow(server, "nightly_flow", night, *shown)
            night.result.notes += notes
    return night.result


def run_and_print(options: Options) -> NightResult:
    night, console = run_night(options), open_console()
    print_page(console, night.page, _MOST_PRINTED)
    for note in night.notes:
        say(console, f"Note: {note}", "yellow")
    print(f"\nPage: {shortest(page_path(Workspace.current()).as_uri())}", flush=True)
    for fault in night.faults:
        print_error(fault)
    return night


def exit_code(night: NightResult) -> int:
    return EXIT_REFUSED if night.faults else EXIT_FAILED if night.failures else 0


def run_flow(
    server: PrefectServer, name: str, run: SweepRun | NightRun, *parameters: object
) -> list[str]:
    """Return any notes for the user. The run itself holds the results, and what failed."""
    import httpx

    from outsample.pipeline.handover import handed_over  # and Prefect, while its server starts

    flow = getattr(import_module("outsample.flows"), name)
    with handed_over(run) as handover:
        try:
            with server.connected(), suppress(TrialsFailedError, NightFailedError):
                flow(*parameters)
        except httpx.HTTPError as error:
            if not (fault := server.fault()):
                raise
            if not run.has_ended:
                raise unreachable(fault) from error
            return ["The Prefect server went away, so it lacks this run's end. MLflow has it all."]
    server.wait_until_recorded(
        handover.flow_run_id, last_task="evaluate" if isinstance(run, SweepRun) else "log"
    )
    return []
