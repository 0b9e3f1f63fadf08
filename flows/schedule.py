"""The flow that `outsample nightly` has Prefect start on schedule, in a process of its own."""

from typing import Any

from prefect import flow
from prefect.states import Completed, Failed

from outsample.launch.schedule import run_served_night


@flow(name="outsample-schedule", persist_result=False)
def scheduled_night() -> Any:
    """Run `nightly_flow` with the options of the command, and print the night's page."""
    exit_code = run_served_night()
    return Failed(message=f"exit code {exit_code}") if exit_code else Completed()
