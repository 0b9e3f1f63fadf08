"""Starting Prefect's server, or a worker, before a sweep is planned, which takes about as long."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from outsample.runtime.prefect_server import PrefectServer, prefect_server
from outsample.runtime.workers import early_worker
from outsample.workspace import Workspace

_RUNNER = re.compile(r"\+*runner(\.kind)?=(.*)", re.DOTALL)
_MODEL = re.compile(r"\+*model=(\w+)")


def names_a_runner(overrides: Sequence[str]) -> bool:
    return any(map(_RUNNER.fullmatch, overrides))


def head_start(
    overrides: Sequence[str], verbose: bool
) -> AbstractContextManager[PrefectServer | None]:
    """Only where a server has run before, so that a sweep that is refused creates nothing."""
    workspace = Workspace.current()
    runners = (_RUNNER.fullmatch(str(word)) for word in overrides)
    is_inline = any(found and found[2] == "inline" for found in runners)
    if is_inline or not (workspace.state / "prefect" / "prefect.db").exists():
        return nullcontext()
    return prefect_server(workspace, verbose, "sweep")


def worker_head_start(overrides: Sequence[str], verbose: bool) -> AbstractContextManager[None]:
    names = [found[1] for found in map(_MODEL.fullmatch, overrides) if found]
    return early_worker(names[-1] if names else "", verbose)
