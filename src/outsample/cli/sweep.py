"""`outsample run` and `outsample sweep`."""

import argparse
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urlparse

from outsample.config.settings import as_yaml
from outsample.config.sweep import Sweep, expand, single_trial
from outsample.evaluation.plan import plan_sweep
from outsample.evaluation.trial import effective
from outsample.report.terminal import (
    open_console,
    print_leaderboard,
    print_notes,
    print_plan,
    progress_bar,
)

EXIT_TRIALS_FAILED = 1


def execute(arguments: argparse.Namespace) -> int:
    overrides, config_dir = arguments.overrides, arguments.config_dir
    if arguments.multirun:
        sweep = expand(overrides, config_dir)
    else:
        sweep = Sweep(None, tuple(overrides), config_dir, (single_trial(overrides, config_dir),))
    if arguments.cfg:
        for settings in sweep.trials:
            effective(settings)
        print("---\n".join(map(as_yaml, sweep.trials)), end="")
        return 0

    flow = import_module("outsample.flows.sweep")
    console = open_console()
    plan = plan_sweep(sweep)
    print_plan(console, plan)
    print_notes(console, plan.data_notes)
    with progress_bar(len(plan.jobs)) as show_progress:
        summary = flow.run(plan, show_progress, arguments.verbose)
    print_leaderboard(console, summary.leaderboard, plan)
    print_notes(console, summary.notes)
    # Printed unwrapped, so that paths and links can be copied whole.
    print(f"\nLeaderboard and plot: {_shortest(summary.artifact_uri)}")
    print(f"Compare the runs:     {summary.run_url or 'outsample ui'}")
    return EXIT_TRIALS_FAILED if summary.failures else 0


def _shortest(uri: str) -> str:
    parts = urlparse(uri)
    if parts.scheme != "file":
        return uri
    path = Path(unquote(parts.path))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
