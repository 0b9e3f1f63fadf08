"""`outsample report`."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from outsample.cli.files import save
from outsample.evaluation.scoring.catalogue import check_score
from outsample.report.sweep.page import sweep_page, sweep_tables
from outsample.report.sweep.terminal import print_leaderboards, print_verdicts
from outsample.report.terminal import open_console, print_notes, say
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.tracking.tried import Tried
from outsample.verdict.boards import judge
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    workspace = Workspace.current()
    archive = Archive.of(Store.of(workspace), arguments.verbose)
    sweep, console = archive.sweep(arguments.run), open_console()
    say(console, f"{sweep.name} (run {sweep.run_id})", "bold")
    tried = Tried(workspace, until=sweep.run.info.end_time or 0)
    with threadpool_limits(1):
        scored_trials, rank_by = list(sweep.scored_trials()), arguments.rank_by or sweep.rank_by
        check_score(rank_by, scored_trials[0].intervals, bool(scored_trials[0].settings.panel.mode))
        boards = judge(scored_trials, rank_by, tried)
    page = sweep_page(sweep.name, boards, list(dict.fromkeys([*sweep.notes(), *tried.notes])))
    html = page.html().encode()
    save(arguments.output, html)
    if arguments.csv:
        for name, content in (page.files() | sweep_tables(boards)).items():
            if name.endswith(".csv"):
                save(Path(arguments.csv) / name, content)
    print_leaderboards(console, boards, {})
    print_notes(console, tried.notes)
    print_verdicts(console, boards)
    print(f"\nReport: {arguments.output}")
    archive.add_files(sweep.run_id, {"report.html": html})
    return 0
