"""Giving a run its forecasts without storing them a second time."""

import os
from contextlib import suppress
from pathlib import Path

from outsample.text import local_path
from outsample.tracking.records import FORECASTS, RIVALS, Files
from outsample.tracking.runs import StoredRun

_TABLES = (FORECASTS, RIVALS, "forecasts.csv")


def without_copies(files: Files, holder: StoredRun | None, run: StoredRun) -> tuple[Files, bool]:
    """Return the files that are left to log, and whether the forecasts stay with `holder` alone.

    On this machine's disk, a run gets hard links to the tables of `holder`, an earlier run of the
    same trial, or else to the stored results. A server, or a disk without links, cannot share.
    """
    shared = {name: file for name, file in files.items() if isinstance(file, Path)}
    if holder is not None and _is_local(holder):
        folder = local_path(holder.artifact_uri)
        if (folder / FORECASTS).is_file():
            shared |= {name: folder / name for name in _TABLES if (folder / name).is_file()}
        else:
            holder = None
    if shared and _is_local(run):
        (target := local_path(run.artifact_uri)).mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            for name, source in shared.items():
                (target / name).unlink(missing_ok=True)
                os.link(source, target / name)
            return _without(files, *shared), False
        for name in shared:  # or writing a copy there would change the file that it shares
            (target / name).unlink(missing_ok=True)
    return (files, False) if holder is None else (_without(files, FORECASTS, RIVALS), True)


def _is_local(run: StoredRun) -> bool:
    return run.artifact_uri.startswith(("file:", "/"))


def _without(files: Files, *names: str) -> Files:
    return {name: content for name, content in files.items() if name not in names}
