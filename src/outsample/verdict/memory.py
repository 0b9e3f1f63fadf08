"""Allowing for the trials that earlier sweeps tried on the same outcomes, or on some of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.text import digest
from outsample.verdict.comparison import fingerprint

_LEAST_MOVE = 1e-5  # of the price. A vendor's last digit varies between downloads
_RUN, _ONE_RUN_IN = 10, 3  # the successive moves whose order is a landmark, and how many are kept
_MIXER = np.random.default_rng(0).integers(2**62, size=_RUN + 1, dtype=np.uint64)
# Of the mean move: how far two downloads, or a universe with one more series, typically differ.
_TOLERANCE = 0.15
_SAME_TRIAL = 0.5  # the correlation of a trial's gains with its own under other refits

SharedPlaces = tuple[NDArray[np.intp], NDArray[np.intp]]


@dataclass(frozen=True, eq=False)
class Signature:
    """What tells one set of outcomes from another, whatever its name, splits or dividends."""

    key: str  # of exactly these origins
    topic: str  # the task and the horizon
    days: NDArray[np.int64]
    moves: Floats

    @classmethod
    def of(cls, name: str, origins: NDArray[Any], moves: Floats, levels: Floats, step: int) -> Self:
        """Take the moves by origin and step, of which `step` is the last."""
        signs = np.sign(moves) * (np.abs(moves) > _LEAST_MOVE * np.abs(levels))
        days = origins.astype("datetime64[D]") if origins.dtype.kind == "M" else origins
        days, ends = days.astype(np.int64), [int(moves.argmin()), int(moves.argmax())]
        key = digest([name, days.tolist(), signs.astype(int).tolist(), ends])
        shares = moves[:, -1] / np.where(levels[:, -1], np.abs(levels[:, -1]), 1)
        return cls(key, f"{name} {step}", days, np.nan_to_num(shares))

    def landmarks(self) -> list[int]:
        """Hash the date and the order of runs of moves. Outcomes that overlap share some."""
        if len(self.moves) < _RUN:
            return []
        runs = np.lib.stride_tricks.sliding_window_view(self.moves, _RUN)
        words = np.column_stack([runs.argsort(kind="stable"), self.days[: len(runs)]])
        hashes = (
            words.astype(np.uint64) @ _MIXER + np.uint64(int(digest(self.topic)[:15], 16))
        ) >> 8
        return list(hashes[hashes % _ONE_RUN_IN == 0].tolist())

    def shared_with(self, other: "Signature") -> SharedPlaces | None:
        """Return the places in both of the origins that they share, if the outcomes agree."""
        _, own, theirs = np.intersect1d(self.days, other.days, return_indices=True)
        if self.topic != other.topic or not len(own):
            return None
        difference = np.median(np.abs(self.moves[own] - other.moves[theirs]))
        return (own, theirs) if difference <= _TOLERANCE * np.abs(self.moves[own]).mean() else None


class Remembered(NamedTuple):
    """A trial's gains by part, rival and origin. They are NaN at an origin that it lacked."""

    gains: Floats
    recipe: str = ""  # a digest of how it forecasts, if that is known
    is_exact: bool = True  # whether it had exactly the origins that are asked for


class TrialHistory(Protocol):
    """The trials that have been judged, by what they forecast."""

    @property
    def notes(self) -> list[str]:
        """Messages on what could not be read or written."""

    def recall(self, outcomes: Signature) -> Sequence[Remembered]: ...

    def keep(self, outcomes: Signature, trials: Sequence[Remembered]) -> None: ...


class BufferedTrialHistory:
    """Reads a history, and holds back what is added to it.

    Series that are judged side by side can have the same outcomes, and would race otherwise.
    """

    def __init__(self, history: TrialHistory) -> None:
        self._history, self.notes = history, history.notes
        self._added: list[tuple[Signature, list[Remembered]]] = []

    def recall(self, outcomes: Signature) -> Sequence[Remembered]:
        added = (
            trial for own, trials in self._added if own.key == outcomes.key for trial in trials
        )
        return [*self._history.recall(outcomes), *added]

    def keep(self, outcomes: Signature, trials: Sequence[Remembered]) -> None:
        small = [
            trial._replace(gains=trial.gains.astype(np.float32, copy=False)) for trial in trials
        ]
        self._added.append((outcomes, small))

    def add_to(self, history: TrialHistory) -> None:
        history.notes.extend(note for note in self.notes if note not in history.notes)
        for outcomes, trials in self._added:
            history.keep(outcomes, trials)


def earlier_trials(
    history: TrialHistory, outcomes: Signature, trials: Sequence[Remembered]
) -> list[Floats]:
    """Return the gains of the trials that are not among the present ones, and remember those."""
    recalled, present = history.recall(outcomes), {fingerprint(t.gains): t for t in trials}
    known = {fingerprint(trial.gains): trial for trial in recalled if trial.is_exact}
    history.keep(outcomes, [trial for mark, trial in present.items() if mark not in known])
    distinct, by_recipe = known | present, dict[str, list[Floats]]()
    for trial in distinct.values():
        by_recipe.setdefault(trial.recipe, []).append(trial.gains)
    # A trial that is run again on more rows is refitted on other days, and is still one trial.
    others = (trial for trial in recalled if not trial.is_exact)
    for trial in sorted(others, key=lambda trial: np.isnan(trial.gains).sum()):
        alike = by_recipe.setdefault(trial.recipe, [])
        if not (trial.recipe and any(_is_alike(trial.gains, gains) for gains in alike)):
            alike.append(trial.gains)
            distinct.setdefault(fingerprint(trial.gains), trial)
    shape = trials[0].gains.shape
    earlier = (trial.gains for mark, trial in distinct.items() if mark not in present)
    return [
        gains if gains.shape == shape else np.broadcast_to(gains[:1], shape) for gains in earlier
    ]


def _is_alike(first: Floats, second: Floats) -> bool:
    pair = np.array([first[0, 0], second[0, 0]], dtype=np.float64)
    own, other = pair[:, np.isfinite(pair).all(axis=0)]
    return bool(abs(own @ other) >= _SAME_TRIAL * np.sqrt((own @ own) * (other @ other)))
