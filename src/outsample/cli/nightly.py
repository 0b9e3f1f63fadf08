"""`outsample nightly`."""

import argparse
import os
from contextlib import suppress
from importlib import import_module

from outsample.live.record import STALE_DAYS


def execute(arguments: argparse.Namespace) -> int:
    nightly = import_module("outsample.flows.nightly")
    webhook = arguments.webhook or os.environ.get("OUTSAMPLE_WEBHOOK_URL")
    days = STALE_DAYS if arguments.stale_days is None else arguments.stale_days
    options = nightly.Options(arguments.overrides, webhook or None, days, arguments.verbose)
    if arguments.once:
        exit_code: int = nightly.run_and_print(options)
        return exit_code
    with suppress(KeyboardInterrupt):
        import_module("outsample.flows.schedule").serve(options, arguments.cron, arguments.timezone)
    print("Stopped.")
    return 0
