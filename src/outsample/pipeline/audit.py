"""The audit's steps, on this machine's cores. It starts no server and stores nothing."""

from collections.abc import Callable, Iterator
from typing import Any

from outsample.backtesting.audit import find_leaks, placebo_scores, sampled_origins
from outsample.backtesting.plan import Job
from outsample.errors import FitError
from outsample.report.audit import Findings
from outsample.runtime.executor import LocalExecutor, Pending, as_they_finish
from outsample.runtime.processes import core_count
from outsample.runtime.workers import Workers


def audit(
    jobs: list[Job],
    samples: int,
    placebos: int,
    show_progress: Callable[[str, int, int], None],
    verbose: bool,
) -> list[Findings]:
    findings = {job: Findings(job) for job in jobs}
    origins = {job: sampled_origins(job.trial, samples) for job in jobs}
    shuffles = [None, *range(placebos)] if placebos else []
    total = sum(map(len, origins.values())) + len(jobs) * len(shuffles)

    def starts(submit: Callable[..., Pending[Any]]) -> Iterator[tuple[Any, Pending[Any]]]:
        for job in jobs:
            for number, origin in enumerate(origins[job]):
                given = (job.trial, origin, number % 2 == 0)
                yield (job, "leaks"), submit(find_leaks, *given)
            for shuffle in shuffles:
                yield (job, shuffle), submit(placebo_scores, job.trial, shuffle)

    settings = jobs[0].trial.settings.runner
    count = min(settings.workers or core_count(), total)
    executor = LocalExecutor(Workers(count, verbose, settings.timeout))
    with executor.running_inline() as submit:
        for done, ((job, kind), result) in enumerate(as_they_finish(starts(submit), executor), 1):
            if isinstance(result, FitError):
                findings[job].errors.append(str(result))
            elif kind == "leaks":
                findings[job].leaks.append(result)
            elif kind is None:
                findings[job].real = result
            else:
                findings[job].placebos.append(result)
            show_progress("Auditing", done, total)
    return list(findings.values())
