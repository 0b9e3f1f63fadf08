"""The verdict in a number or a few words, for a column in a list of runs."""

import math
from collections.abc import Iterator, Sequence

from outsample.boards.leaderboard import EARLIER_TRIALS, Leaderboard
from outsample.tasks.scored_trial import PRETRAINED, ScoredTrial

_NO_SKILL, _UNTESTED = "no skill shown", "not tested"


def lead_pvalue(board: Leaderboard) -> float:
    """Return the p-value that the board's leading sentence opens with, or NaN if it has none.

    That is the one against every rival. It is the baseline's only if nothing beats even that.
    """
    test = board.lead.test
    return (test.over_all if test.over_baseline.winners else test.over_baseline).pvalue


def sweep_finding(boards: Sequence[Leaderboard]) -> str:
    if all(math.isnan(lead_pvalue(board)) for board in boards):
        return _UNTESTED
    wins = [(board, number) for board in boards for number in board.lead.test.over_all.winners]
    if not wins:
        return _NO_SKILL
    total = sum(len(board.trials) for board in boards)
    caveats = [caveat for board, number in wins for caveat in _caveats(board, number)]
    return _with_caveats(f"{len(wins):,} of {total:,} skilled", caveats)


def trial_findings(board: Leaderboard) -> Iterator[tuple[ScoredTrial, str]]:
    """Say of each run on the board whether it beats the rivals of the leading task."""
    test = board.lead.test
    skilled, ahead = set(test.over_all.winners), set(test.over_baseline.winners)
    for number, trial in enumerate(board.trials):
        if number in skilled:
            words = "skilled at step 1" if test.over_all.is_first_step_only else "skilled"
            yield trial, _with_caveats(words, _caveats(board, number))
        elif number in ahead:
            yield trial, f"{_NO_SKILL}: beats only {board.lead_task.rivals[0].words}"
        else:
            yield trial, _NO_SKILL if test.obstacle is None else _UNTESTED
    if board.baseline is not None:
        yield board.baseline, "baseline"
    for trial in board.failed:
        yield trial, "failed"


def _caveats(board: Leaderboard, winner: int) -> list[str]:
    caveats = board.caveats(board.lead_task)
    if not board.trials[winner].seen_origins:
        caveats = [name for name in caveats if name != PRETRAINED]
    if board.lead.earlier_trials and winner not in board.lead.with_earlier.winners:
        return [*caveats, EARLIER_TRIALS]
    return caveats


def _with_caveats(words: str, caveats: Sequence[str]) -> str:
    return f"{words}; caveat: {', '.join(dict.fromkeys(caveats))}" if caveats else words
