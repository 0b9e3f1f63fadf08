"""`outsample data`."""

import argparse

from outsample.cli.files import as_override
from outsample.config.sweep import expand
from outsample.data.checks import check_series
from outsample.data.ingest import Sources
from outsample.data.meaning import UNCLEAR
from outsample.data.measures import measure_notes
from outsample.report.data import print_findings, print_log, print_series
from outsample.report.terminal import open_console, say
from outsample.tasks.artifacts import artifact_of_series
from outsample.workspace import Workspace


def execute(arguments: argparse.Namespace) -> int:
    overrides = list(map(as_override, arguments.overrides))
    trials = expand(overrides, arguments.config_dir).trials
    console, workspace = open_console(), Workspace.current()
    sources = Sources(reserve=trials[0].evaluation.reserve)
    for data in dict.fromkeys(settings.data for settings in trials):
        ingestion, series = sources.ingestion(data), sources.series(data)
        for log in ingestion.reading.logs:
            print_log(console, log)
        print_series(console, series)
        workspace.create()
        findings = list(map(str, ingestion.store(workspace)))
        findings += [finding for one in series for finding in check_series(one, every_column=True)]
        findings += measure_notes(series)
        quoted = (one for one in series if one.meaning.traits.is_level and one.kind != UNCLEAR)
        artifacts = {one.name: artifact_of_series(one) for one in quoted}
        findings += [f"{name}: {a.explanation}" for name, a in artifacts.items() if a]
        print_findings(console, findings)
        say(console, f"To run on exactly these rows: data.snapshot={ingestion.snapshot}")
    return 0
