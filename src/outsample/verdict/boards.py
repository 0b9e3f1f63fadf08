"""Ranking the runs of each leaderboard, and testing them together."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from outsample.evaluation.marks import Mark, mark_of_win
from outsample.evaluation.scoring.catalogue import sort_key
from outsample.evaluation.scoring.grid import ForecastGrid, own_grid
from outsample.evaluation.scoring.tables import defined_scores
from outsample.evaluation.tasks import VARIANCE, MainTask, SeriesTask, Task
from outsample.features.transforms import Floats
from outsample.verdict.bootstrap import least_origins
from outsample.verdict.confidence import confidence_set, skill_intervals
from outsample.verdict.contests import Contest
from outsample.verdict.garch import GarchContest
from outsample.verdict.leader import follow_the_leader
from outsample.verdict.leaderboard import Leaderboard, ScoredRival
from outsample.verdict.memory import Draft, Memory
from outsample.verdict.panel import judged_panel
from outsample.verdict.power import Power
from outsample.verdict.scored_trial import ScoredTrial
from outsample.verdict.sharpe import deflated_sharpes

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # as the built-in

_WINNERS_LOOKED_AT = 3


def judge(
    scored_trials: Sequence[ScoredTrial],
    rank_by: str,
    memory: Memory | None = None,
    map_over: Map = map,
) -> list[Leaderboard]:
    """`map_over` may share the series out among processes. The result is the same."""
    by_board, by_series = defaultdict(list), defaultdict(list)
    for scored in scored_trials:
        by_board[scored.board].append(scored)
    for title, runs in by_board.items():
        by_series[runs[0].series].append(_ranked(title, runs, rank_by))
    tested = [one for one in scored_trials if not (one.is_baseline or one.error)]
    boards = max(1, len({scored.board for scored in tested}))
    work = partial(_judged_in_turn, boards, len(tested), memory)
    judged: dict[str, Leaderboard] = {}
    for of_series, draft in list(map_over(work, list(by_series.values()))):
        judged |= {board.title: board for board in of_series}
        if memory and draft:
            draft.add_to(memory)
    return [judged[title] for title in by_board]


def _judged_in_turn(
    boards: int, all_trials: int, memory: Memory | None, of_series: Sequence[Leaderboard]
) -> tuple[list[Leaderboard], Draft | None]:
    """One series' leaderboards can share outcomes, and then each allows for those before it."""
    draft = Draft(memory) if memory else None
    return [_judged(board, boards, all_trials, draft) for board in of_series], draft


def _ranked(title: str, scored_trials: Sequence[ScoredTrial], rank_by: str) -> Leaderboard:
    task = scored_trials[0].task
    ranked_by = task.ranking_score(rank_by)

    def key(one: ScoredTrial) -> tuple[float, float, bool]:
        first, second = (
            sort_key(name, one.scores.get(name, math.nan), one.intervals)
            for name in (ranked_by, "rmse")
        )
        return first, second, not one.is_baseline

    ranked = sorted((scored for scored in scored_trials if not scored.error), key=key)
    failed = [scored for scored in scored_trials if scored.error]
    untested = Contest.untested(task), Contest.untested(VARIANCE)
    return Leaderboard(title, task, ranked_by, ranked, failed, *untested)


def _judged(board: Leaderboard, boards: int, all_trials: int, memory: Memory | None) -> Leaderboard:
    trials, baseline, task = board.trials, board.baseline, board.task
    if not isinstance(task, MainTask):
        return judged_panel(board, boards, memory)
    if baseline is None:
        return board
    grid = own_grid(usual := baseline.load())
    board = replace(board, rivals=list(_scored_rivals(task, grid)))
    if not trials:
        return board
    contests = {
        each: Contest.of(each, [one.losses[each] for one in trials], grid, boards, memory)
        for each in (task, *task.side_tasks)
    }
    main = contests[task]
    board = replace(
        board,
        main=main,
        volatility=contests.get(VARIANCE, board.volatility),
        leader=_leader(board, baseline, usual, grid.shape[1]),
    )
    if not task.is_of_variance:
        power = Power.of(main.test, [one.losses[task] for one in trials], grid.shape[1], boards)
        board = replace(board, power=power, mark=_mark(task, main, trials))
    if VARIANCE in contests:
        board = replace(board, garch=GarchContest.of(VARIANCE, trials, grid.shape[1], boards))
    return replace(board, findings=_findings(board, baseline, grid.shape[1], all_trials))


