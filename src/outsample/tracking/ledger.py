"""Every night, with the forecasts that it issued and their outcomes. Rows are only ever added."""

import datetime
import json
import math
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
from outsample.live.layouts import SERIES, SeriesLayout
from outsample.live.night import ENDED, Night, Watch
from outsample.live.positions import RETURNS
from outsample.live.record import Alert
from outsample.live.roster import OPEN_ORIGINS, RENAMED, Change, Gap, Issued, Owed
from outsample.live.screening import Screen
from outsample.text import printable
from outsample.tracking.ledger_schema import (
    NUMBERS,
    POSITIONS,
    RANKING_RISKS,
    RISKS,
    TABLES,
    statements,
)
from outsample.workspace import Workspace

_LOCK_SECONDS = 120
_FLOATS = {*NUMBERS, *RISKS, *RANKING_RISKS, *POSITIONS, *RETURNS}
_FLOATS |= {"actual", "score", "actual_return"}
_LATEST_NIGHTS = 30


@dataclass(frozen=True)
class Ledger:
    connection: sqlite3.Connection

    @classmethod
    @contextmanager
    def opened(cls, workspace: Workspace) -> Iterator["Ledger"]:
        path = ledger_path(workspace)
        try:
            with closing(sqlite3.connect(path, _LOCK_SECONDS, isolation_level=None)) as connection:
                connection.executescript(f"BEGIN; {'; '.join(statements())}; COMMIT")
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
        return _date(found)

    def add_forecasts(
        self, rows: pd.DataFrame, layout: SeriesLayout = SERIES, owed: Owed | None = None
    ) -> pd.DataFrame:
        """Add a champion's rows, and return those of new origins.

        An origin that the ledger has is left as it is, unless `owed` says that it is superseded.
        """
        table, key = layout.tables[0], layout.owner
        query = f"SELECT DISTINCT origin FROM {table} WHERE {key} = ? AND origin >= ?"
        origins = _plain(rows["origin"].to_numpy())
        with self._transaction():
            found = self.connection.execute(query, [rows[key].iloc[0], min(origins)])
            issued = {origin for (origin,) in found}
            new = rows[[origin not in issued for origin in origins]]
            for name in layout.tables[:2]:
                self._insert(name, new)
            if owed is not None:
                self._add_roster(rows[key].iloc[0], owed)
                self._supersede(rows[rows["origin"].isin(owed.superseded)])
        return pd.DataFrame(new)

    def add_roster(self, universe: str, owed: Owed) -> None:
        """Record what a universe lacks, and who came and went, on a night that issues nothing."""
        with self._transaction():
            self._add_roster(universe, owed)

    def _add_roster(self, universe: str, owed: Owed) -> None:
        gaps = [(g.origin, g.state, json.dumps(g.missing), g.since.isoformat()) for g in owed.gaps]
        for table, records, names in (
            ("ranking_gaps", gaps, Gap._fields),
            ("member_changes", owed.changes, Change._fields),
        ):
            if records:
                self._insert(table, pd.DataFrame(records, columns=names).assign(universe=universe))

    def _supersede(self, rows: pd.DataFrame) -> None:
        query = "SELECT max(revision) FROM ranking_revisions WHERE universe = ? AND origin = ?"
        for _, own in rows.groupby("origin"):
            key = own["universe"].iloc[0], _plain(own["origin"].to_numpy())[0]
            (latest,) = self.connection.execute(query, key).fetchone()
            self._insert("ranking_revisions", own.assign(revision=(latest or 0) + 1))

    def issued(self, champion: Champion) -> Issued:
        """Return what a champion has ranked at its latest origins, and what they lacked."""
        name, execute = champion.series, self.connection.execute
        query = (
            "SELECT DISTINCT origin FROM rankings WHERE universe = ? ORDER BY origin DESC LIMIT ?"
        )
        origins = [origin for (origin,) in execute(query, [name, OPEN_ORIGINS])]
        first, ranked = min(origins, default=0), dict[Any, dict[str, float]]()
        query = (
            "SELECT origin, series, last FROM latest_rankings "
            "WHERE universe = ? AND origin >= ? AND version = ? ORDER BY origin"
        )
        for origin, series, last in execute(query, [name, first, champion.version]):
            ranked.setdefault(origin, {})[series] = last
        query = (
            "SELECT origin, state, missing, since FROM ranking_gaps "
            "WHERE universe = ? AND origin >= ? ORDER BY number"
        )
        gaps = [
            Gap(_date(origin), state, tuple(json.loads(missing)), pd.Timestamp(since))
            for origin, state, missing, since in execute(query, [name, first])
        ]
        return Issued(
            _date(origins[0]) if origins else None,
            {_date(origin): prices for origin, prices in ranked.items()},
            {gap.origin: gap for gap in gaps},
            {change.series for change in self._renames(name) if change.origin >= _date(first)},
        )

    def _renames(self, universe: str) -> list[Change]:
        query = (
            "SELECT origin, series, change, successor FROM member_changes "
            "WHERE universe = ? AND change = ? ORDER BY origin"
        )
        found = self.connection.execute(query, [universe, RENAMED])
        return [Change(_date(origin), *others) for origin, *others in found]

    def add_outcomes(self, rows: pd.DataFrame, layout: SeriesLayout = SERIES) -> None:
        """Add outcomes. One with `is_correction` supersedes that which the ledger has."""
        with self._transaction():
            for is_correction, table in enumerate(layout.tables[2:]):
                self._insert(table, rows[rows["is_correction"] == bool(is_correction)])

    def add_positions(self, champion: Champion, rows: pd.DataFrame) -> None:
        self._add_for(champion, "positions", rows)

    def add_position_returns(self, champion: Champion, rows: pd.DataFrame) -> None:
        """Add periods' returns. A later row of one origin supersedes the earlier."""
        self._add_for(champion, "position_returns", rows)

    def _add_for(self, champion: Champion, table: str, rows: pd.DataFrame) -> None:
        if len(rows):
            with self._transaction():
                self._insert(table, rows.assign(champion=champion.series, version=champion.version))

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
                self._insert(table, pd.DataFrame(rows, columns=list(TABLES[table])[:-1]))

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
        tables = ("forecasts", "rankings", "ranking_revisions")
        query = " UNION ".join(f"SELECT snapshot FROM {table}" for table in tables)
        return {snapshot for (snapshot,) in self.connection.execute(query)}

    def rows_for(self, champion: Champion, since: Any = None) -> pd.DataFrame:
        """Return the rows of a champion's series or universe, whoever issued them."""
        select = {"series": self.rows, "universe": self.rankings}[champion.layout.owner]
        return select(champion.series, since)

    def record_of(self, champion: Champion) -> pd.DataFrame:
        """Return the rows that a champion is watched by: its positions, or else its forecasts."""
        return self.positions(champion.series) if champion.trades else self.rows_for(champion)

    def positions(self, name: str) -> pd.DataFrame:
        """Return a champion's positions in order, with the returns of their origins."""
        latest = (
            "SELECT max(number) FROM position_returns "
            "WHERE champion = held.champion AND origin = held.origin"
        )
        query = (
            f"SELECT held.*, {', '.join(RETURNS)} FROM positions AS held "
            f"LEFT JOIN position_returns ON number = ({latest}) "
            "WHERE held.champion = ? AND held.origin >= ? ORDER BY held.origin, series"
        )
        rows = self._select(query, name, None)
        return rows.assign(series=self._present_names(name, rows))

    def _present_names(self, universe: str, rows: pd.DataFrame) -> pd.Series:
        names = rows["series"]
        for origin, old, _, new in self._renames(universe) if len(rows) else ():
            names = names.mask((names == old) & (rows["origin"] < origin), new)
        return names

    def rankings(self, universe: str, since: Any = None) -> pd.DataFrame:
        """Return a universe's latest rankings in order, with the outcomes that have arrived."""
        query = "SELECT * FROM latest_rankings WHERE universe = ? AND origin >= ?"
        rows = self._select(f"{query} ORDER BY origin, series", universe, since)
        names = self._present_names(universe, rows)
        return rows.assign(actual=rows["last"] * (1 + rows["actual_return"]), present_name=names)

    def rows(self, series: str, since: Any = None) -> pd.DataFrame:
        """Return a series' forecasts in order, with the latest `actual` where one has arrived."""
        query = (
            f"SELECT forecasts.*, {', '.join(RISKS)}, actual, latest_outcomes.step NOT NULL AS "
            "is_scored FROM forecasts LEFT JOIN risks USING (series, origin, step) LEFT JOIN "
            "latest_outcomes USING (series, origin, step) WHERE series = ? AND origin >= ? "
            "ORDER BY origin, step"
        )
        return self._select(query, series, since)

    def _select(self, query: str, name: str, since: Any) -> pd.DataFrame:
        first = -math.inf if since is None else _plain(np.array([since]))[0]  # text follows numbers
        cursor = self.connection.execute(query, [name, first])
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
        columns = [_plain(rows[name].to_numpy()) for name in list(TABLES[table])[:-1]]
        names, marks = (", ".join(words) for words in (TABLES[table], "?" * len(TABLES[table])))
        query = f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})"
        records = ((*values, now) for values in zip(*columns, strict=True))
        self.connection.executemany(query, records)


def ledger_path(workspace: Workspace) -> Path:
    return workspace.state / "ledger.db"


def _date(stored: Any) -> Any:
    return np.datetime64(stored, "s") if isinstance(stored, str) else stored


def _plain(values: NDArray[Any]) -> list[Any]:
    is_dated = values.dtype.kind == "M"
    return list((values.astype("datetime64[D]").astype(str) if is_dated else values).tolist())


def _typed(name: str, values: Sequence[Any]) -> tuple[str, NDArray[Any]]:
    kind: Any = object
    if name in _FLOATS:
        kind = np.float64
    elif name in ("origin", "date"):
        kind = "datetime64[s]" if values and isinstance(values[0], str) else np.int64
    elif name in ("step", "version", "revision"):
        kind = np.int64
    elif name in ("late", "is_scored", "partial"):
        kind = bool
    return name, np.array(values, dtype=kind)
