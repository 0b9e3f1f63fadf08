"""Running one of the flows for a run that is already open."""

from contextlib import suppress
from importlib import import_module

import httpx

from outsample.pipeline.handover import handed_over
from outsample.pipeline.nightly import NightFailedError, NightRun
from outsample.pipeline.result import TrialsFailedError
from outsample.pipeline.sweep import SweepRun
from outsample.runtime.prefect_server import PrefectServer, unreachable


def run_flow(
    server: PrefectServer, name: str, run: SweepRun | NightRun, *parameters: object
) -> list[str]:
    """Returns any notes for the user. The run itself holds the results, and what failed."""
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
