"""Every forecast that the nightly run has issued, and every outcome. Rows are only ever added."""

import datetime
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.errors import ServiceError
from outsample.workspace import Workspace

_NUMBERS = (
    *("before", "last", "point", "sigma", "lo_80", "hi_80", "lo_95", "hi_95", "p_up"),
    *("baseline", "baseline_p_up", "scale"),
)
_RISKS = ("volatility", "var", "es", "risk_level", "ewma_sigma", "sigma_so_far")
# An origin or a date is text, as 2024-01-31, or the row number of a numbered series.
_TABLES = {
    "forecasts": {"series": "TEXT", "origin": "", "step": "INTEGER", "date": ""}
    | dict.fromkeys(_NUMBERS, "REAL")
    | dict.fromkeys(["status", "note", "model", "run_id", "snapshot", "price", "frequency"], "TEXT")
    | dict.fromkeys(["version", "smooth", "late"], "INTEGER")
    | {"written_at": "TEXT"},
    "outcomes": {"series": "TEXT", "origin": "", "step": "INTEGER", "date": ""}
    | {"actual": "REAL", "written_at": "TEXT"},
    "risks": {"series": "TEXT", "origin": "", "step": "INTEGER"}
    | dict.fromkeys(_RISKS, "REAL")
    | {"written_at": "TEXT"},
    "rankings": {"universe": "TEXT", "origin": "", "series": "TEXT", "step": "INTEGER", "date": ""}
    | dict.fromkeys(["last", "point", "score", "sigma"], "REAL")
    | dict.fromkeys(["status", "note", "model", "run_id", "snapshot", "price", "frequency"], "TEXT")
    | dict.fromkeys(["version", "late"], "INTEGER")
    | {"written_at": "TEXT"},
    "ranking_outcomes": {"universe": "TEXT", "origin": "", "series": "TEXT"}
    | {"actual_return": "REAL", "written_at": "TEXT"},
}
_LOCK_SECONDS = 120


def _schema() -> Iterator[str]:
    for table, columns in _TABLES.items():
        listed = ", ".join(f'"{name}" {kind}' for name, kind in columns.items())
        key = ", ".join(list(columns)[:3])
        yield f"CREATE TABLE IF NOT EXISTS {table} ({listed}, PRIMARY KEY ({key}))"
        for change in ("UPDATE", "DELETE"):
            yield (
                f"CREATE TRIGGER IF NOT EXISTS {table}_no_{change.lower()} BEFORE {change} ON "
                f"{table} BEGIN SELECT RAISE(ABORT, 'the ledger only grows'); END"
            )


@dataclass(frozen=True)
class Ledger:
    connection: sqlite3.Connection

    @classmethod
    @contextmanager
    def opened(cls, workspace: Workspace) -> Iterator["Ledger"]:
        path = ledger_path(workspace)
        try:
            with closing(sqlite3.connect(path, _LOCK_SECONDS, isolation_level=None)) as connection:
                connection.executescript(f"BEGIN; {'; '.join(_schema())}; COMMIT")
                yield cls(connection)
        except sqlite3.Error as error:
            raise ServiceError(f"Cannot use the ledger {path}: {error}.") from error

    def last_origin(self, series: str, is_panel: bool = False) -> Any:
        where = "rankings WHERE universe" if is_panel else "forecasts WHERE series"
        query = f"SELECT max(origin) FROM {where} = ?"
        (found,) = self.connection.execute(query, [series]).fetchone()
        return pd.Timestamp(found).to_datetime64() if isinstance(found, str) else found

    def add_forecasts(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of one series or universe, less any origins that the ledger has reached.

        Returns the new rows.
        """
        is_panel = "universe" in rows
        with self._transaction():
            last = self.last_origin(rows["universe" if is_panel else "series"].iloc[0], is_panel)
            new = rows if last is None else rows[rows["origin"] > last]
            for table in ["rankings"] if is_panel else ["forecasts", "risks"]:
                self._insert(table, new)
        return pd.DataFrame(new)

    def add_outcomes(self, rows: pd.DataFrame) -> int:
        with self._transaction():
            return self._insert("ranking_outcomes" if "universe" in rows else "outcomes", rows)

    def rankings(self, universe: str) -> pd.DataFrame:
        """The forecasts in order, with `actual_return` where the outcome has arrived."""
        return self._select(
            "SELECT rankings.*, actual_return FROM rankings LEFT JOIN ranking_outcomes "
            "USING (universe, origin, series) WHERE universe = ? ORDER BY origin, series",
            universe,
        )

    def rows(self, series: str) -> pd.DataFrame:
        """The forecasts in order, with `actual` where the outcome has arrived."""
        query = (
            f"SELECT forecasts.*, {', '.join(_RISKS)}, actual FROM forecasts "
            "LEFT JOIN risks USING (series, origin, step) "
            "LEFT JOIN outcomes USING (series, origin, step) WHERE series = ? ORDER BY origin, step"
        )
        return self._select(query, series)

    def _select(self, query: str, name: str) -> pd.DataFrame:
        cursor = self.connection.execute(query, [name])
        names, records = [column[0] for column in cursor.description], cursor.fetchall()
        columns = zip(*records, strict=True) if records else [()] * len(names)
        return pd.DataFrame(dict(map(_typed, names, columns)))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self.connection.execute("BEGIN IMMEDIATE")
        with self.connection:
            yield

    def _insert(self, table: str, rows: pd.DataFrame) -> int:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        columns = [_plain(rows[name].to_numpy()) for name in list(_TABLES[table])[:-1]]
        query = f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(_TABLES[table]))})"
        records = ((*values, now) for values in zip(*columns, strict=True))
        return max(0, self.connection.executemany(query, records).rowcount)


def ledger_path(workspace: Workspace) -> Path:
    return workspace.state / "ledger.db"


def _plain(values: NDArray[Any]) -> list[Any]:
    is_dated = values.dtype.kind == "M"
    return list((values.astype("datetime64[D]").astype(str) if is_dated else values).tolist())


def _typed(name: str, values: Sequence[Any]) -> tuple[str, NDArray[Any]]:
    kind: Any = object
    if name in (*_NUMBERS, *_RISKS, "actual", "score", "actual_return"):
        kind = np.float64
    elif name in ("origin", "date"):
        kind = "datetime64[s]" if values and isinstance(values[0], str) else np.int64
    elif name in ("step", "version", "late"):
        kind = bool if name == "late" else np.int64
    return name, np.array(values, dtype=kind)
