"""What a sweep returns to Python."""

from functools import cached_property

import pandas as pd

from outsample.boards import tables
from outsample.boards.sentences import unaudited
from outsample.errors import ConfigError, FitError, count, listing, suggestion
from outsample.pipeline.report import Report as Report
from outsample.pipeline.summary import Summary
from outsample.report.sweep.brief import brief_page, verdict_lines
from outsample.text import printable


class SweepResult:
    """What `sweep`, `load_sweep`, `judge` and `sweep_flow` return. It prints as its verdict.

    Attributes
    ----------
    leaderboard : pandas.DataFrame
        A row per trial and baseline, the best first, with its scores, tests and MLflow `run_id`.
        A trial that failed has no rank, and an `error`.
    verdict : pandas.DataFrame
        A row per leaderboard: the verdict in words, how many trials beat every naive rival
        (`skilled`), and the p-value of that (`skilled_p`).
    rivals : pandas.DataFrame
        The scores of the naive rivals other than the baseline.
    report : Report
        The verdict with its figures.
    run_id : str
        Of the sweep's own MLflow run. It is empty from `judge`, and if MLflow was down.

    Examples
    --------
    >>> result = outsample.sweep(prices, ["model=ridge,ets", "features.lags=2,5"])
    >>> result.leaderboard[["trial", "skill"]]
    >>> result.forecasts("ets")
    """

    def __init__(self, summary: Summary) -> None:
        self._summary, self._boards = summary, summary.boards
        self.run_id = summary.run_id

    @cached_property
    def report(self) -> Report:
        summary = self._summary
        return Report(summary.report or summary.page().html(), summary.page)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        return tables.leaderboard(self._boards)

    @cached_property
    def verdict(self) -> pd.DataFrame:
        return tables.verdicts(self._boards)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        return tables.rivals(self._boards)

    def forecasts(self, trial: str | None = None, board: str | None = None) -> pd.DataFrame:
        """A trial's forecast table, followed by the baseline's rows.

        Parameters
        ----------
        trial : str, optional
            As in the leaderboard's column `trial`. The default is the best, baseline aside.
        board : str, optional
            As in the column `board`. It is needed only if the trial is on several leaderboards,
            as it is in a sweep of several series.

        Examples
        --------
        >>> result = outsample.sweep(prices, ["model=ridge,ets", "features.lags=2,5"])
        >>> result.forecasts("ridge lags=2")
        """
        titles = [own.title for own in self._boards]
        if board is not None and board not in titles:
            raise ConfigError(f"There is no leaderboard {board}. {suggestion(board, titles)}")
        runs = []
        for own in (own for own in self._boards if board in (None, own.title)):
            every = [*own.trials, *own.failed, *filter(None, [own.baseline])]
            runs += every[:1] if trial is None else every
        if not (named := [run for run in runs if trial in (None, run.label)]):
            labels = (run.label for run in runs)
            raise ConfigError(f"There is no trial {trial}. {suggestion(str(trial), labels)}")
        if len(named) > 1:
            raise ConfigError(f"Give board= too, as one of: {listing(run.board for run in named)}.")
        if named[0].error:
            raise FitError(f"{named[0].label} failed: {named[0].error}")
        return named[0].load()

    def __repr__(self) -> str:
        lines, most = verdict_lines(self._boards), 10
        if len(lines) > most:
            lines[most:] = [f".verdict has {len(lines) - most:,} more."]
        return "\n".join(map(printable, [*lines, *unaudited(self._boards)]))

    def _repr_html_(self) -> str:
        return brief_page(self._summary.name, self._boards).fragment()


class TrialsFailedError(FitError):
    """Some trials of `sweep_flow` failed, and so the flow run did.

    Attributes
    ----------
    result : SweepResult
        Of the whole sweep, since the other trials ran.
    """

    def __init__(self, result: SweepResult) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        table = self.result.leaderboard
        failed = table[table["error"] != ""]
        first = failed.iloc[0]
        return f"{count(len(failed), 'trial')} failed. {first['trial']}: {first['error']}"
