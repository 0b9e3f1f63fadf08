"""`outsample confirm`."""

import argparse

from outsample.cli.files import is_setting
from outsample.cli.sweeping import run_and_report
from outsample.errors import ConfigError
from outsample.pipeline.confirming import plan_look


def execute(arguments: argparse.Namespace) -> int:
    overrides = [word for word in arguments.overrides if is_setting(word)]
    run_id, *others = [word for word in arguments.overrides if not is_setting(word)] or [None]
    if others:
        raise ConfigError("A look at the reserved period tests one trial. Name one run.")
    plan = plan_look(run_id, overrides, arguments.config_dir, arguments.verbose)
    return run_and_report(plan, arguments.verbose, is_flow=True)
