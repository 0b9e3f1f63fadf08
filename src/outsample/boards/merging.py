"""Putting the trials of several sweeps on common leaderboards, cut to the origins they share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from outsample.backtesting.naming import trial_labels
from outsample.boards.outcomes import Outcomes
from outsample.config.section import spell
from outsample.data.table import day
from outsample.errors import ConfigError, count, listing
from outsample.tasks.scored_trial import FIT_STATS, ScoredTrial

_MOST_REVISED = 0.05  # of the shared origins. With more, it is another series
_FOOTING = (
    *("evaluation.horizon", "evaluation.steps", "evaluation.every", "evaluation.proxy"),
    "target.smooth",
)
_MOST_REASONS = 3


@dataclass
class _Board:
    """The trials that forecast the same outcomes, by the number of their sweep."""

    outcomes: Outcomes
    trials: dict[int, list[ScoredTrial]]
    notes: list[str] = field(default_factory=list)

    @property
    def first(self) -> ScoredTrial:
        return next(iter(self.trials.values()))[0]

    def take(self, other: "_Board") -> str:
        """Add another sweep's leaderboard, or return why it cannot be ranked with this one."""
        if reason := _other_footing(self.first, other.first):
            return reason
        kept, revised = self.outcomes.shared_with(other.outcomes)
        if not (shared := len(kept) + len(revised)):
            return f"they share no origin: {self.outcomes.span}, and {other.outcomes.span}"
        if len(revised):
            differing = f"at {len(revised):,} of {count(shared, 'shared origin')}"
            differing += f", first on {day(revised[0])}"
            if len(revised) > _MOST_REVISED * shared:
                return f"their data give other outcomes {differing}"
            self.notes.append(
                f"{self.first.board}: the sweeps' data give other outcomes {differing}. "
                "Those origins are left out."
            )
        self.outcomes = self.outcomes.at(kept)
        self.trials |= other.trials
        return ""


def merged(sweeps: Sequence[Sequence[ScoredTrial]]) -> tuple[list[ScoredTrial], list[str]]:
    """Return the distinct trials, scored on the shared origins, and notes on what was left out.

    Sweeps are numbered from 1. One that shares no leaderboard with any other is refused.
    """
    boards, reasons = _joined(sweeps)
    joined = {number for board in boards if len(board.trials) > 1 for number in board.trials}
    for number in sorted(set(range(1, len(sweeps) + 1)) - joined, reverse=True):
        why = reasons[number][:_MOST_REASONS] or ["They have no series in common."]
        raise ConfigError(
            f"Sweep {number} forecasts nothing that another does, so they cannot be ranked "
            f"together. {' '.join(why)}"
        )
    trials, notes, titles = [], [], Counter[str]()
    for board in boards:
        titles[title := board.first.board] += 1
        title += f" ({titles[title]})" if titles[title] > 1 else ""
        trials += _distinct_trials(board, title)
        notes += board.notes
    if alone := [board.first.board for board in boards if len(board.trials) == 1]:
        notes.append(f"Only one of the sweeps has {listing(alone)}.")
    return trials, notes


def _joined(sweeps: Sequence[Sequence[ScoredTrial]]) -> tuple[list[_Board], dict[int, list[str]]]:
    # A lone series is told by its outcomes, since its file may have been renamed.
    is_lone = all(len({trial.series for trial in trials}) == 1 for trials in sweeps)
    by_series, reasons = defaultdict[str, list[_Board]](list), defaultdict(list)
    for number, trials in enumerate(sweeps, start=1):
        for own in _boards_of(number, trials):
            others = by_series["" if is_lone else own.first.series]
            for board in [board for board in others if number not in board.trials]:
                if not (reason := board.take(own)):
                    break
                for each in (number, *board.trials):
                    reasons[each].append(f"Of {board.first.board} and {own.first.board}, {reason}.")
            else:
                others.append(own)
    return [board for boards in by_series.values() for board in boards], reasons


def _boards_of(number: int, trials: Sequence[ScoredTrial]) -> Iterator[_Board]:
    by_title = defaultdict(list)
    for trial in trials:
        by_title[trial.board].append(trial)
    for title, runs in by_title.items():
        if (finished := next((run for run in runs if not run.error), None)) is None:
            raise ConfigError(f"In sweep {number}, every run on {title} failed.")
        yield _Board(Outcomes.of(finished), {number: runs})


def _other_footing(first: ScoredTrial, second: ScoredTrial) -> str:
    if first.task is not second.task:
        return f"one forecasts the {first.task.name} and the other the {second.task.name}"
    flats = first.params, second.params
    for key in _FOOTING:
        if flats[0][key] != flats[1][key]:
            return f"one has {key}={spell(flats[0][key])} and the other {spell(flats[1][key])}"
    return ""


def _distinct_trials(board: _Board, title: str) -> list[ScoredTrial]:
    """Return each trial once, though several sweeps ran it, named by what tells it apart."""
    runs = [(number, trial) for number, trials in board.trials.items() for trial in trials]
    labels = trial_labels([trial.recipe for _, trial in runs])
    by_label = defaultdict[str, list[tuple[int, ScoredTrial]]](list)
    for label, (number, trial) in zip(labels, runs, strict=True):
        label = trial.label if trial.is_baseline else label
        load = partial(_cut, board.outcomes, trial.load)
        trial = replace(trial, board=title, series=board.first.series, load=load)
        if not any(_repeats(trial, other) for _, other in by_label[label]):
            by_label[label].append((number, trial))
    return [
        _rescored(replace(trial, label=f"{label} (sweep {number})" if len(alike) > 1 else label))
        for label, alike in by_label.items()
        for number, trial in alike
    ]


def _cut(outcomes: Outcomes, load: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    return outcomes.cut(load())


def _repeats(trial: ScoredTrial, other: ScoredTrial) -> bool:
    """Tell whether a trial adds nothing to another with the same settings."""
    if trial.is_baseline or trial.error or other.error:
        return not other.error or bool(trial.error)
    own, theirs = (_own_forecasts(one.load()) for one in (trial, other))
    return bool(np.allclose(own, theirs, rtol=1e-9, atol=0, equal_nan=True))


def _own_forecasts(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out what is calibrated on past errors, which depends on the first origin."""
    own = table.reindex(columns=["point", "p_up", "score", "sigma", "position"])
    is_calibrated = table["sigma_from"] == "ewma" if "sigma_from" in table else False
    return own.assign(sigma=np.where(is_calibrated, np.nan, own["sigma"]))


def _rescored(trial: ScoredTrial) -> ScoredTrial:
    known = {name: value for name, value in trial.scores.items() if name.startswith(FIT_STATS)}
    return trial if trial.error else trial.with_scores(trial.load(), known)
