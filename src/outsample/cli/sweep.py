"""`outsample run` and `outsample sweep`."""

import argparse
import re
from importlib import import_module

import pandas as pd

from outsample.config.groups import Groups, load_groups
from outsample.config.settings import as_yaml
from outsample.config.sweep import Sweep, expand, single_trial
from outsample.errors import EXIT_FAILED, EXIT_REFUSED, count
from outsample.evaluation.plan import plan_sweep
from outsample.evaluation.search import check_search
from outsample.evaluation.trial import effective
from outsample.report.sweep.terminal import footing, print_leaderboards, print_plan, print_verdicts
from outsample.report.terminal import (
    open_console,
    print_error,
    print_notes,
    print_rows,
    progress_bar,
    say,
    shortest,
)


def execute(arguments: argparse.Namespace) -> int:
    overrides, config_dir = arguments.overrides, arguments.config_dir
    if arguments.list:
        _list_studies(load_groups(config_dir))
        return 0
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
    if sweep.space is not None:
        check_search(plan, sweep.space)
    print_plan(console, plan)
    print_notes(console, plan.data_notes)
    with progress_bar() as show_progress:
        summary = flow.run(plan, show_progress, arguments.verbose)
    if summary.reused:
        say(console, f"Reused {count(summary.reused, 'trial')} from earlier runs.")
    print_leaderboards(console, summary.boards, {j.board: footing(j.trial) for j in plan.jobs})
    print_notes(console, summary.notes)
    print_verdicts(console, summary.boards)
    # Printed unwrapped, so that paths and links can be copied whole.
    if summary.folder:
        print(f"\nReport:               {shortest(summary.folder)}/report.html")
        print(f"Leaderboard and plot: {shortest(summary.folder)}")
    print(f"Compare the runs:     {summary.run_url or 'outsample ui'}")
    for fault in summary.faults:
        print_error(fault)
    return EXIT_REFUSED if summary.faults else EXIT_FAILED if summary.failures else 0


def _list_studies(groups: Groups) -> None:
    names = sorted(
        groups.options("study"), key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(9), n)
    )
    rows = pd.DataFrame({"study": names, "line": [groups.summary("study", n) for n in names]})
    print_rows(open_console(), rows, {"study": ("study", ""), "what it runs": ("line", "")})
