"""A run as plain values, and the tags and files that runs have in common."""

import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from outsample.backtesting.identity import library_versions
from outsample.workspace import FORMAT_VERSION

ROLE, FOLDER, CONFIG_DIR = "outsample.role", "outsample.folder", "outsample.config_dir"
KEY, OWN_CODE = "outsample.key", "outsample.own_code"
PARENT, DESCRIPTION = "mlflow.parentRunId", "mlflow.note.content"
BOARD, FINDING, COMMAND, JUDGED_AT = "board", "finding", "command", "outsample.judged_at"
FORECASTS, RIVALS = "forecasts.parquet", "rivals.parquet"
FORECASTS_RUN = "outsample.forecasts_run"  # names the run that has them, if this one has not
NIGHTLY_EXPERIMENT = "outsample-nightly"
RUNNING, FINISHED, FAILED, KILLED = "RUNNING", "FINISHED", "FAILED", "KILLED"

Files = Mapping[str, bytes | Path]  # a path is of a file that the run should share, and not copy
Metric = tuple[str, float, int]  # name, value, step
Standing = tuple[str, str, int | None, str, str]  # a child's key, board, rank, finding, description


@dataclass(frozen=True)
class RunRecord:
    """One run in plain values, so that it can wait on disk while MLflow is down."""

    key: str
    name: str
    experiment: str
    status: str
    tags: Mapping[str, str]
    params: Mapping[str, str] = field(default_factory=dict)
    metrics: Sequence[Metric] = ()
    files: Files = field(default_factory=dict)
    dataset: Mapping[str, str] | None = None
    parent_key: str | None = None
    seconds: float = 0
    view: str = ""  # of its children in MLflow's list of runs
    standings: Sequence[Standing] = ()  # what only the verdict can tell of its children


def content_of(file: bytes | Path) -> bytes:
    return file if isinstance(file, bytes) else file.read_bytes()


@cache
def common_tags() -> dict[str, str]:
    versions = {"outsample": version("outsample"), "python": platform.python_version()}
    return {f"version.{name}": found for name, found in (versions | library_versions()).items()} | {
        "outsample.format": str(FORMAT_VERSION),
        "mlflow.source.name": "outsample",
    }


def defined(values: Iterable[tuple[str, Any, int]]) -> list[Metric]:
    """An undefined score is left out, so that sorting by it in the UI puts the run last."""
    return [
        (key, float(value), step)
        for key, value, step in values
        if isinstance(value, int | float) and math.isfinite(value)
    ]
