"""Running a sweep for the command line, and printing it."""

import argparse
import re
from contextlib import ExitStack

import pandas as pd

from outsample.backtesting.plan import Plan
from outsample.config.groups import Groups, load_groups
from outsample.config.settings import as_yaml
from outsample.config.sweep import Sweep, expand, single_trial
from outsample.errors import EXIT_FAILED, EXIT_REFUSED, count
from outsample.models.effective import effective
from outsample.pipeline.planning import checked_plan
from outsample.pipeline.starting import run_sweep
from outsample.pipeline.summary import Observer, Summary
from outsample.report.progress import progress_bar
from outsample.report.sweep.terminal import print_leaderboards, print_plan, print_verdicts
from outsample.report.terminal import (
    open_console,
    print_error,
    print_notes,
    print_rows,
    say,
    shortest,
)
from outsample.runtime.head_start import names_a_runner
from outsample.runtime.prefect_server import PrefectServer, is_server_up
from outsample.runtime.ui import MlflowSite
from outsample.tracking.store import Store
from outsample.tracking.views import trials_link
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace, server: PrefectServer | None) -> int:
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

    return run_and_report(checked_plan(sweep), arguments.verbose, server, arguments.multirun)


def run_and_report(
    plan: Plan, verbose: bool, server: PrefectServer | None = None, is_flow: bool = False
) -> int:
    is_inline = not (is_flow or _wants_prefect(plan))
    with _Terminal(plan) as terminal:
        summary = run_sweep(plan, terminal, verbose, server, is_inline)
    print_notes(open_console(), summary.notes[terminal.notes_printed :])
    # Printed unwrapped, so that paths and links can be copied whole.
    if summary.folder:
        print(f"\nReport:               {shortest(summary.folder)}/report.html")
        print(f"Leaderboard and plot: {shortest(summary.folder)}")
    if summary.run_id:
        site = MlflowSite.of(Store.of(Workspace.current()))
        link = site.url(trials_link(summary.experiment_id, summary.run_id))
        print(f"Run id:               {summary.run_id}")
        first = "" if site.is_served else "outsample ui, and then open "
        print(f"Compare the runs:     {first}{link}")
    for fault in summary.faults:
        print_error(fault)
    return EXIT_REFUSED if summary.faults else EXIT_FAILED if summary.failures else 0


def _wants_prefect(plan: Plan) -> bool:
    """One trial is not worth starting a server for, unless the user has named a runner."""
    is_named = names_a_runner(plan.sweep.overrides)
    return is_named or plan.settings.runner.kind == "dask" or is_server_up(Workspace.current())


class _Terminal(Observer, ExitStack):
    """Prints the plan, then a progress bar, then the verdict as soon as it is in."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._console, self.notes_printed = plan, open_console(), 0
        print_plan(self._console, plan)
        print_notes(self._console, plan.data_notes)
        self._show_progress = self.enter_context(progress_bar())

    def progress(self, activity: str, done: int, total: int) -> None:
        self._show_progress(activity, done, total)

    def judged(self, summary: Summary) -> None:
        self._show_progress("Done", self._plan.size, self._plan.size)
        self.close()
        console, trials = self._console, {job.board: job.trial for job in self._plan.jobs}
        footings = {board: trial.footing() for board, trial in trials.items()}
        if summary.reused:
            say(console, f"Reused {count(summary.reused, 'trial')} from earlier runs.")
        print_leaderboards(console, summary.boards, footings)
        print_notes(console, summary.notes)
        print_verdicts(console, summary.boards)
        console.file.flush()
        self.notes_printed = len(summary.notes)


def _list_studies(groups: Groups) -> None:
    names = sorted(
        groups.options("study"), key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(9), n)
    )
    rows = pd.DataFrame({"study": names, "line": [groups.summary("study", n) for n in names]})
    print_rows(open_console(), rows, {"study": ("study", ""), "what it runs": ("line", "")})
