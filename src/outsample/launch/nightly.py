"""Running one night."""

from outsample.errors import EXIT_FAILED, EXIT_REFUSED, without_secrets
from outsample.pipeline.nightly import NightResult, NightRun, Options, page_path
from outsample.report.terminal import open_console, print_error, print_page, say, shortest
from outsample.runtime.prefect_server import prefect_server
from outsample.workspace import Workspace

_MOST_PRINTED = 30


def run_night(options: Options) -> NightResult:
    with NightRun.opened(options) as night:
        if options.runner().kind == "inline":
            night.run_inline()
        else:
            shown = list(map(without_secrets, options.overrides)), options.stale_days
            with prefect_server(Workspace.current(), options.verbose, "night") as server:
                from outsample.launch.flow import run_flow  # and Prefect, while its server starts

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
