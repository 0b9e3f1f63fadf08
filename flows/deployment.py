"""The flow that Prefect starts on schedule, in a process of its own."""

import json
import os
from typing import Any

from prefect import flow
from prefect.states import Completed, Failed

from outsample.errors import OutsampleError
from outsample.report.terminal import print_error

from .nightly import Options, run_and_print
from .schedule import OPTIONS_VARIABLE


@flow(name="outsample-schedule", persist_result=False)
def scheduled_night() -> Any:
    try:
        exit_code = run_and_print(Options(**json.loads(os.environ[OPTIONS_VARIABLE])))
    except OutsampleError as error:
        print_error(str(error))
        return Failed(message=str(error))
    return Failed(message=f"exit code {exit_code}") if exit_code else Completed()
