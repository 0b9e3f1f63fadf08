"""Getting each job's result: from the workspace if it is there, and otherwise from the workers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pandas as pd

from outsample.backtesting.plan import Job, batches
from outsample.backtesting.trial_result import Block
from outsample.errors import FitError, ServiceError, listing
from outsample.pipeline.parts import Finished, Part, finished, joined
from outsample.pipeline.steps import Start
from outsample.runtime.executor import Executor, Pending, as_they_finish
from outsample.tasks.base import Task
from outsample.tracking.records import FORECASTS, RIVALS, Files
from outsample.tracking.results import Results

_MOST_SERIES = 16  # whose histories are built at once, and so held in memory


class Batch:
    """Jobs that are still to be fitted, grouped by the history that they share."""

    def __init__(self, groups: Sequence[Sequence[Job]], shared_among: int) -> None:
        self._groups, self._shared_among = groups, shared_among
        self.name = listing(dict.fromkeys(jobs[0].trial.series.name for jobs in groups), 3)

    def features(self) -> list[Part]:
        """Build each history: the target, and the inputs of every row."""
        parts = []
        for jobs in self._groups:
            history = jobs[0].trial.history()
            for job in jobs:
                blocks = self._shared_among
                blocks = min(blocks, job.trial.most_blocks(history)) if blocks > 1 else 1
                parts += [Part(job, history, number, blocks) for number in range(blocks)]
        return parts


class Fitting:
    """`on_result` takes each job with its result, or why it failed, as they come."""

    def __init__(
        self,
        results: Results,
        reuse: bool,
        executor: Executor,
        on_result: Callable[[Job, Finished | str], None],
    ) -> None:
        self._results, self._reuse, self._on_result = results, reuse, on_result
        self._executor = executor
        self._missing: dict[tuple[str, Task[Any]], list[Job]] = defaultdict(list)
        self._stored_rivals: set[str] = set()
        self.reused: list[Job] = []
        self.damaged = 0
        self.disk_fault = ""

    def begin(self, jobs: Sequence[Job]) -> list[Batch]:
        """Take the results that are stored, and return what is left to fit."""
        missing = []
        for job in jobs:
            if self._reuse and (stored := self._results.load(job.key)) is not None:
                self.reused.append(job)
                self._on_result(job, _or_reason(finished, job.unscored(), stored))
                continue
            self.damaged += self._reuse and self._results.path(job.key).exists()
            # A search can draw the same trial twice.
            missing += [] if self._missing[job.key, job.task] else [job]
            self._missing[job.key, job.task].append(job)
        # With too few trials to keep the workers busy, each is shared out among them all.
        slots = self._executor.count_slots()
        is_few = sum(not job.trial.is_baseline for job in missing) < 2 * slots
        groups = [jobs for turn in _in_turns(missing) for jobs in batches(turn)]
        shared_among = slots if is_few else 1
        size = max(1, _MOST_SERIES // max((len(job.trial.members) for job in missing), default=1))
        return [Batch(groups[n : n + size], shared_among) for n in range(0, len(groups), size)]

    def collect(
        self,
        parts: Iterator[Part],
        start: Start[Part, Finished | Block],
        on_wait: Callable[[], None],
    ) -> None:
        """Start each part as a worker is about to be free, and take the results as they come."""

        def started(part: Part) -> tuple[Part, Pending[Finished | Block]]:
            part.owes_rivals = part.rivals_key not in self._stored_rivals
            return part, start(part)

        blocks: dict[object, dict[int, Finished | Block | FitError]] = defaultdict(dict)
        for part, result in as_they_finish(map(started, parts), self._executor, on_wait):
            del part.history  # Prefect holds on to a task's parameters until the flow ends
            blocks[job_key := (part.key, part.unscored.task)][part.number] = result
            if len(blocks[job_key]) < part.blocks:
                continue
            pieces = [block for _, block in sorted(blocks.pop(job_key).items())]
            if isinstance(whole := _or_reason(_whole, part, pieces), Finished):
                whole = self._saved(part, whole)
            for job in self._missing.pop(job_key):
                self._on_result(job, whole)

    def loader(self, job: Job) -> Callable[[], pd.DataFrame]:
        return partial(_forecasts, self._results, job.key, job.name)

    def tables(self, job: Job) -> Files:
        """Return the files of a job's forecasts, by their names in its run."""
        keys = {FORECASTS: job.key, RIVALS: job.trial.rivals_key}
        return {name: self._results.file(key) for name, key in keys.items() if key}

    def _saved(self, part: Part, whole: Finished) -> Finished:
        """Store a result, and empty the original, which Prefect holds until the flow ends."""
        for key, content in whole.contents.items():
            if key == part.rivals_key and (key in self._stored_rivals or self._results.load(key)):
                continue
            try:
                self._results.save(key, content)
            except OSError as error:
                self.disk_fault = str(error.strerror)
        self._stored_rivals.add(part.rivals_key)
        kept = replace(whole, contents={})
        whole.contents = whole.previews = {}
        return kept


def _in_turns(jobs: Sequence[Job]) -> list[Sequence[Job]]:
    """Hold compiled models back, but for one job of each that no worker is preparing already."""
    kernels = {job: _kernels_of(job) for job in jobs}
    if len({kernels[job] for job in jobs if not job.trial.is_baseline}) < 2:
        return [jobs]
    is_unprepared = {job: any(":" not in name for name in kernels[job]) for job in jobs}
    firsts = {kernels[job]: job for job in reversed(jobs) if is_unprepared[job]}.values()
    plain = [job for job in jobs if not kernels[job]]
    return [list(firsts), plain, [job for job in jobs if kernels[job] and job not in firsts]]


def _kernels_of(job: Job) -> tuple[str, ...]:
    libraries = job.trial.settings.model.declared("libraries", tuple[str, ...]())
    return tuple(name for name in libraries if name.startswith("outsample.models.kernels."))


def _whole(part: Part, pieces: Sequence[Finished | Block | FitError]) -> Finished:
    for piece in pieces:
        if isinstance(piece, FitError):
            raise piece
        if isinstance(piece, Finished):
            return piece
    return joined(part, cast(list[Block], pieces))


def _or_reason(finish: Callable[..., Finished], *arguments: Any) -> Finished | str:
    try:
        return finish(*arguments)
    except FitError as error:
        return str(error)


def _forecasts(results: Results, key: str, name: str) -> pd.DataFrame:
    if (stored := results.load(key)) is None:
        raise ServiceError(f"The result of {name} was removed. Run the sweep again.")
    return stored.forecasts
