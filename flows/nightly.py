"""A night as a Prefect flow: ingest, forecast, score, log."""

import os
from typing import Any, cast

import pandas as pd
from prefect import flow, get_run_logger
from prefect.events import emit_event
from prefect.states import Completed

from outsample.errors import count
from outsample.live.night import warnings_line
from outsample.live.record import STALE_DAYS, WAIT_HOURS
from outsample.pipeline.handover import open_night
from outsample.pipeline.nightly import (
    WEBHOOK_VARIABLE,
    NightFailedError,
    NightResult,
    NightRun,
    Options,
    Order,
    described,
)
from outsample.runtime.executor import Executor
from outsample.runtime.flow_runs import check_if_deployed, publish, task
from outsample.text import printable
from outsample.tracking.registry import model_name


@flow(name="outsample-nightly", persist_result=False)
def nightly_flow(
    overrides: list[str] | None = None, stale_days: int = STALE_DAYS, wait_hours: int = WAIT_HOURS
) -> NightResult:
    """Forecast each series with its champion, and score the earlier forecasts.

    Warnings are Prefect events, and are also posted to OUTSAMPLE_WEBHOOK_URL if that is set.

    Parameters
    ----------
    overrides : list of str, optional
        `runner` settings, and `data.*` settings for a source that has moved.
    stale_days : int, default 4
        How many days a bar may be overdue before a warning.
    wait_hours : int, default 12
        How long a universe's ranking is held back for series that lack its bar.

    Returns
    -------
    NightResult

    Raises
    ------
    FitError
        If a series has no forecast from its champion. The others have theirs.

    Examples
    --------
    >>> outsample.flows.nightly_flow.serve(name="nightly", cron="0 22 * * 1-5")
    """
    check_if_deployed(overrides or [])
    webhook = os.environ.get(WEBHOOK_VARIABLE) or None
    options = Options(overrides or [], webhook, stale_days, wait_hours=wait_hours)
    with open_night(options) as night, night.executor.running_tasks():
        night.run(
            lambda name, owner: _STEPS[name](owner),
            lambda order: night.executor.submit(forecast, order=order),
        )
    if failures := night.result.failures:
        raise NightFailedError(f"{count(failures, 'series')} failed. {state_message(night.result)}")
    # Prefect hands the caller the state's data.
    return cast(NightResult, completed(night.result))


def completed(night: NightResult) -> Any:
    """Make a night's final state, whose name tells a night with warnings from a quiet one."""
    name = "Warned" if night.alerts or night.faults else "Completed"
    return Completed(name=name, message=state_message(night), data=night)


def state_message(night: NightResult) -> str:
    faults = (fault.splitlines()[0] for fault in night.faults)
    return printable(" ".join([f"Warnings: {warnings_line(night.alerts)}.", *faults]))


@task(task_run_name="ingest")
def ingest(night: NightRun) -> None:
    """Read each champion's source again, and keep a snapshot of it."""
    night.ingest()


@task(task_run_name="forecast {order.name}")
def forecast(order: Order, executor: Executor) -> pd.DataFrame:
    """Refit a champion and forecast from each new bar, in a worker process."""
    return executor.run(order.issue)


@task(task_run_name="score")
def score(night: NightRun) -> None:
    """Add the outcomes that have arrived to the ledger, and emit an event for each warning."""
    night.score()
    for alert in night.result.alerts:
        resource = {
            "prefect.resource.id": f"outsample.series.{model_name(alert.series)}",
            "prefect.resource.name": alert.series,
        }
        emit_event(f"outsample.{alert.kind}", resource, payload=vars(alert))


@task(task_run_name="log")
def log(night: NightRun) -> None:
    """Write the night's page, call the webhook, log a run to MLflow, and publish the warnings."""
    night.log()
    publish(described(night.result, night.faults()), "outsample-night")
    warnings = (printable(f"{alert.series}: {alert.message}") for alert in night.result.alerts)
    for message in (*warnings, *night.result.notes, *night.faults()):
        get_run_logger().warning("%s", message)


_STEPS = {step.name: step for step in (ingest, score, log)}
