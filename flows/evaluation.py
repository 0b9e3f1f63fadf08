"""Getting each job's outcome: from the store if it is there, and otherwise from the workers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from outsample.errors import FitError, ServiceError
from outsample.evaluation.plan import Job, batches
from outsample.evaluation.trial_result import Block, TrialResult, conclude, evaluate, walk_block
from outsample.evaluation.walk_forward import splits_of
from outsample.tracking.results import Results

from .runner import Crew, Pending, as_they_finish


class Evaluator:
    def __init__(self, crew: Crew, results: Results, reuse: bool) -> None:
        self._crew, self._results, self._reuse = crew, results, reuse
        self._unsaved: dict[str, pd.DataFrame] = {}
        self.reused: list[Job] = []
        self.damaged = 0
        self.disk_fault = ""

    @property
    def unsaved(self) -> int:
        return len(self._unsaved)

    def outcomes(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, TrialResult | str]]:
        """Each job with its outcome, or why it failed, as they come."""
        missing = []
        for job in jobs:
            if self._reuse and (stored := self._results.load(job.key)) is not None:
                self.reused.append(job)
                yield job, stored
            else:
                self.damaged += self._reuse and self._results.path(job.key).exists()
                missing.append(job)
        for job, result in self._compute(missing):
            if isinstance(result, TrialResult):
                self._save(job, result)
            yield job, result

    def loader(self, job: Job) -> Callable[[], pd.DataFrame]:
        return partial(self._forecasts, job)

    def _forecasts(self, job: Job) -> pd.DataFrame:
        if job.key in self._unsaved:
            return self._unsaved[job.key]
        if (stored := self._results.load(job.key)) is None:
            raise ServiceError(f"The result of {job.name} was removed. Run the sweep again.")
        return stored.forecasts

    def _save(self, job: Job, outcome: TrialResult) -> None:
        try:
            self._results.save(job.key, outcome)
        except OSError as error:
            self._unsaved[job.key], self.disk_fault = outcome.forecasts, str(error.strerror)

    def _compute(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, TrialResult | str]]:
        blocks: dict[Job, dict[int, Block | FitError]] = defaultdict(dict)
        for (job, number, total), result in as_they_finish(self._starts(jobs), self._crew.slots):
            if total > 1:
                blocks[job][number] = result
                if len(blocks[job]) < total:
                    continue
                result = _joined(job, [block for _, block in sorted(blocks.pop(job).items())])
            yield job, str(result) if isinstance(result, FitError) else result

    def _starts(self, jobs: Sequence[Job]) -> Iterator[tuple[tuple[Job, int, int], Pending[Any]]]:
        """With too few trials to keep the workers busy, each is shared out among them all."""
        crew = self._crew
        is_few = sum(not job.trial.is_baseline for job in jobs) < 2 * crew.slots
        for batch in batches(jobs):
            history = crew.here("features", batch[0].name, batch[0].trial.history)
            for job in batch:
                total = min(crew.slots, len(splits_of(job.trial, history))) if is_few else 1
                if total == 1:
                    yield (
                        (job, 0, 1),
                        crew.start("evaluate", job.name, evaluate, job.trial, history),
                    )
                    continue
                for number in range(total):
                    label, given = f"{job.name}, block {number + 1}", (history, number, total)
                    pending = crew.start("evaluate", label, walk_block, job.trial, *given)
                    yield (job, number, total), pending


def _joined(job: Job, blocks: Sequence[Block | FitError]) -> TrialResult | FitError:
    for failure in (block for block in blocks if isinstance(block, FitError)):
        return failure
    try:
        return conclude(job.trial, [block for block in blocks if isinstance(block, Block)])
    except FitError as error:
        return error
