"""Getting each job's result: from the workspace if it is there, and otherwise from the workers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from outsample.errors import FitError, ServiceError, listing
from outsample.evaluation.plan import Job, batches
from outsample.evaluation.tasks import LeadingTask
from outsample.evaluation.trial_result import Block
from outsample.evaluation.walk_forward import splits_of
from outsample.pipeline.parts import Finished, Part, finished, joined
from outsample.runtime.executor import Pending, as_they_finish
from outsample.tracking.results import Results, decoded

_MOST_HISTORIES = 16  # that are built at once, and so held in memory. A panel's is built alone


class Batch:
    """Jobs that are still to be fitted, grouped by the history that they share."""

    def __init__(self, groups: Sequence[Sequence[Job]], shared_among: int) -> None:
        self._groups, self._shared_among = groups, shared_among
        self.name = listing(dict.fromkeys(jobs[0].trial.series.name for jobs in groups), 3)

    def parts(self) -> list[Part]:
        """Builds each history: the target, and the inputs of every row."""
        parts = []
        for jobs in self._groups:
            history = jobs[0].trial.history()
            for job in jobs:
                blocks = self._shared_among
                blocks = min(blocks, len(splits_of(job.trial, history))) if blocks > 1 else 1
                parts += [Part(job, history, number, blocks) for number in range(blocks)]
        return parts


class Fitting:
    """`on_result` takes each job with its result, or why it failed, as they come."""

    def __init__(
        self,
        results: Results,
        reuse: bool,
        slots: int,
        on_result: Callable[[Job, Finished | str], None],
    ) -> None:
        self._results, self._reuse, self._slots, self._on_result = results, reuse, slots, on_result
        self._missing: dict[tuple[str, LeadingTask], list[Job]] = defaultdict(list)
        self.unsaved: dict[str, bytes] = {}
        self.reused: list[Job] = []
        self.damaged = 0
        self.disk_fault = ""

    def begin(self, jobs: Sequence[Job]) -> list[Batch]:
        """Takes the results that are stored, and returns what is left to fit."""
        missing = []
        for job in jobs:
            content = self._results.content(job.key) if self._reuse else None
            if content is not None and (stored := decoded(job.key, content)) is not None:
                self.reused.append(job)
                self._on_result(job, finished(job.trial, job.task, stored, content))
                continue
            self.damaged += content is not None
            # A search can draw the same trial twice.
            missing += [] if self._missing[job.key, job.task] else [job]
            self._missing[job.key, job.task].append(job)
        # With too few trials to keep the workers busy, each is shared out among them all.
        is_few = sum(not job.trial.is_baseline for job in missing) < 2 * self._slots
        groups, shared_among = batches(missing), self._slots if is_few else 1
        size = 1 if missing and missing[0].trial.settings.panel.mode else _MOST_HISTORIES
        return [Batch(groups[n : n + size], shared_among) for n in range(0, len(groups), size)]

    def collect(self, fits: Iterator[tuple[Part, Pending[Finished | Block]]]) -> None:
        """Each turn of `fits` starts one. They are started only as workers are about to be free."""
        blocks: dict[object, dict[int, Finished | Block | FitError]] = defaultdict(dict)
        for part, result in as_they_finish(fits, self._slots):
            del part.history  # Prefect holds on to a task's parameters until the flow ends
            blocks[job_key := (part.key, part.task)][part.number] = result
            if len(blocks[job_key]) < part.blocks:
                continue
            whole = _whole(part, [block for _, block in sorted(blocks.pop(job_key).items())])
            if isinstance(whole, Finished):
                self._save(part.key, whole.content)
            for job in self._missing.pop(job_key):
                self._on_result(job, whole)

    def loader(self, job: Job) -> Callable[[], pd.DataFrame]:
        return partial(_forecasts, self._results, job.key, job.name, self.unsaved.get(job.key))

    def _save(self, key: str, content: bytes) -> None:
        try:
            self._results.save(key, content)
        except OSError as error:
            self.unsaved[key], self.disk_fault = content, str(error.strerror)


def _whole(part: Part, pieces: Sequence[Finished | Block | FitError]) -> Finished | str:
    try:
        for piece in pieces:
            if not isinstance(piece, Block):
                return piece if isinstance(piece, Finished) else str(piece)
        return joined(part, [piece for piece in pieces if isinstance(piece, Block)])
    except FitError as error:
        return str(error)


def _forecasts(results: Results, key: str, name: str, unsaved: bytes | None) -> pd.DataFrame:
    if (stored := decoded(key, unsaved) if unsaved else results.load(key)) is None:
        raise ServiceError(f"The result of {name} was removed. Run the sweep again.")
    return stored.forecasts
