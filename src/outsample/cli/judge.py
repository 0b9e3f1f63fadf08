"""`outsample judge`."""

import argparse

from outsample.cli.sweeping import run_and_report
from outsample.external.planning import plan_judging


def execute(arguments: argparse.Namespace) -> int:
    plan = plan_judging(arguments.file, arguments.overrides, arguments.config_dir)
    return run_and_report(plan, arguments.verbose)
