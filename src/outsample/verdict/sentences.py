"""The verdict in words."""

import math
from collections.abc import Sequence

from outsample.errors import count, listing
from outsample.verdict.boards import Board
from outsample.verdict.comparison import Comparison, Obstacle
from outsample.verdict.losses import least_origins


def verdict(board: Board, boards: Sequence[Board]) -> str:
    rival = "the random walk" + " at calling the direction" * board.any.is_direction
    return _sentence(board.points, board, boards, rival)


def volatility_verdict(board: Board, boards: Sequence[Board]) -> str:
    """Empty where there is nothing to test, which the main verdict has said."""
    if board.volatility.obstacle is not None:
        return ""
    return _sentence(board.volatility, board, boards, "the EWMA at forecasting volatility")


def remarks(board: Board) -> list[str]:
    """What a reader could otherwise take for skill, or miss."""
    said, baseline, test = [], board.baseline, board.points
    if baseline is None:
        return []
    smooth, hit_rate = baseline.settings.target.smooth, baseline.scores["hit_rate"]
    if smooth and not math.isnan(hit_rate):
        said.append(
            f"The baseline calls the direction {hit_rate:.1%} of the time with no skill at all: a "
            f"{smooth}-row EMA lags the price, so its next move is largely known. Read every hit "
            "rate against that, not against 50%."
        )
    if test.winners and not _skill_tested(board) > 0:
        said.append(
            "That gain is on calm days. The test weighs each day by its volatility; unweighted, "
            "the same trial has no skill."
        )
    if board.leader is not None and not math.isnan(skill := board.leader.scores[board.skill]):
        said.append(f"Following the best trial so far would have earned a skill of {skill:+.2%}.")
    if test.obstacle is None and (copies := test.trials - test.distinct):
        verb = "repeats" if copies == 1 else "repeat"
        said.append(
            f"{count(copies, 'trial')} {verb} the forecasts of another, or of the baseline."
        )
    return said


def _skill_tested(board: Board) -> float:
    winner = board.trials[board.points.winners[0]]
    scores = winner.step_scores[1] if board.points.is_first_step_only else winner.scores
    return scores[board.skill]


def _sentence(test: Comparison, board: Board, boards: Sequence[Board], rival: str) -> str:
    trials, total, horizon = board.trials, test.trials, board.any.settings.evaluation.horizon
    if test.obstacle is Obstacle.NO_TRIALS:
        return f"No verdict: {'every trial failed' if board.failed else 'only the baseline ran'}."
    if test.obstacle is Obstacle.TOO_FEW_ORIGINS:
        origins = count(int(trials[0].scores["origins"]), "origin")
        return (
            f"Too few origins to tell skill from luck: {origins}, where a horizon of {horizon} "
            f"needs {least_origins(horizon)}."
        )
    if test.obstacle is Obstacle.ALL_AS_BASELINE:
        who = trials[0].label if total == 1 else f"Each of the {total:,} trials"
        return f"{who} gives the same forecasts as the random walk, so there is nothing to test."
    tested = sum(bool(other.trials) for other in boards)
    allowed = ["both" if total == 2 else f"all {total:,}"] * (total > 1)
    allowed += [f"{tested:,} leaderboards"] * (tested > 1)
    evidence = p_value(test.pvalue) + f", allowing for {' and for '.join(allowed)}" * bool(allowed)
    if not test.winners:
        who = (
            f"{trials[0].label} does not beat" if total == 1 else f"None of {total:,} trials beats"
        )
        return f"{who} {rival} ({evidence})."
    if test.is_first_step_only:
        rival += f" at the first step, though not over all {horizon}"
    if total == 1:
        return f"{trials[0].label} beats {rival} ({evidence})."
    who = f"{len(test.winners):,} of {total:,} trials beat" + "s" * (len(test.winners) == 1)
    return f"{who} {rival} ({evidence}): {listing((trials[n].label for n in test.winners), 3)}."


def p_value(value: float) -> str:
    """With a third digit where two would hide which side of 5% it is on."""
    return f"p = {value:.3f}" if value < 0.1 else f"p = {value:.2f}"
