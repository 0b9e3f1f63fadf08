"""Reading one source, or its snapshot."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from outsample.config.data import DataSettings
from outsample.data.membership import Membership
from outsample.data.reading.files import read_path
from outsample.data.reading.finishing import doubts_on_returns, lasting_warnings
from outsample.data.reading.formats import combine
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.reading.other_columns import other_columns
from outsample.data.reserve import ReservedRows, rows_before
from outsample.data.revisions import Revision
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.data.sources.bundled import BUNDLED
from outsample.data.sources.retry import UnknownSymbolError
from outsample.data.sources.symbols import Failures, SymbolsError, read_symbols
from outsample.data.table import split_series
from outsample.errors import listing, without_secrets
from outsample.workspace import Workspace

# These choose among the rows that were read, and so do not call for another reading.
_SELECTION: dict[str, object]
_SELECTION = {"start": None, "end": None, "frequency": None, "price": "auto", "fillers": "keep"}
_SELECTION |= {"weights": ()}


@dataclass(frozen=True, eq=False)
class Ingestion:
    source: str
    reading: Reading
    is_replay: bool = False  # read from a snapshot
    frame: object = None  # what was passed in from Python, for its other columns
    whole: pd.DataFrame | None = None  # with the rows that are reserved, if there are any
    failures: Failures = field(default_factory=dict)  # of symbols, whose rows are old or absent
    members: Membership | None = None  # that a snapshot was stored with
    # The last snapshot, if it was loaded to compare with. Storing this one needs it again.
    loaded: dict[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def snapshot(self) -> str:
        return snapshot_id(self.reading.table)

    @cached_property
    def by_name(self) -> Mapping[str, pd.DataFrame]:
        return split_series(self.reading.table)

    @cached_property
    def other_columns(self) -> frozenset[str]:
        return frozenset(name for log in self.reading.logs for name in log.other_columns)

    @cached_property
    def beside(self) -> pd.DataFrame | None:
        """Those columns by series and date, unless it was read from a snapshot."""
        return other_columns(self.reading)

    def before(self, reserve: datetime.date | None) -> "Ingestion":
        """Hide the rows from that date on, as if the source had ended before it."""
        whole = self.reading.table
        if reserve is None or (table := rows_before(whole, reserve, self.source)) is whole:
            return self
        reading = replace(self.reading, table=table)
        return replace(self, reading=reading, is_replay=False, whole=whole)

    def store(self, workspace: Workspace, may_be_delta: bool = False) -> list[Revision]:
        snapshots = Snapshots(workspace, self.loaded)
        if self.is_replay and snapshots.has(self.snapshot):  # or a clean has come between
            return []
        if self.whole is not None:
            ReservedRows(workspace).save(self.snapshot, self.whole)
        table, notes = self.reading.table, lasting_warnings(self.reading)
        return snapshots.save(table, self.snapshot, self.source, notes, self.failures, may_be_delta)


def ingest(data: DataSettings, may_lack: bool = False) -> Ingestion:
    """Read a source. If `may_lack`, some of its symbols may fail, and `failures` says why."""
    snapshots = Snapshots(Workspace.current(), loaded := dict[str, pd.DataFrame]())
    if data.snapshot:
        return _replayed(snapshots, data.snapshot, data)
    fresh = _from_source(data, snapshots, may_lack)
    if data.source == "bundled" or snapshots.has(fresh.snapshot):
        return fresh
    if (table := snapshots.steadied(fresh.reading.table)) is fresh.reading.table:
        return fresh
    return replace(fresh, reading=replace(fresh.reading, table=table), loaded=loaded)


def _replayed(snapshots: Snapshots, snapshot: str, data: DataSettings) -> Ingestion:
    """Read a snapshot, with the warnings that its source gave."""
    source, table = f"snapshot {snapshot}", snapshots.load(snapshot)
    record = snapshots.record(snapshot)
    doubts = list(record.notes or ()) if record else []
    origin = record.source if record else source
    doubts += [f"{origin}: {doubt}" for doubt in doubts_on_returns(table, data, data.symbols)]
    log = ReadLog(source, len(table), doubts=doubts, is_replay=True)
    failures = {
        name: UnknownSymbolError(f"{origin} gave no prices of {name} for {source}.")
        for name in (record.lacking if record else ())
    }
    members = snapshots.members(snapshot)
    return Ingestion(source, Reading(table, [log]), True, failures=failures, members=members)


def _from_source(data: DataSettings, snapshots: Snapshots, may_lack: bool) -> Ingestion:
    if data.source == "file":
        return Ingestion(str(data.path), read_path(str(data.path), data))
    if data.source == "url":
        from outsample.data.sources.web import read_url

        return Ingestion(without_secrets(str(data.url)), read_url(str(data.url), data))
    symbols = list(dict.fromkeys(data.symbols or BUNDLED))
    place = (data.path or "yahoo") if data.source == "named" else data.source
    source = listing(symbols, 3) + ("" if data.source == "bundled" else f" from {place}")
    readings, failures = read_symbols(symbols, data)
    if failures and not (may_lack and readings):
        raise SymbolsError(failures, len(readings))
    for table in snapshots.last_rows(failures, f" from {place}") if failures else ():
        names = listing(table["series"].unique())
        note = f"the rows that were last read stand in for {names}, which it did not give now."
        readings.append(Reading(table, [ReadLog(str(place), len(table), doubts=[note])]))
    return Ingestion(source, combine(readings, source), failures=failures)


def reading_key(data: DataSettings) -> DataSettings:
    is_whole_file = data.source in ("file", "url")
    return data.updated(**_SELECTION | ({"symbols": ()} if is_whole_file else {}))
