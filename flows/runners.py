"""Choosing the runner that the settings ask for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from outsample.config.settings import RunnerSettings
from outsample.workspace import Workspace

from .prefect_runner import LocalBackend, run_on_prefect
from .prefect_server import prefect_server
from .runner import Runner, run_inline
from .workers import Workers, core_count


@contextmanager
def open_runner(
    workspace: Workspace,
    settings: RunnerSettings,
    sources: Mapping[str, bytes],
    verbose: bool,
    most_workers: int | None = None,
) -> Iterator[Runner]:
    """Its server and workers start up while the caller gets ready. `sources` is the user's code."""
    count = settings.workers or core_count()
    count = min(count, most_workers or count)
    if settings.kind == "inline":
        with Workers(count, verbose, settings.timeout) as workers:
            yield partial(run_inline, workers)
        return
    with prefect_server(workspace, verbose) as server:
        if settings.kind == "dask":
            from .dask_backend import dask_backend

            with dask_backend(settings, count, sources, verbose, server) as backend:
                yield partial(run_on_prefect, server, backend)
        else:
            with Workers(count, verbose, settings.timeout) as workers:
                yield partial(run_on_prefect, server, LocalBackend(workers))
