"""`outsample.sweep`."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from outsample.pipeline.planning import plan_of
from outsample.pipeline.result import SweepResult, TrialsFailedError
from outsample.pipeline.starting import run_sweep
from outsample.pipeline.summary import Observer, warn_of
from outsample.report.progress import ShowProgress, unobtrusive_progress
from outsample.runtime.environment import restored_environment
from outsample.runtime.head_start import head_start


def sweep(
    prices: "pd.DataFrame | pd.Series | None" = None,
    overrides: Sequence[str] = (),
    *,
    config_dir: str | Path | None = None,
) -> SweepResult:
    """Backtest every combination of the settings, and say whether any trial has skill.

    This is `outsample sweep`: it uses every core, reuses stored results, logs each trial to MLflow
    and records a Prefect flow run. A notebook or a terminal shows its progress.

    Parameters
    ----------
    prices : pandas.DataFrame, pandas.Series or None
        A price table, a series, or a frame as yfinance returns it, of which a snapshot is kept.
        With None, the `data` settings name the source.
    overrides : list of str
        Settings as on the command line. Commas and `range()` make the axes of the sweep.
        `runner=inline` saves the seconds that a Prefect server takes to start.
    config_dir : str or Path, optional
        A folder of your own studies and models.

    Returns
    -------
    SweepResult

    Warns
    -----
    UserWarning
        Of doubts about the data, of trials that failed, and if MLflow or the disk did.

    Examples
    --------
    >>> result = outsample.sweep(prices, ["model=ridge,ets", "features.lags=2,5"])
    >>> result.verdict[["skilled", "skilled_p"]]
    """
    with restored_environment(), head_start(overrides, verbose=False) as server:
        plan = plan_of(overrides, config_dir, prices)
        warn_of(plan.data_notes)
        with unobtrusive_progress() as show, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")  # as MLflow imports tqdm
            summary = run_sweep(plan, _Progress(show), False, server)
    result = SweepResult(summary)
    failures = [str(TrialsFailedError(result))] if summary.failures else []
    warn_of([*failures, *summary.faults, *summary.notes])
    return result


class _Progress(Observer):
    def __init__(self, show: ShowProgress) -> None:
        self._show = show

    def progress(self, activity: str, done: int, total: int) -> None:
        self._show(activity, done, total)
