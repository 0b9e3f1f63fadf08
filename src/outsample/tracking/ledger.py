"""Every night, with the forecasts that it issued and their outcomes. Rows are only ever added."""

import datetime
import json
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
from outsample.live.champion import Champion
from outsample.live.layouts import BOUNDS, LAYOUTS, SERIES, SeriesLayout
from outsample.live.night import ENDED, Night, Watch
from outsample.live.record import Alert
from outsample.live.screening import Screen
from outsample.text import printable
from outsample.workspace import Workspace

_NUMBERS = (
    "before",
    "last",
    "point",
    "sigma",
    *BOUNDS,
    "p_up",
    "baseline",
    "baseline_p_up",
    "scale",
)
_RISKS = ("volatility", "var", "es", "risk_level", "ewma_sigma", "sigma_so_far")
_RANKING_RISKS = (*BOUNDS, "ewma_sigma", "sigma_so_far", "returns_so_far")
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
    "ranking_risks": {"universe": "TEXT", "origin": "", "series": "TEXT"}
    | dict.fromkeys(_RANKING_RISKS, "REAL")
    | {"written_at": "TEXT"},
    "ranking_outcomes": {"universe": "TEXT", "origin": "", "series": "TEXT"}
    | {"actual_return": "REAL", "written_at": "TEXT"},
    "holds": {"series": "TEXT", "date": "TEXT", "value": "REAL", "decision": "TEXT"}
    | {"written_at": "TEXT"},
    "nights": dict.fromkeys(
        ["night", "started_at", "state", "summary", "champions", "written_at"], "TEXT"
    ),
    "warnings": {"night": "TEXT", "champion": "TEXT", "number": "INTEGER"}
    | dict.fromkeys(["kind", "series", "message", "written_at"], "TEXT"),
}
_OUTCOMES = [layout.tables[2:] for layout in LAYOUTS]  # the first ones, and their corrections
_TABLES |= {corrections: _TABLES[first] for first, corrections in _OUTCOMES}
_LOCK_SECONDS = 120
_LATEST_NIGHTS = 30


