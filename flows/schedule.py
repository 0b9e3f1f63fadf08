"""Serving the nightly flow as a Prefect deployment."""

import json
import os
import zoneinfo

from outsample.errors import ConfigError, ServiceError, suggestion
from outsample.evaluation.identity import digest
from outsample.live.champion import chosen_champions
from outsample.tracking.registry import current_champions
from outsample.tracking.store import Store
from outsample.workspace import Workspace

from .nightly import Options
from .prefect_server import prefect_server

# The options reach each run through its environment: Prefect would store and show parameters, and
# a webhook's or a source's URL may be a secret.
OPTIONS_VARIABLE = "OUTSAMPLE_NIGHTLY_OPTIONS"


def serve(options: Options, cron: str, timezone: str) -> None:
    """Blocks until interrupted."""
    workspace = Workspace.current()
    options.runner()
    if timezone not in (zones := zoneinfo.available_timezones()):
        raise ConfigError(
            f"There is no time zone {timezone}. {suggestion(timezone, sorted(zones))}"
        )
    try:
        chosen_champions(current_champions(Store.of(workspace), options.verbose)[0], [], [])
    except (ConfigError, ServiceError) as error:
        print(f"Note: {str(error).splitlines()[0]}", flush=True)
    workspace.create()
    os.environ["OUTSAMPLE_HOME"] = str(workspace.home)
    os.environ[OPTIONS_VARIABLE] = json.dumps(vars(options))
    with prefect_server(workspace, options.verbose) as server:
        from prefect.schedules import Cron
        from prefect.types.entrypoint import EntrypointType

        from .deployment import scheduled_night

        try:
            schedule = Cron(cron, timezone=timezone)
        except ValueError:
            raise ConfigError(
                f"Cannot read --cron {cron!r}. Write minute, hour, day, month and weekday, "
                "as '0 22 * * 1-5'."
            ) from None
        server.wait_until_ready()
        # On a shared server, another workspace's process must not take this one's runs.
        name = f"nightly-{digest(str(workspace.home))[:8]}"
        print(f"Serving {name} at '{cron}', {timezone}. Ctrl-C stops it.", flush=True)
        scheduled_night.serve(
            name,
            schedule=schedule,
            limit=1,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
