"""Allowing for the trials that earlier sweeps tried on the same outcomes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from outsample.evaluation.identity import digest
from outsample.evaluation.scoring.grid import ForecastGrid
from outsample.evaluation.tasks import Task
from outsample.features.transforms import Floats
from outsample.verdict.comparison import fingerprint

_LEAST_MOVE = 1e-5  # of the price. A vendor's last digit varies between downloads


class Memory(Protocol):
    """The `Losses.gains` of trials, under the key of what they forecast."""

    @property
    def notes(self) -> list[str]:
        """Of what could not be read or written."""

    def recall(self, key: str) -> Sequence[Floats]: ...

    def keep(self, key: str, gains: Sequence[Floats]) -> None: ...


class Draft:
    """Reads a memory, and holds back what is added to it.

    Series that are judged side by side can have the same outcomes, and would race otherwise.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory, self.notes = memory, memory.notes
        self._added: dict[str, list[Floats]] = {}

    def recall(self, key: str) -> Sequence[Floats]:
        return [*self._memory.recall(key), *self._added.get(key, ())]

    def keep(self, key: str, gains: Sequence[Floats]) -> None:
        self._added.setdefault(key, []).extend(one.astype(np.float32) for one in gains)

    def add_to(self, memory: Memory) -> None:
        memory.notes.extend(note for note in self.notes if note not in memory.notes)
        for key, gains in self._added.items():
            memory.keep(key, gains)


def earlier_trials(memory: Memory, task: Task, grid: ForecastGrid, gains: Floats) -> list[Floats]:
    """The gains of those that are not among the present ones, which are remembered in turn."""
    key = _outcomes_key(task, grid)
    known = {fingerprint(one): one for one in memory.recall(key)}
    present = {fingerprint(one): one for one in gains}
    if new := [one for mark, one in present.items() if mark not in known]:
        memory.keep(key, new)
    return [one for mark, one in known.items() if mark not in present]


def _outcomes_key(task: Task, grid: ForecastGrid) -> str:
    """By the dates and the shape of the moves, which no new name, split or dividend changes."""
    origins, moves = grid["origin"][:, 0], grid["actual"] - grid["last"]
    signs = np.sign(moves) * (np.abs(moves) > _LEAST_MOVE * np.abs(grid["last"]))
    days = origins.astype("datetime64[D]") if origins.dtype.kind == "M" else origins
    ends = [int(moves.argmin()), int(moves.argmax())]
    return digest([task.name, days.astype(np.int64).tolist(), signs.astype(int).tolist(), ends])
