"""A sweep as a Prefect flow: ingest, features, fit, evaluate, log."""

from typing import Annotated, Any

from prefect import flow, get_run_logger
from pydantic import Field

from outsample.backtesting.trial_result import Block
from outsample.pipeline.fitting import Batch
from outsample.pipeline.handover import open_sweep
from outsample.pipeline.parts import Finished, Part, fit_part
from outsample.pipeline.result import SweepResult, TrialsFailedError
from outsample.pipeline.sweep import SweepRun
from outsample.runtime.executor import Executor
from outsample.runtime.flow_runs import check_if_deployed, publish, task

# Prefect's form shows these, since it cannot read the style of our docstrings.
_OVERRIDES = (
    "The settings of the sweep, one KEY=VALUE an item, as on the command line: for example "
    "data=sp500, then model=ridge,ets, then features.lags=2,5. Commas make the axes. "
    "study=quickstart runs a ready-made sweep, and data.path=prices.csv reads your own file."
)
_CONFIG_DIR = "Leave this empty: a deployment takes no folder of your own configs."


@flow(name="outsample-sweep", persist_result=False)
def sweep_flow(
    overrides: Annotated[list[str], Field(description=_OVERRIDES)],
    config_dir: Annotated[str | None, Field(description=_CONFIG_DIR)] = None,
) -> SweepResult:
    """Backtest every combination of the settings, and say whether any trial has skill.

    The trials are logged to MLflow, and the verdict is an artifact of the flow run.

    Parameters
    ----------
    overrides : list of str
        Settings as on the command line, such as `["study=quickstart"]` or `["model=drift,ets"]`.
        A deployment takes only a built-in study or plain settings.
    config_dir : str, optional
        A folder of your own configs. A deployment refuses it.

    Returns
    -------
    SweepResult

    Raises
    ------
    TrialsFailedError
        If any trial failed. Its `result` holds the rest.

    Examples
    --------
    >>> outsample.flows.sweep_flow(["data=sp500", "model=drift,ets"]).verdict
    """
    check_if_deployed(overrides, config_dir)
    with open_sweep(overrides, config_dir) as sweep, sweep.executor.running_tasks():
        sweep.run(
            lambda name, owner: _STEPS[name](owner),
            lambda part: sweep.executor.submit(fit, part=part),
        )
    result = SweepResult(sweep.summary)
    if sweep.summary.failures:
        raise TrialsFailedError(result)
    return result


@task(task_run_name="ingest")
def ingest(sweep: SweepRun) -> None:
    """Keep a snapshot of each source, and note where one has changed its past."""
    sweep.ingest()


@task(task_run_name="features {batch.name}")
def features(batch: Batch) -> list[Part]:
    """Build the targets and the inputs, once for all the trials that share them."""
    return batch.features()


@task(task_run_name="fit {part.name}")
def fit(part: Part, executor: Executor) -> Finished | Block:
    """Tune and fit a trial, and walk it forward through the origins, in a worker process."""
    return executor.run(fit_part, part)


@task(task_run_name="evaluate")
def evaluate(sweep: SweepRun) -> None:
    """Rank the trials, and test them together against the naive rivals."""
    sweep.evaluate()


@task(task_run_name="log")
def log(sweep: SweepRun) -> None:
    """Draw the report, close the sweep's run in MLflow, and publish the verdict."""
    try:
        sweep.log()
    finally:
        publish(sweep.brief(), "outsample-verdict")
    for message in (*sweep.summary.notes, *sweep.faults()):
        get_run_logger().warning("%s", message)


_STEPS: dict[str, Any] = {step.name: step for step in (ingest, features, evaluate, log)}
