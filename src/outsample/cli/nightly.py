"""`outsample nightly`."""

import argparse
import os
from contextlib import suppress

from outsample.errors import ConfigError
from outsample.live.record import STALE_DAYS
from outsample.pipeline.nightly import WEBHOOK_VARIABLE, Options
from outsample.pipeline.schedule import serve_nights
from outsample.pipeline.starting import exit_code, run_and_print


def execute(arguments: argparse.Namespace) -> int:
    webhook = arguments.webhook or os.environ.get(WEBHOOK_VARIABLE)
    days = STALE_DAYS if arguments.stale_days is None else arguments.stale_days
    if arguments.accept and not arguments.once:
        raise ConfigError("--accept is for the bars that are held back now. Add --once.")
    options = Options(
        arguments.overrides, webhook or None, days, arguments.verbose, arguments.accept
    )
    if arguments.once:
        return exit_code(run_and_print(options))
    with suppress(KeyboardInterrupt):
        serve_nights(options, arguments.cron, arguments.timezone)
    print("Stopped.")
    return 0
