"""The file in which a sweep's run keeps its batched trials, which have no runs of their own."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from outsample.backtesting.plan import Job
from outsample.backtesting.rule_batches import BatchedTrial
from outsample.config.settings import Settings, from_tree
from outsample.data.arrow import parquet_frame
from outsample.tasks.position_batch import Changes

BATCHED_TRIALS = "batched_trials.zip"

_TRIALS = "trials.parquet"


class StoredTrial(NamedTuple):
    settings: Settings
    baseline: str  # the name of its baseline's table
    changes: Changes


def packed(trials: Mapping[Job, BatchedTrial]) -> bytes:
    """Zip a row per trial, and the table of each baseline that they name."""
    batches = dict.fromkeys(trial.batch for trial in trials.values())
    names = {batch: f"baseline_{number}.parquet" for number, batch in enumerate(batches, start=1)}
    rows = pd.DataFrame(
        {"board": job.board, "trial": job.label, "settings": json.dumps(job.pinned.tree())}
        | {"baseline": names[trial.batch], **trial.changes._asdict()}
        for job, trial in trials.items()
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, table in {_TRIALS: rows, **{names[one]: one.usual for one in batches}}.items():
            archive.writestr(name, table.to_parquet(index=False, compression="zstd"))
    return content.getvalue()


class BatchedTrials:
    """The file's trials, by leaderboard and label."""

    def __init__(self, content: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self.tables = {name: parquet_frame(archive.read(name)) for name in archive.namelist()}
        rows = self.tables.pop(_TRIALS).to_dict("records")
        self._rows = {(row["board"], row["trial"]): row for row in rows}

    def __getitem__(self, place: tuple[str, str]) -> StoredTrial:
        row = self._rows[place]
        changes = Changes(np.asarray(row["starts"]), np.asarray(row["values"]))
        return StoredTrial(from_tree(json.loads(row["settings"])), row["baseline"], changes)
