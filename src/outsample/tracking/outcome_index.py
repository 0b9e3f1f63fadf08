"""Finding the sets of outcomes that a workspace has seen, by any origins that they share."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from outsample.verdict.memory import SharedPlaces, Signature

_SCHEMA = """
CREATE TABLE IF NOT EXISTS outcomes (key TEXT UNIQUE, topic TEXT, days BLOB, moves BLOB);
CREATE TABLE IF NOT EXISTS landmarks (
    hash INTEGER, outcomes INTEGER, PRIMARY KEY (hash, outcomes)
) WITHOUT ROWID;
"""
_SHARING = """
SELECT key, topic, days, moves FROM outcomes WHERE key != ? AND rowid IN (
    SELECT outcomes FROM landmarks WHERE hash IN (SELECT value FROM json_each(?))
) ORDER BY rowid DESC
"""
_PATIENCE = 60  # seconds to wait for another process


@dataclass(frozen=True)
class OutcomeIndex:
    """Its methods raise `sqlite3.Error` or `OSError` if the file is damaged or cannot be had."""

    path: Path

    def add(self, outcomes: Signature) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        arrays = outcomes.days.astype("<i8").tobytes(), outcomes.moves.astype("<f4").tobytes()
        with self._connected() as connection:
            row = outcomes.key, outcomes.topic, *arrays
            added = connection.execute("INSERT OR IGNORE INTO outcomes VALUES (?, ?, ?, ?)", row)
            if added.rowcount:
                rows = ((mark, added.lastrowid) for mark in outcomes.landmarks())
                connection.executemany("INSERT OR IGNORE INTO landmarks VALUES (?, ?)", rows)

    def overlapping(self, outcomes: Signature) -> dict[str, SharedPlaces]:
        """Return the shared places of each other set, by its key and the latest first."""
        if not self.path.exists():
            return {}
        with self._connected() as connection:
            asked = outcomes.key, json.dumps(outcomes.landmarks())
            rows = connection.execute(_SHARING, asked).fetchall()
        others = (
            Signature(key, topic, np.frombuffer(days, "<i8"), np.frombuffer(moves, "<f4"))
            for key, topic, days, moves in rows
        )
        return {other.key: places for other in others if (places := outcomes.shared_with(other))}

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path, _PATIENCE)) as connection, connection:
            connection.executescript(_SCHEMA)
            yield connection
