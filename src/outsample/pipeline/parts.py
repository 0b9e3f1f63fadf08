"""What a worker process is given of a sweep, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from outsample.evaluation.plan import Job
from outsample.evaluation.tasks import LeadingTask
from outsample.evaluation.trial import Trial
from outsample.evaluation.trial_result import Block, TrialResult, Tuned, conclude, walk_block
from outsample.features.history import History
from outsample.report.previews import preview_files
from outsample.tracking.results import encoded
from outsample.verdict.scored_trial import ScoredTrial


class Part:
    """A job, or one of several blocks of its refits. No dataclass, which Prefect would search."""

    def __init__(self, job: Job, history: History, number: int = 0, blocks: int = 1) -> None:
        self.name = job.name if blocks == 1 else f"{job.name}, block {number + 1}"
        self.trial, self.task, self.key = job.trial, job.task, job.key
        self.history, self.number, self.blocks = history, number, blocks


@dataclass(frozen=True)
class Finished:
    """A trial's result, scored and encoded, so that the sweep's process has little left to do."""

    content: bytes  # of its Parquet file
    scored: ScoredTrial  # as yet without its names
    tuned: Tuned
    previews: Mapping[str, bytes]  # by file name


def fit_part(part: Part) -> Finished | Block:
    block = walk_block(part.trial, part.history, part.number, part.blocks)
    return block if part.blocks > 1 else joined(part, [block])


def joined(part: Part, blocks: Sequence[Block]) -> Finished:
    result = conclude(part.trial, blocks)
    return finished(part.trial, part.task, result, encoded(part.key, result))


def finished(trial: Trial, task: LeadingTask, result: TrialResult, content: bytes) -> Finished:
    scored = ScoredTrial("", "", "", trial.settings, task, diagnostics=result.diagnostics)
    tuned = (
        [] if trial.settings.panel.mode == "separate" else result.tuned
    )  # each series has its own
    scored = scored.with_scores(result.forecasts, result.fit_stats)
    return Finished(content, scored, tuned, preview_files(scored, result.forecasts))
