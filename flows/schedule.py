"""The flow that `outsample nightly` has Prefect start on schedule, in a process of its own."""

from typing import Any

from prefect import flow
from prefect.states import Completed, Failed

from outsample.errors import OutsampleError
from outsample.launch.nightly import run_and_print, served_options
from outsample.report.terminal import print_error


@flow(name="outsample-schedule", persist_result=False)
def scheduled_night() -> Any:
    """Run `nightly_flow` with the options of the command, and print the night's page."""
    try:
        exit_code = run_and_print(served_options())
    except OutsampleError as error:
        print_error(str(error))
        return Failed(message=str(error))
    return Failed(message=f"exit code {exit_code}") if exit_code else Completed()
