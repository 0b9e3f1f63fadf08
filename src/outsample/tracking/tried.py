"""The workspace's record of the trials that have been judged, for later verdicts to allow for."""

import io
import math
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from outsample.errors import ServiceError
from outsample.tracking.outcome_index import OutcomeIndex
from outsample.verdict.memory import Remembered, SharedPlaces, Signature
from outsample.workspace import Workspace, write_atomically


@dataclass(frozen=True)
class Tried:
    """A folder per set of outcomes, and in it a file per sweep that tried something new on them."""

    workspace: Workspace
    until: float = math.inf  # in Unix milliseconds: the end of a past sweep, which adds nothing
    notes: list[str] = field(default_factory=list)  # of what could not be read or written

    def recall(self, outcomes: Signature) -> list[Remembered]:
        trials = list(self._stored(outcomes.key))
        for key, (own, theirs) in self._overlapping(outcomes).items():
            for gains, recipe, _ in self._stored(key):
                placed = np.full((*gains.shape[:-1], len(outcomes.days)), np.nan, gains.dtype)
                placed[..., own] = gains[..., theirs]
                trials.append(Remembered(placed, recipe, is_exact=False))
        return trials

    def keep(self, outcomes: Signature, trials: Sequence[Remembered]) -> None:
        if math.isfinite(self.until):
            return
        try:
            if trials:
                content, gains = io.BytesIO(), [trial.gains for trial in trials]
                recipes = [trial.recipe for trial in trials]
                np.savez(content, gains=np.array(gains, dtype=np.float32), recipes=recipes)
                write_atomically(self._new_file(outcomes, "npz"), content.getvalue())
            self._index.add(outcomes)
        except (OSError, sqlite3.Error) as error:
            self._note(
                f"Cannot record these trials for later verdicts to allow for: {_why(error)}."
            )

    def look(self, outcomes: Signature, description: str) -> list[str]:
        """Record a look at reserved outcomes, and return the descriptions of the earlier ones."""
        try:
            keys = [outcomes.key, *self._index.overlapping(outcomes)]
            paths = [path for key in keys for path in self._folder(key).glob("*.look")]
            paths.sort(key=lambda path: path.name)
            earlier = [path.read_text("utf-8", "replace") for path in paths]
            self._index.add(outcomes)
            write_atomically(self._new_file(outcomes, "look"), description.encode(errors="replace"))
        except (OSError, sqlite3.Error) as error:
            raise ServiceError(
                f"Cannot record this look in {self._folder('')}, so it is not taken: {_why(error)}."
            ) from error
        return earlier

    def _stored(self, key: str) -> Iterator[Remembered]:
        for path in sorted(self._folder(key).glob("*.npz")):
            try:
                if int(path.name.partition("-")[0]) <= self.until:
                    arrays = dict(np.load(io.BytesIO(path.read_bytes())))
                    recipes = arrays.get("recipes", [""] * len(arrays["gains"]))
                    yield from map(Remembered, arrays["gains"], map(str, recipes))
            except Exception:  # damage surfaces as almost any error
                self._note(f"{path} is damaged, so the verdict cannot allow for its trials.")

    def _overlapping(self, outcomes: Signature) -> dict[str, SharedPlaces]:
        try:
            return self._index.overlapping(outcomes)
        except (OSError, sqlite3.Error, ValueError) as error:
            self._note(
                f"Cannot read {self._index.path} ({_why(error)}), so the verdict allows only for "
                "earlier trials on exactly these origins. Delete it to start it anew."
            )
            return {}

    @property
    def _index(self) -> OutcomeIndex:
        return OutcomeIndex(self._folder("index.db"))

    def _new_file(self, outcomes: Signature, suffix: str) -> Path:
        name = f"{time.time_ns() // 10**6}-{uuid.uuid4().hex[:8]}.{suffix}"
        return self._folder(outcomes.key) / name

    def _folder(self, key: str) -> Path:
        return self.workspace.state / "tried" / key

    def _note(self, text: str) -> None:
        self.notes.extend({text} - set(self.notes))


def _why(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
