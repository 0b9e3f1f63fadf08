"""Ranking the runs of each leaderboard, and testing them together."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from outsample.boards.benchmark import BenchmarkContest
from outsample.boards.later import on_later_origins
from outsample.boards.leader import follow_the_leader, leaders
from outsample.boards.leaderboard import Leaderboard
from outsample.features.transforms import Floats
from outsample.forecasts.grid import Grid
from outsample.tasks.base import Findings, Task
from outsample.tasks.catalogue import sort_key
from outsample.tasks.longer_test import longer_test
from outsample.tasks.scored_trial import ScoredTrial
from outsample.text import digest
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.confidence import MOST_FOR_CONFIDENCE_SET, confidence_set
from outsample.verdict.contest import Contest
from outsample.verdict.memory import (
    BufferedTrialHistory,
    Remembered,
    Signature,
    TrialHistory,
    earlier_trials,
)

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as the built-in


def judge_runs(
    runs: Sequence[ScoredTrial],
    rank_by: str,
    history: TrialHistory | None = None,
    map_over: Map = map,
) -> list[Leaderboard]:
    """Make the leaderboards. `map_over` may share the series out among processes."""
    by_board, by_series = defaultdict(list), defaultdict(list)
    for run in runs:
        by_board[run.board].append(run)
    for title, of_board in by_board.items():
        by_series[of_board[0].series].append(_ranked(title, of_board, rank_by))
    tested = [run for run in runs if not (run.is_baseline or run.error)]
    boards = max(1, len({trial.board for trial in tested}))
    work = partial(_judged_in_turn, boards, len(tested), history)
    judged: dict[str, Leaderboard] = {}
    for of_series, buffer in list(map_over(work, list(by_series.values()))):
        judged |= {board.title: board for board in of_series}
        if history and buffer:
            buffer.add_to(history)
    return [judged[title] for title in by_board]


def _judged_in_turn(
    boards: int, all_trials: int, history: TrialHistory | None, of_series: Sequence[Leaderboard]
) -> tuple[list[Leaderboard], BufferedTrialHistory | None]:
    """One series' leaderboards can share outcomes, and then each allows for those before it."""
    buffer = BufferedTrialHistory(history) if history else None
    with np.errstate(all="ignore"):
        return [_judged(board, boards, all_trials, buffer) for board in of_series], buffer


def _ranked(title: str, runs: Sequence[ScoredTrial], rank_by: str) -> Leaderboard:
    task = runs[0].task
    ranked_by = task.ranking_score(rank_by)

    def key(run: ScoredTrial) -> tuple[float, float, bool]:
        first, second = (
            sort_key(name, run.scores.get(name, math.nan), run.terms.intervals)
            for name in (ranked_by, "rmse")
        )
        return first, second, not run.is_baseline

    ranked = sorted((run for run in runs if not run.error), key=key)
    untested = dict.fromkeys([task, *task.side_tasks], Contest())
    return Leaderboard(title, task, ranked_by, ranked, [r for r in runs if r.error], untested)


def _judged(
    board: Leaderboard, boards: int, all_trials: int, history: TrialHistory | None
) -> Leaderboard:
    trials, baseline, main = board.trials, board.baseline, board.task
    if baseline is None:
        return board
    grid, terms = main.layout.of(usual := baseline.load()), baseline.terms
    tasks = [task for task in board.contests if task is main or task.skill != main.skill]
    rivals = [rival for task in tasks for rival in task.scored_rivals(grid, terms)]
    board = replace(board, rivals=rivals, data_caveats=main.data_caveats(grid))
    if not trials:
        return board
    contests = {task: _contest(task, trials, grid, boards, history) for task in board.contests}
    longer = longer_test(grid, [trial.terms for trial in trials])
    tested = (task for task in (main, board.lead_task) if contests[task].test.obstacle is None)
    benchmarks = (BenchmarkContest.of(task, trials, boards) for task in reversed(contests))
    board = replace(
        board,
        contests=contests,
        leader=_leader([baseline, *trials], usual, main.ranked_task(board.ranked_by), grid),
        powers={task: task.power(contests[task], trials, boards, longer) for task in tested},
        artifacts=list(main.artifacts(contests, trials)),
        diagnoses=list(main.diagnoses(trials)),
        benchmark=next(filter(None, benchmarks), None),
    )
    assurance = main.assurance(baseline, board.artifacts) if board.winners(main) else ""
    if later := on_later_origins(baseline, trials):
        cut = _ranked(board.title, later, board.ranked_by)
        board = replace(board, later=_judged(cut, boards, all_trials, None))
    return replace(board, findings=_findings(board, baseline, all_trials), assurance=assurance)


