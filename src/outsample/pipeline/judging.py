"""`outsample.judge`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import cast

import pandas as pd
from threadpoolctl import threadpool_limits

from outsample.backtesting.plan import Job
from outsample.boards.judging import judge_runs
from outsample.external.planning import plan_judging
from outsample.external.trial import GivenTrial
from outsample.forecasts.grid import Grid
from outsample.pipeline.result import SweepResult
from outsample.pipeline.summary import Summary, warn_of
from outsample.tasks.scored_trial import ScoredTrial


def judge(
    prices: "pd.DataFrame | pd.Series | None",
    forecasts: "pd.DataFrame | str | Path",
    overrides: Sequence[str] = (),
    *,
    config_dir: str | Path | None = None,
) -> SweepResult:
    """Say whether any model in a table of forecasts that was made elsewhere has skill.

    It writes no file. Such a table cannot be audited: docs/judge.md says what is checked.

    Parameters
    ----------
    prices : pandas.DataFrame, pandas.Series or None
        The prices that were forecast. With None, the table's own outcomes stand in.
    forecasts : pandas.DataFrame, str or Path
        Our own forecast table, one of Nixtla's, or a date and a column per model; or its file.
    overrides : list of str
        Settings as on the command line, such as `forecasts.holds=probability`.
    config_dir : str or Path, optional
        A folder with a score of your own.

    Returns
    -------
    SweepResult
        In its `leaderboard`, `model` names each row. A column that is set aside has an `error`.

    Warns
    -----
    UserWarning
        Of columns that are set aside or look wrong, and of forecasts that are left out.

    Examples
    --------
    >>> table = outsample.backtest(prices, ["model=drift"]).forecasts
    >>> outsample.judge(prices, table).verdict[["skilled", "skilled_p"]]
    """
    plan = plan_judging(forecasts, overrides, config_dir, prices)
    with threadpool_limits(1):
        runs = list(_scored(plan.jobs))
        boards = judge_runs(runs, plan.settings.evaluation.rank_by)
    faults = [
        f"{run.label} on {run.series} is not judged: {run.error}." for run in runs if run.error
    ]
    warn_of([*faults, *plan.data_notes])
    return SweepResult(Summary(plan.name, boards, data_notes=plan.data_notes))


def _scored(jobs: Sequence[Job]) -> Iterator[ScoredTrial]:
    for _, of_board in groupby(jobs, attrgetter("board")):
        grid: Grid | None = None
        for job in of_board:
            if (trial := cast(GivenTrial, job.trial)).fault:
                yield replace(job.unscored(), error=trial.fault)
                continue
            grid = grid.beside(trial.table) if grid else trial.task.layout.of(trial.table)
            scored = replace(job.unscored(), load=partial(trial.table.copy, deep=False))
            yield scored.with_scores(trial.table, {"left_out": trial.left_out}, grid)
