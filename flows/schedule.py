"""The flow that `outsample nightly` has Prefect start on schedule, in a process of its own."""

from typing import Any

from prefect import flow
from prefect.states import Failed

from outsample.errors import OutsampleError, one_line, without_secrets
from outsample.pipeline.nightly import described
from outsample.pipeline.schedule import run_served_night
from outsample.pipeline.starting import exit_code
from outsample.runtime.flow_runs import publish

from .nightly import completed, state_message


@flow(name="outsample-schedule", persist_result=False)
def scheduled_night() -> Any:
    """Run `nightly_flow` with the options of the command, and print the night's page."""
    night = run_served_night()
    if isinstance(night, OutsampleError):
        return Failed(message=f"Refused: {without_secrets(one_line(night))}")
    publish(described(night, night.faults), "outsample-scheduled-night")
    return Failed(message=state_message(night)) if exit_code(night) else completed(night)