def _mark(task: MainTask, contest: Contest, trials: Sequence[ScoredTrial]) -> Mark | None:
    winners = contest.test.over_all.winners or contest.test.over_baseline.winners
    if contest.has_free_win and contest.free_share > 1 / 2:
        return None
    for trial in (trials[number] for number in winners[:_WINNERS_LOOKED_AT]):
        own, usual = task.forecasts(grid := own_grid(trial.load()))[:2, :, 0]
        if mark := mark_of_win(grid, own - usual):
            return mark
    return None


def _scored_rivals(main: MainTask, baseline: ForecastGrid) -> Iterator[ScoredRival]:
    tasks: tuple[SeriesTask, ...] = (main,) if main.is_of_variance else (main, *main.side_tasks)
    for task in tasks:
        for rival in task.rivals:
            if rival.name != baseline.model and rival.column in baseline.columns:
                with np.errstate(all="ignore"):
                    scores = defined_scores(task.rival_scores(baseline, rival))
                yield ScoredRival(rival.name, task, scores)


def _tested_losses(runs: Sequence[ScoredTrial], task: Task) -> Floats:
    """Origins by runs, less the first rival's, which leaves nothing of the weights' differences."""
    return -np.column_stack([run.losses[task].gains[0, 0] for run in runs])


def _leader(
    board: Leaderboard, baseline: ScoredTrial, usual: pd.DataFrame, horizon: int
) -> ScoredTrial | None:
    losses = _tested_losses([baseline, *board.trials], board.ranked_task)
    if len(board.trials) < 2 or len(losses) < least_origins(horizon):
        return None
    known = np.where(np.isfinite(losses).all(axis=1, keepdims=True), losses, 0)
    return follow_the_leader(baseline, usual, board.trials, known)


def _findings(
    board: Leaderboard, baseline: ScoredTrial, horizon: int, all_trials: int
) -> dict[ScoredTrial, dict[str, Any]]:
    trials = board.trials
    rows, runs = [*trials, *filter(None, [board.leader])], [baseline, *trials]
    findings: dict[ScoredTrial, dict[str, Any]] = {scored: {} for scored in (baseline, *rows)}
    if not board.task.is_of_variance:
        plain = np.column_stack([one.losses[board.task].plain[0] for one in (baseline, *rows)])
        plain = plain[~np.isnan(baseline.losses[board.task].tested[0])]
        ends = skill_intervals(plain[:, 1:], plain[:, 0], horizon)
        for scored, (low, high) in zip(rows, ends.T, strict=True):
            findings[scored] |= {"skill_lo": low, "skill_hi": high}
    for name, wins in (
        ("beats_baseline", board.main.test.over_baseline),
        ("skilled", board.main.test.over_all),
        ("beats_ewma", board.volatility.test.over_baseline),
        ("volatility_skilled", board.volatility.test.over_all),
    ):
        winners = set(wins.winners)
        for number, scored in enumerate(() if math.isnan(wins.pvalue) else trials):
            findings[scored][name] = number in winners
    for scored, probabilities in deflated_sharpes(trials, board.leader, all_trials).items():
        findings[scored] |= probabilities
    for scored, found in board.garch.findings().items() if board.garch else ():
        findings[scored] |= found
    sets: dict[str, Task] = {"in_confidence_set": board.task}
    sets |= {"in_volatility_set": VARIANCE} if board.leads_with_variance else {}
    for name, task in sets.items():
        has_outcome = ~np.isnan(baseline.losses[task].tested[0])
        losses = np.nan_to_num(_tested_losses(runs, task)[has_outcome])
        if (included := confidence_set(losses, horizon)) is not None:
            for scored, is_included in zip(runs, included, strict=True):
                findings[scored][name] = bool(is_included)
    return findings
