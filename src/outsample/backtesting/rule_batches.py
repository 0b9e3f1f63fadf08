"""Scoring a large sweep's trading rules in one process, with no table or run for each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from outsample.backtesting.plan import Job
from outsample.backtesting.trial import Trial
from outsample.models.positions.rules import Rule
from outsample.tasks.base import Terms
from outsample.tasks.catalogue import sort_key
from outsample.tasks.position import Position
from outsample.tasks.position_batch import Changes, PositionBatch
from outsample.tasks.scored_trial import ScoredTrial
from outsample.tasks.scoring.sizing import capped

MOST_WITH_RUNS, LEADERS = 100, 25  # of a leaderboard's rules; past the first, the second get runs


class BatchedTrial(NamedTuple):
    scored: ScoredTrial
    batch: PositionBatch
    changes: Changes


def batched(jobs: Sequence[Job]) -> dict[Job, BatchedTrial]:
    """Score the rules of each leaderboard that has many, and return all but its leaders."""
    by_board, found = defaultdict(list), dict[Job, BatchedTrial]()
    for job in jobs if len(jobs) > MOST_WITH_RUNS else ():
        if _is_plain_rule(job.trial):
            by_board[job.board].append(job)
    for rules in (rules for rules in by_board.values() if len(rules) > MOST_WITH_RUNS):
        found |= dict(sorted(scored_rules(rules), key=lambda pair: _rank(pair[1].scored))[LEADERS:])
    return found


def scored_rules(jobs: Sequence[Job]) -> Iterator[tuple[Job, BatchedTrial]]:
    """Score rules of one leaderboard. Those on the same terms share a history and the rivals."""
    histories, batches = {}, {}
    for job in jobs:
        trial, settings = job.trial, job.trial.settings
        if (key := trial.history_key) not in histories:
            histories[key] = (history := trial.history()), np.array(trial.origins(len(history)))
        if (terms := (trial.series, settings.trading, settings.intervals)) not in batches:
            usual = trial.baseline().tabulate([], trial.shared())
            batches[terms] = PositionBatch(usual, Terms.of(settings))
        (history, origins), batch = histories[key], batches[terms]
        positions = cast(Rule, trial.options[0].model).positions(history)[origins]
        changes = Changes.of(capped(positions, settings.trading.leverage))
        yield job, BatchedTrial(batch.scored(job.unscored(), changes), batch, changes)


def _is_plain_rule(trial: Trial) -> bool:
    """Tell whether one pass over the history gives a trial's positions at all its origins."""
    settings = trial.settings
    if settings.tuning.grid or settings.evaluation.window or not isinstance(trial.task, Position):
        return False
    return settings.model.declared("positions", None) is Rule.positions


def _rank(trial: ScoredTrial) -> float:
    score = trial.task.ranking_score(trial.terms.rank_by)
    return sort_key(score, trial.scores[score], trial.terms.intervals)
