"""Ranking the runs of each leaderboard, and testing them together."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from outsample.evaluation.scoring.merit import demerit, ideals, ranking_score
from outsample.features.transforms import Floats
from outsample.verdict.comparison import Comparison, Obstacle, compare
from outsample.verdict.confidence import confidence_set, skill_intervals
from outsample.verdict.entrants import Entrant
from outsample.verdict.leader import follow_the_leader
from outsample.verdict.losses import Losses, least_origins
from outsample.verdict.sharpe import deflated_sharpe

_WORST_LOSS = 1e12  # a forecast that is absurdly far off must not overflow the tests


@dataclass(frozen=True, eq=False)
class Board:
    """The runs that forecast the same values. Both comparisons count along `trials`."""

    title: str
    ranked_by: str
    ranked: Sequence[Entrant]  # the trials and the baseline, the best first
    failed: Sequence[Entrant]
    leader: Entrant | None
    points: Comparison
    volatility: Comparison
    findings: Mapping[Entrant, Mapping[str, Any]]  # what only the whole board can tell of each

    @property
    def trials(self) -> list[Entrant]:
        return [entrant for entrant in self.ranked if not entrant.is_baseline]

    @property
    def baseline(self) -> Entrant | None:
        return next((entrant for entrant in self.ranked if entrant.is_baseline), None)

    @property
    def any(self) -> Entrant:
        """For what all the board's runs share."""
        return [*self.ranked, *self.failed][0]

    @property
    def skill(self) -> str:
        return ranking_score("skill", self.any.is_direction)


def judge(entrants: Sequence[Entrant], rank_by: str) -> list[Board]:
    by_board = defaultdict(list)
    for entrant in entrants:
        by_board[entrant.board].append(entrant)
    tested = [one for one in entrants if not (one.is_baseline or one.error)]
    boards = max(1, len({entrant.board for entrant in tested}))
    return [
        _judge_board(title, runs, rank_by, boards, len(tested)) for title, runs in by_board.items()
    ]


def rank(entrants: Sequence[Entrant], score: str) -> list[Entrant]:
    def key(entrant: Entrant) -> tuple[float, float, bool]:
        ideal = ideals(entrant.intervals).get(score, math.inf)
        first, second = (entrant.scores.get(name, math.nan) for name in (score, "rmse"))
        return demerit(first, ideal), demerit(second, -math.inf), not entrant.is_baseline

    return sorted(entrants, key=key)


def _judge_board(
    title: str, entrants: Sequence[Entrant], rank_by: str, boards: int, all_trials: int
) -> Board:
    ranked_by = ranking_score(rank_by, entrants[0].is_direction)
    ranked = rank([entrant for entrant in entrants if not entrant.error], ranked_by)
    failed, untested = [one for one in entrants if one.error], Comparison(0, Obstacle.NO_TRIALS)
    board = Board(title, ranked_by, ranked, failed, None, untested, untested, {})
    trials, baseline = board.trials, board.baseline
    if baseline is None or not trials:
        return board
    horizon = _losses(baseline).horizon
    weighted = np.column_stack([_losses(one).weighted[0] for one in (baseline, *trials)])
    weighted = np.minimum(weighted, _WORST_LOSS)
    firsts = np.column_stack([np.diff(_losses(one).first_step, axis=0)[0] for one in trials])
    first = np.maximum(firsts, -_WORST_LOSS) if horizon > 1 else None
    board = replace(
        board,
        leader=_leader(baseline, trials, weighted, ranked_by),
        points=compare(weighted[:, :1] - weighted[:, 1:], horizon, boards, first),
        volatility=untested if baseline.is_direction else _volatility(trials, horizon, boards),
    )
    findings = _findings(board, baseline, all_trials)
    if (included := confidence_set(weighted, horizon)) is not None:
        for entrant, is_included in zip((baseline, *trials), included, strict=True):
            findings[entrant]["in_confidence_set"] = bool(is_included)
    return replace(board, findings=findings)


def _losses(entrant: Entrant) -> Losses:
    return cast(Losses, entrant.losses)


def _leader(
    baseline: Entrant, trials: Sequence[Entrant], weighted: Floats, ranked_by: str
) -> Entrant | None:
    """A board that is ranked by volatility follows the leader in that."""
    if len(trials) < 2 or len(weighted) < least_origins(_losses(baseline).horizon):
        return None
    if ranked_by.startswith("qlike"):
        qlikes = np.column_stack([_losses(one).qlike[0] for one in (baseline, *trials)])
        weighted = np.where(np.isfinite(qlikes).all(axis=1, keepdims=True), qlikes, 0)
    return follow_the_leader(baseline, trials, weighted)


def _volatility(trials: Sequence[Entrant], horizon: int, boards: int) -> Comparison:
    """On the origins that have a variance. A trial that lacks one there gains nothing."""
    gains: Floats = np.column_stack([np.diff(_losses(one).qlike, axis=0)[0] for one in trials])
    gains = gains[np.isfinite(gains).any(axis=1)]
    if not len(gains):
        return Comparison(0, Obstacle.NO_TRIALS)
    return compare(np.clip(np.nan_to_num(gains), -_WORST_LOSS, _WORST_LOSS), horizon, boards)


def _findings(board: Board, baseline: Entrant, all_trials: int) -> dict[Entrant, dict[str, Any]]:
    trials = board.trials
    rows = [*trials, *filter(None, [board.leader])]
    findings: dict[Entrant, dict[str, Any]] = {entrant: {} for entrant in (baseline, *rows)}
    plain = np.column_stack([_losses(entrant).plain[0] for entrant in rows])
    ends = skill_intervals(plain, _losses(baseline).plain[0], _losses(baseline).horizon)
    for entrant, (low, high) in zip(rows, ends.T, strict=True):
        findings[entrant] |= {"skill_lo": low, "skill_hi": high}
    for name, test in (("beats_baseline", board.points), ("beats_ewma", board.volatility)):
        winners = set(test.winners)
        for number, entrant in enumerate(trials if test.obstacle is None else ()):
            findings[entrant][name] = number in winners
    for rule in ("long_flat", "long_short"):
        returns = {one: net for one in rows if (net := _losses(one).returns.get(rule)) is not None}
        traded = (net for one, net in returns.items() if one is not board.leader and net.std())
        ratios = [net.mean() / net.std(ddof=1) for net in traded]
        spread = float(np.std(ratios, ddof=1)) if len(ratios) > 1 else 0
        for entrant, net in returns.items():
            count = 1 if entrant is board.leader else all_trials
            findings[entrant][f"{rule}_deflated_sharpe"] = deflated_sharpe(net, count, spread)
    return findings
