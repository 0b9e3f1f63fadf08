"""Prefect tasks on Dask.

A Dask thread hands its task to a worker process of ours, as a local thread does. So a trial can be
stopped at its time limit, and a model that crashes takes no Dask worker with it. The data and the
user's code travel with each task, and the result comes back: no disk is shared.
"""

import logging
import pickle
import shutil
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from outsample.config.data import without_secrets
from outsample.config.settings import RunnerSettings
from outsample.errors import ConfigError, FitError, ServiceError, one_line
from outsample.evaluation.identity import code_digest
from outsample.live.champion import write_sources

from .prefect_server import PrefectServer
from .runner import Pending, T
from .servers import HOST
from .workers import Workers

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


@dataclass(frozen=True)
class _Order:
    """What a Dask worker needs to serve one flow run."""

    token: str
    sources: Mapping[str, bytes]
    seconds: float | None
    verbose: bool


@contextmanager
def dask_backend(
    settings: RunnerSettings,
    count: int,
    sources: Mapping[str, bytes],
    verbose: bool,
    server: PrefectServer,
) -> Iterator["_DaskBackend"]:
    if find_spec("prefect_dask") is None:
        raise ConfigError(
            "runner=dask needs prefect-dask. Install it with: pip install 'outsample[dask]'\n"
            "In a clone: pip install '.[dask]'"
        )
    if not verbose:
        import_module("distributed")  # which sets its own level
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        cluster: Any = settings.address
        if cluster is None:
            cluster = stack.enter_context(_local_cluster(count))
        client = stack.enter_context(_connect(cluster))
        if settings.address is not None:
            _check_workers(client, server)
        order = _Order(uuid.uuid4().hex, sources, settings.timeout, verbose)
        yield _DaskBackend(client, order, sum(client.nthreads().values()))


def _local_cluster(threads: int) -> Any:
    """Threads are enough, since each only waits for a process. Every port is on loopback."""
    from distributed import LocalCluster

    return LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=1,
        threads_per_worker=threads,
        processes=False,
        protocol="tcp",
        host=HOST,
        memory_limit=0,
        dashboard_address=f"{HOST}:0",
        worker_dashboard_address=f"{HOST}:0",
        scheduler_kwargs={"dashboard": False},
    )


def _connect(cluster: Any) -> Any:
    from distributed import Client

    try:
        client: Any = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        client.wait_for_workers(1, _WORKER_SECONDS)
    except Exception as error:
        raise ServiceError(
            f"Cannot use the Dask scheduler at {without_secrets(str(cluster))} ({one_line(error)})."
            "\nCheck runner.address, and that the scheduler has a worker."
        ) from error
    return client


def _check_workers(client: Any, server: PrefectServer) -> None:
    from prefect.settings import get_current_settings

    server.wait_until_ready()
    try:
        found = client.run(_describe_worker, get_current_settings().api.url)
    except Exception as error:
        raise ServiceError(f"A Dask worker cannot run outsample: {one_line(error)}") from error
    for address, (code, fault) in found.items():
        if code != code_digest():
            raise ServiceError(f"The Dask worker {address} has another release of outsample.")
        if fault:
            raise ServiceError(
                f"The Dask worker {address} cannot reach Prefect ({without_secrets(fault)}).\n"
                "Set PREFECT_API_URL to a server that every worker can reach."
            )


def _describe_worker(prefect_url: str) -> tuple[str, str]:
    import httpx

    try:
        httpx.get(f"{prefect_url}/health", timeout=_CONNECT_SECONDS)
    except httpx.TransportError as error:
        return code_digest(), one_line(error)
    return code_digest(), ""


@dataclass(frozen=True)
class _DaskBackend:
    client: Any
    order: _Order
    slots: int

    def task_runner(self) -> Any:
        from prefect_dask.task_runners import DaskTaskRunner

        return DaskTaskRunner(address=self.client.scheduler.address)

    def work(self, function: Callable[..., T], *given: Any) -> Callable[[], T]:
        return partial(_call, self.order, pickle.dumps((function, given)))

    def pending(self, future: Any) -> Pending[Any]:
        return _DaskPending(future)

    def stop(self) -> None:
        with suppress(Exception):  # a scheduler that is gone has nothing left to stop
            self.client.run(_dismiss, self.order.token, callback_timeout=_CONNECT_SECONDS)


@dataclass(frozen=True)
class _DaskPending:
    future: Any

    def result(self) -> Any:
        from distributed import KilledWorker

        try:
            return self.future.result()
        except FitError:
            raise
        except KilledWorker:
            raise FitError("several Dask workers died while they ran it") from None
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt):
                raise
            raise ServiceError(
                f"The Dask cluster failed ({one_line(error)}). Run the sweep again to go on."
            ) from error

    def add_done_callback(self, callback: Callable[[Any], None], /) -> None:
        self.future.wrapped_future.add_done_callback(callback)


# On a Dask worker: each flow run's processes, and the folder of its user's code.
_SERVED: dict[str, tuple[Workers, str] | None] = {}
_LOCK = threading.Lock()


def _call(order: _Order, payload: bytes) -> Any:
    from distributed import get_worker

    with _LOCK:
        if order.token not in _SERVED:
            folder = tempfile.mkdtemp(prefix="outsample-")
            write_sources(order.sources, folder)
            threads = get_worker().state.nthreads
            _SERVED[order.token] = Workers(threads, order.verbose, order.seconds, folder), folder
        served = _SERVED[order.token]
    if served is None:
        raise FitError("its sweep has ended")
    function, given = pickle.loads(payload)
    return served[0].call(function, *given)


def _dismiss(token: str) -> None:
    with _LOCK:
        served, _SERVED[token] = _SERVED.get(token), None
    if served is not None:
        served[0].stop()
        shutil.rmtree(served[1], ignore_errors=True)
