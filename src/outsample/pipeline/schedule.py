"""Serving the nightly schedule, for as long as it is left running."""

import json
import os
import sys
import zoneinfo
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import Any

from outsample.errors import ConfigError, OutsampleError, ServiceError, suggestion
from outsample.live.champion import chosen_champions
from outsample.pipeline.deployments import deployment_name
from outsample.pipeline.nightly import NightResult, Options
from outsample.pipeline.starting import run_and_print
from outsample.report.terminal import print_error
from outsample.runtime.interrupts import Pause
from outsample.runtime.prefect_server import PrefectServer, own_server_url, prefect_server
from outsample.runtime.processes import python_module
from outsample.runtime.servers import HOST, Child
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace

# The options reach each run through its environment: Prefect would store and show parameters, and
# a webhook's or a source's URL may be a secret.
_OPTIONS_VARIABLE = "OUTSAMPLE_NIGHTLY_OPTIONS"
_CHECK_SECONDS = 3


def run_served_night() -> NightResult | OutsampleError:
    """Return the night or its refusal. Errors go with its page, since Prefect's go to a log."""
    with redirect_stderr(sys.stdout):
        try:
            return run_and_print(Options(**json.loads(os.environ[_OPTIONS_VARIABLE])))
        except OutsampleError as error:
            print_error(str(error))
            return error


def serve_nights(options: Options, cron: str, timezone: str, pause: Pause) -> None:
    """Blocks until interrupted. If its server goes, it waits for that, or starts one of its own."""
    workspace = Workspace.current()
    options.check()
    _schedule(cron, timezone)
    try:
        chosen_champions(current_champions(Store.of(workspace), options.verbose).champions, [], [])
    except (ConfigError, ServiceError) as error:
        print(f"Note: {str(error).splitlines()[0]}", flush=True)
    os.environ["OUTSAMPLE_HOME"] = str(workspace.home)
    os.environ[_OPTIONS_VARIABLE] = json.dumps(vars(options))
    name, has_served, is_away = deployment_name("nightly", workspace), False, False
    while True:
        try:
            with (
                prefect_server(workspace, options.verbose, "schedule") as server,
                server.connected(),
            ):
                print(f"Serving {name} at '{cron}', {timezone}. Ctrl-C stops it.", flush=True)
                if has_served:
                    run_served_night()  # one may have been due meanwhile; if not, it issues nothing
                has_served, is_away = True, False
                _serve_until_lost(server, workspace, [name, cron, timezone], pause)
        except ServiceError as error:
            if not has_served:
                raise
            if not is_away:
                print(f"Note: {str(error).splitlines()[0]} Trying again.", flush=True)
            is_away = True
        pause(_CHECK_SECONDS)


def _schedule(cron: str, timezone: str) -> Any:
    if timezone not in (zones := zoneinfo.available_timezones()):
        raise ConfigError(
            f"There is no time zone {timezone}. {suggestion(timezone, sorted(zones))}"
        )
    own_server_url()  # which turns usage reports off before Prefect is imported
    from prefect.schedules import Cron

    try:
        return Cron(cron, timezone=timezone)
    except ValueError:
        raise ConfigError(
            f"Cannot read --cron {cron!r}. Write minute, hour, day, month and weekday, "
            "as '0 22 * * 1-5'."
        ) from None


def _serve_until_lost(
    server: PrefectServer, workspace: Workspace, words: list[str], pause: Pause
) -> None:
    """Serve from a process of its own, since Prefect's loop gives up after three failed polls."""
    environment = os.environ | {"PYTHONSAFEPATH": "1"}
    if server.port is not None:
        environment["PREFECT_API_URL"] = f"http://{HOST}:{server.port}/api"
    if not server.verbose:  # for the processes of the nights, which print their own page
        environment.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        environment.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    command, folder = python_module(__name__, *words), Path.cwd()
    with Child("Schedule", command, environment, workspace, server.verbose, folder, True) as child:
        faults = 0
        while faults < 2:
            pause(_CHECK_SECONDS)
            child.check_running()
            faults = faults + 1 if server.fault() else 0
    raise ServiceError("The Prefect server has gone away.")


def _serve(name: str, cron: str, timezone: str) -> None:
    from prefect.types.entrypoint import EntrypointType

    import_module("outsample.flows.schedule").scheduled_night.serve(
        name,
        schedule=_schedule(cron, timezone),
        limit=1,
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


if __name__ == "__main__":
    _serve(*sys.argv[1:])
