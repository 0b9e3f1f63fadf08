"""`outsample compare`."""

import argparse

from outsample.cli.report import write_and_print
from outsample.config.groups import load_groups
from outsample.pipeline.reloading import compared
from outsample.report.export import check_suffix
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    check_suffix(arguments.output)
    load_groups(arguments.config_dir)
    archive = Archive.of(Store.of(Workspace.current()), arguments.verbose)
    summary = compared(list(map(archive.sweep, arguments.runs)), arguments.rank_by)
    write_and_print(summary, arguments.output, arguments.csv)
    return 0