def _schema() -> Iterator[str]:
    for table, columns in _TABLES.items():
        listed = ", ".join(f'"{name}" {kind}' for name, kind in columns.items())
        key = ", ".join(list(columns)[: 4 if table == "holds" else 3])
        if table.endswith("corrections"):  # an outcome can have several, and the last counts
            yield f"CREATE TABLE IF NOT EXISTS {table} ({listed}, number INTEGER PRIMARY KEY)"
            yield f"CREATE INDEX IF NOT EXISTS {table}_key ON {table} ({key})"
        else:
            yield f"CREATE TABLE IF NOT EXISTS {table} ({listed}, PRIMARY KEY ({key}))"
        for change in ("UPDATE", "DELETE"):
            yield (
                f"CREATE TRIGGER IF NOT EXISTS {table}_no_{change.lower()} BEFORE {change} ON "
                f"{table} BEGIN SELECT RAISE(ABORT, 'the ledger only grows'); END"
            )
    for first, corrections in _OUTCOMES:
        names = list(_TABLES[first])
        same = " AND ".join(f"{name} = {first}.{name}" for name in names[:3])
        latest = [f"iif(number ISNULL, {first}.{n}, later.{n}) AS {n}" for n in names[3:]]
        yield (
            f"CREATE VIEW IF NOT EXISTS latest_{first} AS SELECT "
            f"{', '.join([*(f'{first}.{name} AS {name}' for name in names[:3]), *latest])} "
            f"FROM {first} LEFT JOIN {corrections} AS later "
            f"ON number = (SELECT max(number) FROM {corrections} WHERE {same})"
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

    def first_origin(self, name: str, layout: SeriesLayout = SERIES) -> Any:
        return self._origin("min", name, layout)

    def last_origin(self, name: str, layout: SeriesLayout = SERIES) -> Any:
        return self._origin("max", name, layout)

    def _origin(self, extreme: str, name: str, layout: SeriesLayout) -> Any:
        query = f"SELECT {extreme}(origin) FROM {layout.tables[0]} WHERE {layout.owner} = ?"
        (found,) = self.connection.execute(query, [name]).fetchone()
        return pd.Timestamp(found).to_datetime64() if isinstance(found, str) else found

    def add_forecasts(self, rows: pd.DataFrame, layout: SeriesLayout = SERIES) -> pd.DataFrame:
        """Add a champion's rows, but for origins that the ledger has, and return the new ones."""
        table, key = layout.tables[0], layout.owner
        query = f"SELECT DISTINCT origin FROM {table} WHERE {key} = ? AND origin >= ?"
        origins = _plain(rows["origin"].to_numpy())
        with self._transaction():
            found = self.connection.execute(query, [rows[key].iloc[0], min(origins)])
            issued = {origin for (origin,) in found}
            new = rows[[origin not in issued for origin in origins]]
            for name in layout.tables[:2]:
                self._insert(name, new)
        return pd.DataFrame(new)

    def add_outcomes(self, rows: pd.DataFrame, layout: SeriesLayout = SERIES) -> None:
        """Add outcomes. One with `is_correction` supersedes that which the ledger has."""
        with self._transaction():
            for is_correction, table in enumerate(layout.tables[2:]):
                self._insert(table, rows[rows["is_correction"] == bool(is_correction)])

    def add_holds(self, keys: Sequence[tuple[str, str, float]], decision: str) -> None:
        """Each key is a bar's series, day and value. The decision is `held` or `accepted`."""
        rows = pd.DataFrame(keys, columns=["series", "date", "value"]).assign(decision=decision)
        with self._transaction():
            self._insert("holds", rows)

    def add_night(self, night: Night) -> None:
        fields = night.key, night.started.isoformat(), night.state, night.summary
        warnings = [
            (night.key, champion, number, alert.kind, alert.series, printable(alert.message))
            for champion, alerts in night.alerts.items()
            for number, alert in enumerate(alerts, start=1)
        ]
        nights = [(*fields, json.dumps(night.versions))]
        with self._transaction():
            for table, rows in (("nights", nights), ("warnings", warnings)):
                self._insert(table, pd.DataFrame(rows, columns=list(_TABLES[table])[:-1]))

    def has_night(self, key: str) -> bool:
        query = "SELECT 1 FROM nights WHERE night = ?"
        return self.connection.execute(query, [key]).fetchone() is not None

    def watch(self) -> Watch:
        query = "SELECT * FROM nights WHERE state = ? ORDER BY rowid DESC LIMIT ?"
        ended = self.connection.execute(query, [ENDED, _LATEST_NIGHTS]).fetchall()
        last = self.connection.execute("SELECT * FROM nights ORDER BY rowid DESC").fetchone()
        return Watch(
            ended=self._night(*ended[0][:5]) if ended else None,
            aborted=self._night(*last[:5]) if last and last[2] != ENDED else None,
            starts=[pd.Timestamp(row[1]) for row in reversed(ended)] or self._last_issue(),
        )

    def _night(self, key: str, started: str, state: str, summary: str, versions: str) -> Night:
        alerts: dict[str, list[Alert]] = {}
        query = (
            "SELECT champion, kind, series, message FROM warnings WHERE night = ? ORDER BY rowid"
        )
        for champion, *fields in self.connection.execute(query, [key]):
            alerts.setdefault(champion, []).append(Alert(*fields))
        return Night(key, pd.Timestamp(started), state, summary, json.loads(versions), alerts)

    def _last_issue(self) -> list[pd.Timestamp]:
        """Return when a forecast was last added, which is all that an earlier release recorded."""
        query = "SELECT written_at FROM {} ORDER BY rowid DESC LIMIT 1"
        cursors = (
            self.connection.execute(query.format(name)) for name in ("forecasts", "rankings")
        )
        return sorted(pd.Timestamp(time) for cursor in cursors for (time,) in cursor)[-1:]

    def screen_for(self, champion: Champion) -> Screen:
        """Return a screen of the bars since a champion's first, which passes the accepted ones."""
        query = "SELECT series, date, value FROM holds WHERE decision = 'accepted'"
        since = self.first_origin(champion.series, champion.layout)
        return Screen(since, set(self.connection.execute(query)))

    def days_held_back(self, series: str) -> set[str]:
        query = "SELECT date FROM holds WHERE series = ?"
        return {date for (date,) in self.connection.execute(query, [series])}

    def snapshots(self) -> set[str]:
        query = "SELECT snapshot FROM forecasts UNION SELECT snapshot FROM rankings"
        return {snapshot for (snapshot,) in self.connection.execute(query)}

    def rows_for(self, champion: Champion) -> pd.DataFrame:
        """Return the rows of a champion's series or universe, whoever issued them."""
        select = {"series": self.rows, "universe": self.rankings}[champion.layout.owner]
        return select(champion.series)

    def rankings(self, universe: str) -> pd.DataFrame:
        """Return a universe's forecasts in order, with the latest outcome where one has arrived."""
        return self._select(
            f"SELECT rankings.*, {', '.join(_RANKING_RISKS)}, actual_return, "
            "last * (1 + actual_return) AS actual FROM rankings LEFT JOIN ranking_risks "
            "USING (universe, origin, series) LEFT JOIN latest_ranking_outcomes "
            "USING (universe, origin, series) WHERE universe = ? ORDER BY origin, series",
            universe,
        )

    def rows(self, series: str) -> pd.DataFrame:
        """Return a series' forecasts in order, with the latest `actual` where one has arrived."""
        query = (
            f"SELECT forecasts.*, {', '.join(_RISKS)}, actual, latest_outcomes.step NOT NULL AS "
            "is_scored FROM forecasts LEFT JOIN risks USING (series, origin, step) LEFT JOIN "
            "latest_outcomes USING (series, origin, step) WHERE series = ? ORDER BY origin, step"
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

    def _insert(self, table: str, rows: pd.DataFrame) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        columns = [_plain(rows[name].to_numpy()) for name in list(_TABLES[table])[:-1]]
        names, marks = (", ".join(words) for words in (_TABLES[table], "?" * len(_TABLES[table])))
        query = f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})"
        records = ((*values, now) for values in zip(*columns, strict=True))
        self.connection.executemany(query, records)


def ledger_path(workspace: Workspace) -> Path:
    return workspace.state / "ledger.db"


def _plain(values: NDArray[Any]) -> list[Any]:
    is_dated = values.dtype.kind == "M"
    return list((values.astype("datetime64[D]").astype(str) if is_dated else values).tolist())


def _typed(name: str, values: Sequence[Any]) -> tuple[str, NDArray[Any]]:
    kind: Any = object
    if name in (*_NUMBERS, *_RISKS, *_RANKING_RISKS, "actual", "score", "actual_return"):
        kind = np.float64
    elif name in ("origin", "date"):
        kind = "datetime64[s]" if values and isinstance(values[0], str) else np.int64
    elif name in ("step", "version", "late", "is_scored"):
        kind = bool if name in ("late", "is_scored") else np.int64
    return name, np.array(values, dtype=kind)
