"""Opening the executor that the `runner` settings ask for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from outsample.config.settings import RunnerSettings
from outsample.runtime.executor import Executor, LocalExecutor
from outsample.runtime.processes import core_count
from outsample.runtime.workers import Workers


@contextmanager
def open_executor(
    settings: RunnerSettings,
    sources: Mapping[str, bytes],
    verbose: bool,
    most_workers: int,
    libraries: Sequence[str] = (),
) -> Iterator[Executor]:
    """Its workers start up while the caller gets ready. `sources` is the user's own code."""
    count = min(settings.workers or core_count(), max(1, most_workers))
    if settings.kind == "dask":
        from outsample.runtime.dask_executor import open_dask

        with open_dask(settings, count, sources, verbose) as executor:
            yield executor
    else:
        with Workers(count, verbose, settings.timeout, libraries=libraries) as workers:
            yield LocalExecutor(workers)
