"""What a worker process is given of a sweep, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from outsample.backtesting.plan import Job
from outsample.backtesting.trial_result import (
    Block,
    TrialResult,
    Tuned,
    conclude,
    shared_with,
    walk_block,
)
from outsample.forecasts.grid import Grid
from outsample.models.base import Diagnostics
from outsample.report.previews import preview_files
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tracking.results import encoded


class Part:
    """A job, or one of several blocks of its refits. No dataclass, which Prefect would search."""

    def __init__(self, job: Job, history: Any, number: int = 0, blocks: int = 1) -> None:
        self.name = job.name if blocks == 1 else f"{job.name}, block {number + 1}"
        self.trial, self.key, self.unscored = job.trial, job.key, job.unscored()
        self.history, self.number, self.blocks = history, number, blocks
        self.rivals_key, self.owes_rivals = job.trial.rivals_key, True


@dataclass
class Finished:
    """A trial's result, scored and encoded, so that the sweep's process has little left to do."""

    scored: ScoredTrial
    tuned: Tuned
    previews: Mapping[str, bytes]  # by file name
    contents: Mapping[str, bytes] = field(default_factory=dict)  # of the results to store, by key


def fit_part(part: Part) -> Finished | Block:
    block = walk_block(part.trial, part.history, part.number, part.blocks)
    return block if part.blocks > 1 else joined(part, [block])


def joined(part: Part, blocks: Sequence[Block]) -> Finished:
    own = result = conclude(part.trial, blocks)
    contents, like = {}, None
    if part.rivals_key:
        rivals, like = (baseline := shared_with(part.trial)).rivals, baseline.grid
        own = replace(result, forecasts=result.forecasts.drop(columns=list(rivals)))
        if part.owes_rivals:
            shared = TrialResult(rivals, {}, Diagnostics())
            contents[part.rivals_key] = encoded(part.rivals_key, shared)
    contents[part.key] = encoded(part.key, own, part.rivals_key)
    return replace(finished(part.unscored, result, like), contents=contents)


def finished(unscored: ScoredTrial, result: TrialResult, like: Grid | None = None) -> Finished:
    grid = like.beside(result.forecasts) if like else unscored.task.layout.of(result.forecasts)
    scored = unscored.with_scores(result.forecasts, result.fit_stats, grid)
    scored = replace(scored, diagnostics=result.diagnostics)
    return Finished(scored, result.tuned, preview_files(scored, grid))