def _contest(
    task: Task[Any],
    trials: Sequence[ScoredTrial],
    grid: Grid,
    boards: int,
    history: TrialHistory | None,
) -> Contest:
    gains, overlap = np.array([trial.gains(task) for trial in trials]), trials[0].overlap
    contest = Contest.of(gains, overlap, boards, task.most_bins)
    if task.is_scale_free:
        contest = replace(contest, informative=contest.test.over_all)
    elif trials[0].information(task) is not None:
        products = np.array([trial.information(task) for trial in trials])
        contest = contest.with_information(products, overlap, boards)
    if history is None or math.isnan(contest.test.over_all.pvalue):
        return contest
    outcomes = Signature.of(task.name, grid.origins, *grid.moves(), grid.horizon)
    recipes = ({k: v for k, v in t.recipe.items() if not k.startswith("data.")} for t in trials)
    present = list(map(Remembered, gains, map(digest, recipes)))
    earlier = earlier_trials(history, outcomes, present)
    return contest.allowing_for(earlier, gains, overlap, boards, task.most_bins)


def _tested_losses(runs: Sequence[ScoredTrial], task: Task[Any]) -> Floats:
    """Return origins by runs, less the baseline's loss, so that no weight is left in it."""
    return -np.column_stack([run.losses[task].gains[0, 0] for run in runs]).astype(np.float64)


def _leader(
    runs: Sequence[ScoredTrial], usual: pd.DataFrame, task: Task[Any], grid: Grid
) -> ScoredTrial | None:
    if len(runs) < 3 or len(grid.origins) < least_origins(runs[0].overlap):
        return None
    if (chosen := task.leaders(runs)) is None:
        losses = _tested_losses(runs, task)
        known = np.where(np.isfinite(losses).all(axis=1, keepdims=True), losses, 0)
        chosen = leaders(known, grid.outcome_dates.searchsorted(grid.origins, "right"))
    return follow_the_leader(runs, usual, grid, chosen)


def _findings(board: Leaderboard, baseline: ScoredTrial, all_trials: int) -> Findings:
    runs, rows = [baseline, *board.trials], [*board.trials, *filter(None, [board.leader])]
    findings: Findings = defaultdict(dict, board.task.findings(baseline, rows, all_trials))
    for task, contest in board.contests.items():
        names, test = task.results, contest.test
        for name, wins in zip(names, (test.over_baseline, test.over_all), strict=False):
            winners = set(wins.winners)
            for number, trial in enumerate(() if math.isnan(wins.pvalue) else runs[1:]):
                findings[trial][name] = number in winners
        for number in contest.test.over_all.winners if contest.earlier_trials else ():
            stands = number in contest.with_earlier.winners
            findings[runs[1 + number]][f"{names.prefix}stands_with_earlier"] = stands
        is_few = not task.most_bins or len(runs) <= MOST_FOR_CONFIDENCE_SET  # or may have copies
        if is_few and (task is board.task or task.skill == board.lead_task.skill):
            losses = _tested_losses(runs, task)[~np.isnan(baseline.losses[task].tested[0])]
            included = confidence_set(np.nan_to_num(losses), baseline.overlap)
            for run, is_included in () if included is None else zip(runs, included, strict=True):
                findings[run][names.among_best] = bool(is_included)
    for trial, detectable in zip(board.trials, board.power.by_trial, strict=False):
        findings[trial]["detectable_skill"] = detectable
    if (benchmark := board.benchmark) is not None:
        for trial in benchmark.tested:
            findings[trial]["beats_garch"] = trial in benchmark.winners
    return dict(findings)
