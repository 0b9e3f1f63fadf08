"""`outsample nightly`."""

import argparse
import os

from outsample.errors import ConfigError, ServiceError
from outsample.live.night import WORKSPACE
from outsample.live.record import STALE_DAYS, WAIT_HOURS, Alert
from outsample.pipeline.alerts import call_webhook, check_webhook, service_name
from outsample.pipeline.nightly import WEBHOOK_VARIABLE, Options
from outsample.pipeline.schedule import serve_nights
from outsample.pipeline.starting import exit_code, run_and_print
from outsample.runtime.interrupts import until_interrupted


def execute(arguments: argparse.Namespace) -> int:
    webhook = arguments.webhook or os.environ.get(WEBHOOK_VARIABLE)
    if arguments.test_alert:
        return _send_test_alert(webhook)
    hours = WAIT_HOURS if arguments.wait_hours is None else arguments.wait_hours
    days = STALE_DAYS if arguments.stale_days is None else arguments.stale_days
    if arguments.accept and not arguments.once:
        raise ConfigError("--accept is for the bars that are held back now. Add --once.")
    options = Options(
        arguments.overrides, webhook or None, days, arguments.verbose, arguments.accept, hours
    )
    if arguments.once:
        return exit_code(run_and_print(options))
    with until_interrupted() as pause:
        serve_nights(options, arguments.cron, arguments.timezone, pause)
    print("Stopped.")
    return 0


def _send_test_alert(webhook: str | None) -> int:
    if not webhook:
        raise ConfigError(f"--test-alert needs --webhook URL, or {WEBHOOK_VARIABLE}.")
    check_webhook(webhook)
    alert = Alert("test", WORKSPACE, "This is a test. A night's warnings will arrive here.")
    for fault in call_webhook(webhook, [alert]):
        raise ServiceError(fault)
    print(f"Sent a test alert ({service_name(webhook)}). Check that it has arrived.")
    return 0
