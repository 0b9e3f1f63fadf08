"""Giving a reused trial's run its forecasts, without storing them a second time."""

import os

from outsample.text import local_path
from outsample.tracking.records import FORECASTS, Files
from outsample.tracking.runs import StoredRun

_TABLES = (FORECASTS, "forecasts.csv")


def without_copies(files: Files, holder: StoredRun | None, run: StoredRun) -> tuple[Files, bool]:
    """Return the files that are left to log, and whether the forecasts stay with `holder` alone.

    `holder` is an earlier run of the same trial. On this machine's disk the new run gets hard
    links to its tables, which outlive it. A server, or a disk without links, cannot share a file.
    """
    if holder is None:
        return files, False
    if not all(one.artifact_uri.startswith(("file:", "/")) for one in (holder, run)):
        return _without(files, FORECASTS), True
    source, target = local_path(holder.artifact_uri), local_path(run.artifact_uri)
    if not (source / FORECASTS).is_file():
        return files, False
    names = [name for name in _TABLES if (source / name).is_file()]
    target.mkdir(parents=True, exist_ok=True)
    try:
        for name in names:
            (target / name).unlink(missing_ok=True)
            os.link(source / name, target / name)
    except OSError:
        return _without(files, FORECASTS), True
    return _without(files, *names), False


def _without(files: Files, *names: str) -> Files:
    return {name: content for name, content in files.items() if name not in names}
