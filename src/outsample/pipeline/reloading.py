"""Judging stored sweeps again: one by itself, or several together."""

import time
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from outsample.boards.judging import judge_runs
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.merging import merged
from outsample.boards.outcomes import Outcomes
from outsample.config.settings import IntervalSettings
from outsample.errors import ConfigError, count, listing
from outsample.features.own import is_own
from outsample.forecasts.grid import SeriesGrid
from outsample.pipeline.result import SweepResult
from outsample.pipeline.summary import Summary
from outsample.report.differences import ComparedSweep, differences_section
from outsample.runtime.environment import restored_environment
from outsample.tasks.catalogue import check_score, prevailing_score
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive, StoredSweep
from outsample.tracking.tried import Tried
from outsample.workspace import Workspace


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
    return SweepResult(summary)


def judged_again(sweep: StoredSweep, rank_by: str | None = None) -> Summary:
    """Rank and test a sweep's stored forecasts, allowing for the trials that came before it."""
    tried = Tried(sweep.archive.store.workspace, until=sweep.judged_at)
    with threadpool_limits(1):
        boards = judge_runs(_scored_trials(sweep, rank_by), rank_by or sweep.rank_by, tried)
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
    score = rank_by or prevailing_score(scores)
    score = score if rank_by or not is_own(score) else "skill"  # whose code may be gone
    tried = Tried(sweeps[0].archive.store.workspace, until=time.time_ns() // 10**6)
    with threadpool_limits(1):
        each = [ComparedSweep(s.name, s.run_id, _scored_trials(s, score)) for s in sweeps]
        trials, notes = merged([sweep.trials for sweep in each])
        boards = judge_runs(trials, score, tried)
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


def _scored_trials(sweep: StoredSweep, rank_by: str | None) -> list[ScoredTrial]:
    if rank_by and is_own(rank_by):
        check_score(rank_by, IntervalSettings(), SeriesGrid)
    trials = list(sweep.scored_trials(rank_by))
    if rank_by:
        check_score(rank_by, trials[0].terms.intervals, trials[0].task.layout)
    return trials
