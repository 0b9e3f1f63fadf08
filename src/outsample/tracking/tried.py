"""The workspace's record of the trials that have been judged, for later verdicts to allow for."""

import io
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from outsample.features.transforms import Floats
from outsample.workspace import Workspace, write_atomically


@dataclass(frozen=True)
class Tried:
    """A folder per set of outcomes, and in it a file per sweep that tried something new on them."""

    workspace: Workspace
    until: float = math.inf  # in Unix milliseconds: the end of a past sweep, which adds nothing
    notes: list[str] = field(default_factory=list)  # of what could not be read or written

    def recall(self, key: str) -> list[Floats]:
        found: list[Floats] = []
        for path in sorted(self._folder(key).glob("*.npz")):
            try:
                if int(path.name.partition("-")[0]) <= self.until:
                    found.extend(np.load(io.BytesIO(path.read_bytes()))["gains"])
            except Exception:  # damage surfaces as almost any error
                self.notes.append(f"{path} is damaged, so the verdict cannot allow for its trials.")
        return found

    def keep(self, key: str, gains: Sequence[Floats]) -> None:
        if math.isfinite(self.until):
            return
        content, name = io.BytesIO(), f"{time.time_ns() // 10**6}-{uuid.uuid4().hex[:8]}.npz"
        np.savez(content, gains=np.array(gains, dtype=np.float32))
        try:
            write_atomically(self._folder(key) / name, content.getvalue())
        except OSError as error:
            note = f"Cannot record these trials for later verdicts to allow for: {error.strerror}."
            self.notes.extend({note} - set(self.notes))

    def _folder(self, key: str) -> Path:
        return self.workspace.state / "tried" / key
