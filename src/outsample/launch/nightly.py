"""Running one night, and serving the schedule."""

import json
import os
import zoneinfo
from importlib import import_module

from outsample.config.data import without_secrets
from outsample.errors import EXIT_FAILED, EXIT_REFUSED, ConfigError, ServiceError, suggestion
from outsample.launch.deployments import deployment_name
from outsample.live.champion import chosen_champions
from outsample.pipeline.nightly import NightResult, NightRun, Options, page_path
from outsample.report.terminal import open_console, print_error, print_page, say, shortest
from outsample.runtime.prefect_server import prefect_server
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace

# The options reach each run through its environment: Prefect would store and show parameters, and
# a webhook's or a source's URL may be a secret.
_OPTIONS_VARIABLE = "OUTSAMPLE_NIGHTLY_OPTIONS"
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


def run_and_print(options: Options) -> int:
    """Returns the exit code."""
    night, console = run_night(options), open_console()
    print_page(console, night.page, _MOST_PRINTED)
    for note in night.notes:
        say(console, f"Note: {note}", "yellow")
    print(f"\nPage: {shortest(page_path(Workspace.current()).as_uri())}", flush=True)
    for fault in night.faults:
        print_error(fault)
    return EXIT_REFUSED if night.faults else EXIT_FAILED if night.failures else 0


def served_options() -> Options:
    return Options(**json.loads(os.environ[_OPTIONS_VARIABLE]))


def serve_nights(options: Options, cron: str, timezone: str) -> None:
    """Blocks until interrupted."""
    workspace = Workspace.current()
    options.check()
    if timezone not in (zones := zoneinfo.available_timezones()):
        raise ConfigError(
            f"There is no time zone {timezone}. {suggestion(timezone, sorted(zones))}"
        )
    try:
        chosen_champions(current_champions(Store.of(workspace), options.verbose)[0], [], [])
    except (ConfigError, ServiceError) as error:
        print(f"Note: {str(error).splitlines()[0]}", flush=True)
    os.environ["OUTSAMPLE_HOME"] = str(workspace.home)
    os.environ[_OPTIONS_VARIABLE] = json.dumps(vars(options))
    if not options.verbose:  # for the processes of the nights, which print their own page
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    with prefect_server(workspace, options.verbose, "schedule") as server:
        from prefect.schedules import Cron
        from prefect.types.entrypoint import EntrypointType

        try:
            schedule = Cron(cron, timezone=timezone)
        except ValueError:
            raise ConfigError(
                f"Cannot read --cron {cron!r}. Write minute, hour, day, month and weekday, "
                "as '0 22 * * 1-5'."
            ) from None
        name = deployment_name("nightly", workspace)
        with server.connected():
            print(f"Serving {name} at '{cron}', {timezone}. Ctrl-C stops it.", flush=True)
            import_module("outsample.flows.schedule").scheduled_night.serve(
                name,
                schedule=schedule,
                limit=1,
                print_starting_message=False,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
