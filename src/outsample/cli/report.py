"""`outsample report`."""

import argparse
from functools import cache
from pathlib import Path

from outsample.cli.files import save
from outsample.config.groups import load_groups
from outsample.pipeline.reloading import judged_again
from outsample.pipeline.summary import Summary
from outsample.report.export import check_suffix, is_html, report_files
from outsample.report.sweep.page import sweep_tables
from outsample.report.sweep.terminal import print_leaderboards, print_verdicts
from outsample.report.terminal import open_console, print_blocks, print_notes, say
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    check_suffix(arguments.output)
    load_groups(arguments.config_dir)
    archive = Archive.of(Store.of(Workspace.current()), arguments.verbose)
    sweep = archive.sweep(arguments.run)
    say(open_console(), f"{sweep.name} (run {sweep.run_id})", "bold")
    summary = judged_again(sweep, arguments.rank_by)
    report = write_and_print(summary, arguments.output, arguments.csv)
    is_plain = is_html(arguments.output) and not arguments.rank_by
    if is_plain and not archive.has_file(sweep.run_id, "report.html"):
        archive.add_files(sweep.run_id, {"report.html": report})
    return 0


def write_and_print(summary: Summary, output: str, csv_folder: str | None) -> bytes:
    """Write the report and its tables, print the verdict, and return the report's content."""
    console, make_page = open_console(), cache(summary.page)
    files = report_files(output, make_page)
    for path, content in files.items():
        save(path, content)
    if csv_folder:
        for name, content in (make_page().files() | sweep_tables(summary.boards)).items():
            if name.endswith(".csv"):
                save(Path(csv_folder) / name, content)
    if summary.differences is not None:
        print_blocks(console, summary.differences.blocks)
    print_leaderboards(console, summary.boards, summary.footings)
    print_notes(console, summary.notes, "The report has")
    print_verdicts(console, summary.boards)
    print(f"\nReport: {output}")
    return files[Path(output)]
