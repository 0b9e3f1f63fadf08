"""Reading the sources that settings name, each once."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from outsample.config.data import DataSettings
from outsample.config.features import ExogenousInput
from outsample.config.settings import Settings
from outsample.data.checks import check_universe
from outsample.data.dating import CERTAIN, DOUBTFUL
from outsample.data.exogenous import input_series, join_notes, redated, refuse_early_sight
from outsample.data.input_sources import column_name, column_source, column_table, source_of
from outsample.data.meaning import PRICE, RATE
from outsample.data.measures import measure_notes
from outsample.data.membership import Membership
from outsample.data.reading.files import read_path
from outsample.data.reading.finishing import doubts_on_returns, lasting_warnings
from outsample.data.reading.formats import combine, read_frame
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.reserve import ReservedRows, rows_before
from outsample.data.revisions import Revision
from outsample.data.series import PriceSeries, select_series
from outsample.data.snapshots import Snapshots, id_with_members, snapshot_id
from outsample.data.sources.bundled import BUNDLED
from outsample.data.sources.retry import UnknownSymbolError
from outsample.data.sources.symbols import Failures, SymbolsError, read_symbols
from outsample.data.table import split_series
from outsample.data.universe import Universe, build_universe, universe_series
from outsample.errors import DataError, ServiceError, listing, without_secrets
from outsample.workspace import Workspace

# These choose among the rows that were read, and so do not call for another reading.
_SELECTION = {"start": None, "end": None, "frequency": None, "price": "auto", "fillers": "keep"}


@dataclass(frozen=True, eq=False)
class Ingestion:
    source: str
    reading: Reading
    is_replay: bool = False  # read from a snapshot
    frame: object = None  # what was passed in from Python, for its other columns
    whole: pd.DataFrame | None = None  # with the rows that are reserved, if there are any
    failures: Failures = field(default_factory=dict)  # of symbols, whose rows are old or absent
    members: Membership | None = None  # that a snapshot was stored with

    @cached_property
    def snapshot(self) -> str:
        return snapshot_id(self.reading.table)

    @cached_property
    def by_name(self) -> Mapping[str, pd.DataFrame]:
        return split_series(self.reading.table)

    @cached_property
    def other_columns(self) -> frozenset[str]:
        return frozenset(name for log in self.reading.logs for name in log.other_columns)

    def before(self, reserve: datetime.date | None) -> "Ingestion":
        """Hide the rows from that date on, as if the source had ended before it."""
        whole = self.reading.table
        if reserve is None or (table := rows_before(whole, reserve, self.source)) is whole:
            return self
        reading = replace(self.reading, table=table)
        return replace(self, reading=reading, is_replay=False, whole=whole)

    def store(self, workspace: Workspace, may_be_delta: bool = False) -> list[Revision]:
        snapshots = Snapshots(workspace)
        if self.is_replay and snapshots.has(self.snapshot):  # or a clean has come between
            return []
        if self.whole is not None:
            ReservedRows(workspace).save(self.snapshot, self.whole)
        table, notes = self.reading.table, lasting_warnings(self.reading)
        return snapshots.save(table, self.snapshot, self.source, notes, self.failures, may_be_delta)


def ingest(data: DataSettings, may_lack: bool = False) -> Ingestion:
    """Read a source. If `may_lack`, some of its symbols may fail, and `failures` says why."""
    snapshots = Snapshots(Workspace.current())
    if data.snapshot:
        return _replayed(snapshots, data.snapshot, data)
    fresh = _from_source(data, snapshots, may_lack)
    if data.source == "bundled" or snapshots.has(fresh.snapshot):
        return fresh
    if (table := snapshots.steadied(fresh.reading.table)) is fresh.reading.table:
        return fresh
    return replace(fresh, reading=replace(fresh.reading, table=table))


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


class Sources:
    """The series that settings ask for. `given` stands in for whatever source they name.

    No table that it hands out has a row from the date `reserve` on. A universe goes on without the
    symbols that its service no longer knows; and if `is_live`, without any that are not there.
    """

    def __init__(
        self,
        given: Ingestion | None = None,
        reserve: datetime.date | None = None,
        is_live: bool = False,
    ) -> None:
        self._is_live = is_live
        self._members: dict[tuple[Ingestion, str], Membership] = {}
        self._given, self._reserve = given and given.before(reserve), reserve
        self._ingestions: dict[DataSettings, Ingestion] = {}
        self._failures: dict[DataSettings, DataError] = {}
        self._series: dict[DataSettings, list[PriceSeries]] = {}
        self._columns: dict[tuple[Ingestion, str], Ingestion] = {}
        self._inputs: dict[tuple[Ingestion, str, ExogenousInput, bool], PriceSeries] = {}
        self._universes: dict[tuple[DataSettings, str, str | None], Universe] = {}
        self._joined: dict[tuple[PriceSeries, ExogenousInput, bool], PriceSeries] = {}

    @property
    def ingestions(self) -> list[Ingestion]:
        return list(dict.fromkeys([*self._ingestions.values(), *self._columns.values()]))

    def ingestion(self, data: DataSettings) -> Ingestion:
        return self._given or self._read(data)

    def store(
        self, workspace: Workspace, ingestions: Iterable[Ingestion]
    ) -> tuple[list[Revision], list[str]]:
        """Keep the tables and their memberships. Return the revisions, and the disk's faults."""
        revisions, faults = list[Revision](), []
        for ingestion in ingestions:
            try:
                revisions += ingestion.store(workspace, may_be_delta=self._is_live)
                for members in (m for (own, _), m in self._members.items() if own is ingestion):
                    Snapshots(workspace).save_members(ingestion.snapshot, members)
            except ServiceError as error:
                faults.append(str(error))
        return revisions, faults

    def snapshot(self, settings: Settings) -> str:
        """Return the id of the prices that these settings read, with any membership."""
        prices, members = self.ingestion(settings.data).snapshot, self._membership(settings)
        return prices if members is None else id_with_members(prices, members)

    def failures(self, data: DataSettings) -> Failures:
        failures = self.ingestion(data).failures
        return {symbol: failures[symbol] for symbol in data.symbols if symbol in failures}

    def _membership(self, settings: Settings) -> Membership | None:
        """Read the membership file, unless the snapshot has one of that name."""
        if settings.panel.mode is None or (path := settings.panel.members) is None:
            return None
        if (key := (ingestion := self.ingestion(settings.data), path)) not in self._members:
            kept = ingestion.members
            is_kept = kept is not None and kept.name == Path(path).name
            self._members[key] = kept if kept and is_kept else Membership.read(path)
        return self._members[key]

    def series(self, data: DataSettings) -> list[PriceSeries]:
        if data not in self._series:
            if failures := self.failures(data):
                raise SymbolsError(failures, len(data.symbols) - len(failures))
            self._series[data] = select_series(self.ingestion(data).by_name, data)
        return self._series[data]

    def universe(self, settings: Settings) -> Universe:
        data, panel = settings.data, settings.panel
        if (key := (data, panel.name, panel.members)) not in self._universes:
            ingestion, failures = self.ingestion(data), self.failures(data)
            are_dead = all(isinstance(one, UnknownSymbolError) for one in failures.values())
            if not (are_dead or self._is_live):
                raise SymbolsError(failures, len(data.symbols) - len(failures))
            absent = [name for name in data.symbols if name not in ingestion.by_name]
            is_lenient = bool(failures or self._is_live)
            present = [name for name in data.symbols if not is_lenient or name not in absent]
            chosen = data.updated(symbols=present or data.symbols)
            self._series[data], notes = universe_series(ingestion.by_name, chosen)
            if absent:
                notes.append(f"The source has no prices of: {listing(absent, len(absent))}.")
            self._universes[key] = build_universe(
                self._series[data], panel.name, self._membership(settings), notes, len(absent)
            )
        return self._universes[key]

    def others_of(self, settings: Settings, universe: Universe) -> list[list[PriceSeries | None]]:
        """Per exogenous input, that of each series. One that has no value in a column has None."""

        def own(series: PriceSeries, spec: ExogenousInput) -> PriceSeries | None:
            holder = self._holder(spec, settings.data)
            is_column = next(iter(holder.by_name)).startswith(column_name(spec.series, ""))
            if is_column and column_name(spec.series, series.name) not in holder.by_name:
                return None
            return self._input_for(series, spec, settings.data, is_deflator=False)

        return [[own(one, spec) for one in universe.series] for spec in settings.features.exogenous]

    def one_series(self, data: DataSettings, user: str) -> PriceSeries:
        if len(series := self.series(data)) > 1:
            names = listing(one.name for one in series)
            raise DataError(f"{user} takes one series. Choose it with data.symbols, from: {names}.")
        return series[0]

    def without_end(self, data: DataSettings, name: str) -> PriceSeries:
        found = self.series(data.updated(end=None))
        return next(series for series in found if series.name == name)

    def exogenous(
        self, settings: Settings, series: PriceSeries | None = None
    ) -> tuple[PriceSeries, ...]:
        """Read `settings.other_series`, for `series` or else for the settings' first."""
        series = series or self.series(settings.data)[0]
        inputs = len(settings.features.exogenous)
        return tuple(
            self._input_for(series, spec, settings.data, is_deflator=number == inputs)
            for number, spec in enumerate(settings.other_series)
        )

    def assumptions(self, settings: Settings) -> list[str]:
        """Which series were taken for rates, and what the joins of the inputs had to assume.

        For a panel, also what was left out of it, and what looks wrong in it.
        """
        if settings.panel.mode is not None:
            return self._panel_assumptions(settings)
        notes, selected = [], self.series(settings.data)
        if not settings.data.kind and (rates := [one.name for one in selected if one.kind == RATE]):
            notes.append(
                f"{listing(rates, 4)}: taken for a rate, whose changes are forecast and scored in "
                "its own units. Set data.kind to say otherwise."
            )
        if settings.reads_measures:
            notes += measure_notes(selected)
        for series in selected:
            for spec, other in zip(
                settings.other_series, self.exogenous(settings, series), strict=True
            ):
                notes += join_notes(series, other, spec)
        return list(dict.fromkeys(notes))

    def _panel_assumptions(self, settings: Settings) -> list[str]:
        universe = self.universe(settings)
        notes = [*universe.notes, *check_universe(universe)]
        notes += measure_notes(universe.series) if settings.reads_measures else []
        pairs = zip(settings.features.exogenous, self.others_of(settings, universe), strict=True)
        for spec, of_all in pairs:
            own = dict(zip(universe.series, of_all, strict=True))
            if lacking := [series.name for series, other in own.items() if other is None]:
                notes.append(
                    f"These have no {spec.series}, and so no forecast: {listing(lacking)}."
                )
            for series, other in own.items():
                notes += join_notes(series, other, spec) if other else []
        return list(dict.fromkeys(notes))

    def pinned(self, settings: Settings, series: PriceSeries | None = None) -> Settings:
        """The settings with the snapshots that were read and what `series` was taken for, so that
        they repeat on the same data, and mean the same on later data."""
        others = tuple(
            spec.updated(snapshot=self._holder(spec, settings.data).snapshot)
            for spec in settings.other_series
        )
        count, target = len(settings.features.exogenous), settings.target
        if len(others) > count:
            target = target.updated(deflator=others[-1])
        found: dict[str, str | None] = {"snapshot": self.snapshot(settings)}
        if series is not None and series.kind != PRICE:
            found |= {"kind": series.kind, "returns": series.meaning.returns}
        if series is not None and series.meaning.labels and series.frequency == "weekly":
            found["dated"] = "end"
        return settings.updated(data=found, features={"exogenous": others[:count]}, target=target)

    def _read(self, data: DataSettings) -> Ingestion:
        if (key := reading_key(data)) in self._failures:
            raise self._failures[key]
        if key not in self._ingestions:
            try:
                self._ingestions[key] = ingest(key, may_lack=True).before(self._reserve)
            except DataError as error:
                self._failures[key] = error
                raise
        return self._ingestions[key]

    def read_together(self, wanted: Iterable[DataSettings]) -> None:
        """Read a service's symbols as one table, or if they do not fit in one, when asked for."""
        by_service = defaultdict(list)
        for key in map(reading_key, wanted):
            by_service[key.updated(symbols=())].append(key)
        for service, keys in by_service.items():
            if len(symbols := tuple(symbol for key in keys for symbol in key.symbols)) > 1:
                try:
                    ingestion = self._read(service.updated(symbols=symbols))
                    self._ingestions |= dict.fromkeys(keys, ingestion)
                except SymbolsError as error:  # none arrived, and asking again would take as long
                    for key in keys:
                        own = {name: error.failures[name] for name in key.symbols}
                        self._failures |= {key: SymbolsError(own, 0)} if own else {}
                except DataError:
                    pass

    def _holder(self, spec: ExogenousInput, data: DataSettings) -> Ingestion:
        """An input is a series or a column of the same data, or else names a source of its own."""
        own = self.ingestion(data)
        if not spec.snapshot and spec.series in own.by_name:
            return own
        is_file = data.source in ("file", "url")
        if not spec.snapshot and is_file and own is self._given and own.frame is None:
            # A price table was passed in, and the other columns are still in the file.
            with suppress(DataError):
                own = self._read(data) if data.path else own
        can_reread = is_file or own.frame is not None
        if not spec.snapshot and can_reread and spec.series in own.other_columns:
            if (own, spec.series) not in self._columns:
                column = _column_of(own, spec.series, data)
                self._columns[own, spec.series] = column.before(self._reserve)
            return self._columns[own, spec.series]
        return self._read(source_of(spec, data))

    def _input_for(
        self, series: PriceSeries, spec: ExogenousInput, data: DataSettings, is_deflator: bool
    ) -> PriceSeries:
        if (series, spec, is_deflator) in self._joined:
            return self._joined[series, spec, is_deflator]
        holder = self._holder(spec, data)
        name = self._name_in(holder, spec, series)
        if (key := (holder, name, spec, is_deflator)) not in self._inputs:
            self._inputs[key] = input_series(name, holder.by_name[name], spec, is_deflator)
        other = self._inputs[key]
        if other.dating.certainty != CERTAIN:
            is_own = holder.snapshot == self.ingestion(data).snapshot
            # data.dated means nothing for a daily series, so it then applies to the inputs.
            if data.dated and (is_own or series.frequency == "daily" or data.frequency):
                other = redated(other, data.dated)
            elif is_own and other.dating == series.dating and other.dating.certainty == DOUBTFUL:
                # Series of one table close on the same day, whichever it is.
                other = redated(other, "end")
        refuse_early_sight(series, other, spec)
        self._joined[series, spec, is_deflator] = other
        return other

    def _name_in(self, holder: Ingestion, spec: ExogenousInput, series: PriceSeries) -> str:
        names = holder.by_name
        for name in (spec.series, column_name(spec.series, series.name)):
            if name in names:
                return name
        if holder in self._columns.values():
            raise DataError(
                f"{series.name} has no value of {spec.series}. Leave it out with data.symbols."
            )
        if len(names) > 1:
            raise DataError(
                f"An input or a deflator needs one series, and {spec.series} has: {listing(names)}."
            )
        return next(iter(names))


def _column_of(own: Ingestion, label: str, data: DataSettings) -> Ingestion:
    options, source = column_source(label, data), f"{label} of {own.source}"
    reading = ingest(options).reading if own.frame is None else read_frame(own.frame, options)
    table = column_table(label, reading.table)
    return Ingestion(source, Reading(table, [ReadLog(source, len(table))]))


def reading_key(data: DataSettings) -> DataSettings:
    is_whole_file = data.source in ("file", "url")
    return data.updated(**_SELECTION | ({"symbols": ()} if is_whole_file else {}))
