"""Prefect tasks on Dask.

A Dask thread hands its task to a worker process of ours, as a local thread does. So a trial can be
stopped at its time limit, and a model that crashes takes no Dask worker with it. The data and the
user's code travel with each task, and the result comes back: no disk is shared.
"""

import logging
import shutil
import ssl
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from outsample.backtesting.identity import code_digest
from outsample.config.settings import RunnerSettings
from outsample.errors import ConfigError, FitError, ServiceError, one_line, without_secrets
from outsample.live.champion import write_sources
from outsample.runtime.environment import silenced
from outsample.runtime.executor import RECOUNT_SECONDS, Executor, Pending, T
from outsample.runtime.servers import HOST
from outsample.runtime.workers import Workers

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


@dataclass(frozen=True)
class _Order:
    """What a Dask worker needs to serve one flow run."""

    token: str
    sources: Mapping[str, bytes]
    seconds: float | None
    verbose: bool
    release: str


@contextmanager
def open_dask(
    settings: RunnerSettings, count: int, sources: Mapping[str, bytes], verbose: bool
) -> Iterator[Executor]:
    if find_spec("prefect_dask") is None:
        raise ConfigError(
            "runner=dask needs prefect-dask. Install it with: pip install 'outsample[dask]'\n"
            "In a clone: pip install '.[dask]'"
        )
    with ExitStack() as stack:
        if not verbose:
            import_module("distributed")  # which sets its own level
            stack.enter_context(silenced([logging.getLogger("distributed")], logging.CRITICAL))
        cluster: Any = settings.address
        if cluster is None:
            cluster = stack.enter_context(_local_cluster(count))
        client = stack.enter_context(_connect(cluster))
        order = _Order(uuid.uuid4().hex, sources, settings.timeout, verbose, code_digest())
        yield _DaskExecutor(client, order, is_remote=settings.address is not None)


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


def _check_workers(client: Any, addresses: Collection[str], api: Any) -> None:
    tls = api.tls_insecure_skip_verify, api.ssl_cert_file
    try:
        found = client.run(_describe_worker, api.url, *tls, workers=list(addresses))
    except Exception as error:
        if not client.nthreads().keys() >= set(addresses):
            return  # one has left meanwhile; the others still check their release at each task
        raise ServiceError(f"A Dask worker cannot run outsample: {one_line(error)}") from error
    for address, (code, fault) in found.items():
        if code != code_digest():
            raise ServiceError(f"The Dask worker {address} has another release of outsample.")
        if fault:
            raise ServiceError(
                f"The Dask worker {address} cannot reach Prefect ({without_secrets(fault)}).\n"
                "Set PREFECT_API_URL to a server that every worker can reach, and any "
                "PREFECT_API_SSL_CERT_FILE to a file that each has."
            )


def _describe_worker(url: str, skips_tls_check: bool, certificates: str | None) -> tuple[str, str]:
    """Return a worker's release, and any fault in reaching Prefect as its tasks would."""
    import certifi
    import httpx

    try:
        trusted = not skips_tls_check and ssl.create_default_context(
            cafile=certificates or certifi.where()
        )
        httpx.get(f"{url}/health", timeout=_CONNECT_SECONDS, verify=trusted)
    except (httpx.TransportError, OSError) as error:
        return code_digest(), one_line(error)
    return code_digest(), ""


class _DaskExecutor(Executor):
    def __init__(self, client: Any, order: _Order, is_remote: bool) -> None:
        self._client, self._order, self._is_remote = client, order, is_remote
        self.slots, self._counted_at = sum(client.nthreads().values()), time.monotonic()
        self._checked: set[str] = set()
        self._api: Any = None  # Prefect's settings, once a flow is running

    def count_slots(self) -> int:
        if time.monotonic() - self._counted_at >= RECOUNT_SECONDS:
            self._survey()
        return self.slots

    def _survey(self) -> None:
        """Count the cluster's threads, and check the workers that have joined it."""
        try:
            threads = self._client.nthreads()
        except Exception:  # the tasks that are pending report a scheduler that is gone
            return
        self.slots, self._counted_at = max(1, sum(threads.values())), time.monotonic()
        if self._is_remote and self._api and (joined := threads.keys() - self._checked):
            _check_workers(self._client, joined, self._api)
            self._checked |= joined

    def __getstate__(self) -> dict[str, _Order]:
        """It travels with each task, and `run` needs only this."""
        return {"_order": self._order}

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        if self._order.release != code_digest():
            raise ServiceError("A Dask worker has another release of outsample.")
        return _workers_for(self._order).run(function, *arguments)

    def submit(self, task: Any, **parameters: Any) -> Pending[Any]:
        return _DaskPending(super().submit(task, **parameters), self._survey)

    def stop(self) -> None:
        with suppress(Exception):  # a scheduler that is gone has nothing left to stop
            self._client.run(_dismiss, self._order.token, callback_timeout=_CONNECT_SECONDS)

    def _new_task_runner(self) -> Any:
        from prefect.settings import get_current_settings
        from prefect_dask.task_runners import DaskTaskRunner

        self._api = get_current_settings().api
        self._survey()
        return DaskTaskRunner(address=self._client.scheduler.address)


@dataclass(frozen=True)
class _DaskPending:
    future: Any
    check_workers: Callable[[], None]

    def result(self) -> Any:
        from distributed import KilledWorker

        self.check_workers()  # it may come from one that has only just joined
        try:
            return self.future.result()
        except (FitError, ServiceError):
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


def _workers_for(order: _Order) -> Workers:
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
    return served[0]


def _dismiss(token: str) -> None:
    with _LOCK:
        served, _SERVED[token] = _SERVED.get(token), None
    if served is not None:
        served[0].stop()
        shutil.rmtree(served[1], ignore_errors=True)
