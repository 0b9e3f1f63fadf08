"""Giving a flow the run that its caller has already opened.

The commands and `outsample.sweep` check their settings and start their workers before Prefect is
up. What they hold by then, such as prices and a progress bar, cannot be a flow's parameter.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar, cast

from outsample.pipeline.nightly import NightRun, Options
from outsample.pipeline.planning import plan_of
from outsample.pipeline.summary import Observer
from outsample.pipeline.sweep import SweepRun
from outsample.runtime.environment import restored_environment
from outsample.runtime.flow_runs import name_flow_run

Run = TypeVar("Run", SweepRun, NightRun)


@dataclass
class Handover:
    run: SweepRun | NightRun
    flow_run_id: str = ""  # once a flow has taken it


_HANDOVER: ContextVar[Handover | None] = ContextVar("handover", default=None)


@contextmanager
def handed_over(run: SweepRun | NightRun) -> Iterator[Handover]:
    token = _HANDOVER.set(handover := Handover(run))
    try:
        yield handover
    finally:
        _HANDOVER.reset(token)


def open_sweep(
    overrides: Sequence[str], config_dir: str | None
) -> AbstractContextManager[SweepRun]:
    return _opened(lambda: SweepRun.opened(plan_of(overrides, config_dir), Observer(), False))


def open_night(options: Options) -> AbstractContextManager[NightRun]:
    return _opened(lambda: NightRun.opened(options))


@contextmanager
def _opened(open_anew: Callable[[], AbstractContextManager[Run]]) -> Iterator[Run]:
    if (handover := _HANDOVER.get()) is not None:
        handover.flow_run_id = name_flow_run(handover.run.name)
        yield cast(Run, handover.run)
        return
    with restored_environment(), open_anew() as run:
        name_flow_run(run.name)
        yield run
