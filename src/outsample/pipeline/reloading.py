"""Judging stored sweeps again: one by itself, or several together."""

import time
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from outsample.errors import ConfigError, count, listing
from outsample.evaluation.scoring.catalogue import check_score
from outsample.pipeline.result import SweepResult
from outsample.pipeline.summary import Summary
from outsample.report.differences import ComparedSweep, differences_section
from outsample.runtime.environment import restored_environment
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive, StoredSweep
from outsample.tracking.tried import Tried
from outsample.verdict.boards import judge
from outsample.verdict.leaderboard import Leaderboard
from outsample.verdict.merging import merged
from outsample.verdict.outcomes import Outcomes
from outsample.verdict.scored_trial import ScoredTrial
from outsample.workspace import Workspace

_OF_THE_VARIANCE = "qlike_gain"


def load_sweep(run_id: str | None = None) -> SweepResult:
    """Read a finished sweep back from MLflow, as `outsample.sweep` returned it.

    It fits nothing and logs nothing. The sweep may also have come from the shell or from Prefect.

    Parameters
    ----------
    run_id : str, optional
        The MLflow run of the sweep, or of one of its trials. The default is the latest sweep.

    Returns
    -------
    SweepResult

    Examples
    --------
    >>> result = outsample.sweep(prices, ["model=ridge,ets", "features.lags=2,5"])
    >>> outsample.load_sweep(result.run_id).leaderboard
    """
    if not isinstance(run_id, str | None):
        raise ConfigError(f"Give the run's id as text, such as result.run_id, not {run_id!r:.60}.")
    with restored_environment():
        archive = Archive.of(Store.of(Workspace.current()))
        summary = judged_again(sweep := archive.sweep(run_id))
        if archive.has_file(sweep.run_id, "report.html"):
            summary.report = archive.file(sweep.run_id, "report.html").decode()
        else:
            summary.report = summary.page().html()
    return SweepResult(summary)


def judged_again(sweep: StoredSweep, rank_by: str | None = None) -> Summary:
    """Rank and test a sweep's stored forecasts, allowing for the trials that came before it."""
    tried = Tried(sweep.archive.store.workspace, until=sweep.judged_at)
    with threadpool_limits(1):
        boards = _judged(list(sweep.scored_trials()), rank_by or sweep.rank_by, tried)
    reranking = [f"outsample report {sweep.run_id} --rank-by {rank_by}"] if rank_by else []
    return Summary(
        sweep.name,
        boards,
        notes=tried.notes,
        run_id=sweep.run_id,
        commands=[*sweep.commands, *reranking],
        data_notes=sweep.notes(),
    )


def compared(sweeps: Sequence[StoredSweep], rank_by: str | None = None) -> Summary:
    """Rank and test the trials of several sweeps as one, on the origins that they share."""
    sweeps = list({sweep.run_id: sweep for sweep in sweeps}.values())
    if len(sweeps) < 2:
        raise ConfigError("Name at least two different sweeps. For one, use outsample report.")
    scores = list(dict.fromkeys(sweep.rank_by for sweep in sweeps))
    # As in one sweep, a model of the variance makes the scores of the price give way.
    score = rank_by or (_OF_THE_VARIANCE if _OF_THE_VARIANCE in scores else scores[0])
    tried = Tried(sweeps[0].archive.store.workspace, until=time.time_ns() // 10**6)
    with threadpool_limits(1):
        each = [ComparedSweep(s.name, s.run_id, list(s.scored_trials())) for s in sweeps]
        trials, notes = merged([sweep.trials for sweep in each])
        boards = _judged(trials, score, tried)
    if len(scores) > 1 and not rank_by:
        notes.append(f"The sweeps were ranked by {listing(scores)}. --rank-by takes any of them.")
    return Summary(
        f"{len(sweeps)} sweeps compared",
        boards,
        notes=[*notes, *tried.notes],
        commands=[
            *(command for sweep in sweeps for command in sweep.commands),
            f"outsample compare {' '.join(sweep.run_id for sweep in sweeps)} --rank-by {score}",
        ],
        data_notes=[note for sweep in sweeps for note in sweep.notes()],
        differences=differences_section(each),
        footings={board.title: _shared_origins(board) for board in boards},
    )


def _shared_origins(board: Leaderboard) -> str:
    outcomes = Outcomes.of(board.first_trial)
    return f"{count(len(outcomes.origins), 'shared origin')}, {outcomes.span}"


def _judged(trials: Sequence[ScoredTrial], rank_by: str, tried: Tried) -> list[Leaderboard]:
    check_score(rank_by, trials[0].intervals, bool(trials[0].settings.panel.mode))
    return judge(trials, rank_by, tried)
