"""Finding or starting the Prefect server that a flow reports to."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from outsample.config.data import without_secrets
from outsample.errors import ServiceError, one_line
from outsample.workspace import Workspace

from .servers import HOST, Server, any_port, prefect_environment, start_prefect
from .ui import served_ports

RECORDING_SECONDS = 30


@dataclass(frozen=True)
class PrefectServer:
    temporary: Server | None
    start_up: ExitStack

    def wait_until_ready(self) -> None:
        if self.temporary is not None:
            self.temporary.wait_until_ready()
        self.start_up.close()
        if fault := server_fault():
            raise unreachable(fault)


@contextmanager
def prefect_server(workspace: Workspace, verbose: bool) -> Iterator[PrefectServer]:
    """The shared server, the one of `outsample ui`, or else a temporary one, which is starting."""
    with ExitStack() as stack:
        server, start_up = None, stack.enter_context(ExitStack())
        if not os.environ.get("PREFECT_API_URL"):
            start_up.enter_context(workspace.lock("prefect"))
            port = served_ports(workspace).get("prefect")
            if port is None:
                port = any_port()
                server = stack.enter_context(start_prefect(workspace, port, False, verbose))
            os.environ.update(prefect_environment(workspace, port))
            # If `outsample ui` is stopped, Prefect's five retries a request would take minutes.
            os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "1")
            proxy_exceptions = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
            os.environ["no_proxy"] = ",".join(filter(None, [proxy_exceptions, HOST]))
        _set_client_defaults(verbose)
        yield PrefectServer(server, start_up)


def _set_client_defaults(verbose: bool) -> None:
    """Prefect reads its settings when it is first imported, so these come before that."""
    defaults = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "0"}
    if not verbose:
        # Only the console is silenced: the Prefect UI still gets the logs.
        defaults["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        defaults["PREFECT_LOGGING_INTERNAL_LEVEL"] = "CRITICAL"
        logging.raiseExceptions = False  # or each log that fails to reach the server is announced
    for name, value in defaults.items():
        os.environ.setdefault(name, value)


def server_fault() -> str | None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except Exception as error:
        return without_secrets(one_line(error))
    return None


def send_events() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=RECORDING_SECONDS)
    APILogWorker.drain_all(timeout=RECORDING_SECONDS)


def unreachable(fault: str) -> ServiceError:
    return ServiceError(
        f"Cannot reach the Prefect server ({fault}).\n"
        "Check PREFECT_API_URL or unset it, or use runner=inline."
    )
