"""Allowing for the trials that earlier sweeps tried on the same outcomes."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.text import digest
from outsample.verdict.comparison import fingerprint

_LEAST_MOVE = 1e-5  # of the price. A vendor's last digit varies between downloads


class TrialHistory(Protocol):
    """The gains of the trials that have been judged, under the key of what they forecast."""

    @property
    def notes(self) -> list[str]:
        """Messages on what could not be read or written."""

    def recall(self, key: str) -> Sequence[Floats]: ...

    def keep(self, key: str, gains: Sequence[Floats]) -> None: ...


class BufferedTrialHistory:
    """Reads a history, and holds back what is added to it.

    Series that are judged side by side can have the same outcomes, and would race otherwise.
    """

    def __init__(self, history: TrialHistory) -> None:
        self._history, self.notes = history, history.notes
        self._added: dict[str, list[Floats]] = {}

    def recall(self, key: str) -> Sequence[Floats]:
        return [*self._history.recall(key), *self._added.get(key, ())]

    def keep(self, key: str, gains: Sequence[Floats]) -> None:
        self._added.setdefault(key, []).extend(trial.astype(np.float32) for trial in gains)

    def add_to(self, history: TrialHistory) -> None:
        history.notes.extend(note for note in self.notes if note not in history.notes)
        for key, gains in self._added.items():
            history.keep(key, gains)


def earlier_trials(history: TrialHistory, key: str, gains: Floats) -> list[Floats]:
    """Return the gains of the trials that are not among the present ones, and remember those."""
    known = {fingerprint(trial): trial for trial in history.recall(key)}
    present = {fingerprint(trial): trial for trial in gains}
    if new := [trial for mark, trial in present.items() if mark not in known]:
        history.keep(key, new)
    return [trial for mark, trial in known.items() if mark not in present]


def outcomes_key(name: str, origins: NDArray[Any], moves: Floats, levels: Floats) -> str:
    """Hash the dates and the shape of the moves, which no new name, split or dividend changes."""
    signs = np.sign(moves) * (np.abs(moves) > _LEAST_MOVE * np.abs(levels))
    days = origins.astype("datetime64[D]") if origins.dtype.kind == "M" else origins
    ends = [int(moves.argmin()), int(moves.argmax())]
    return digest([name, days.astype(np.int64).tolist(), signs.astype(int).tolist(), ends])
