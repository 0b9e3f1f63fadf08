"""Reading the sources that settings name, each once."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from outsample.config.data import DataSettings
from outsample.config.features import AnyInput, ExogenousInput
from outsample.config.settings import Settings
from outsample.data.checks import check_universe
from outsample.data.events import Events
from outsample.data.exogenous import Input, join_notes
from outsample.data.ingestion import Ingestion, ingest, reading_key
from outsample.data.meaning import PRICE, RATE
from outsample.data.measures import measure_notes
from outsample.data.member_lists import read_membership
from outsample.data.membership import Membership
from outsample.data.other_series import OtherSeries
from outsample.data.published import Published
from outsample.data.revisions import Revision
from outsample.data.series import PriceSeries, select_series
from outsample.data.side_tables import SideTables, Spec
from outsample.data.snapshots import Snapshots, id_with_members
from outsample.data.sources.retry import UnknownSymbolError
from outsample.data.sources.symbols import Failures, SymbolsError
from outsample.data.timing import early_figure, timing_doubt
from outsample.data.universe import Universe, build_universe, universe_series
from outsample.errors import DataError, ServiceError, listing
from outsample.workspace import Workspace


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
        self._cash: dict[tuple[ExogenousInput, DataSettings], PriceSeries] = {}
        self._universes: dict[tuple[DataSettings, str, str | None], Universe] = {}
        self._others, self._tables = OtherSeries(self.ingestion, self._read, reserve), SideTables()

    @property
    def ingestions(self) -> list[Ingestion]:
        return list(dict.fromkeys([*self._ingestions.values(), *self._others.columns]))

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
        try:
            self._tables.store(workspace)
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
            self._members[key] = (
                kept if kept and is_kept else read_membership(path, ingestion.by_name)
            )
        return self._members[key]

    def series(self, data: DataSettings) -> list[PriceSeries]:
        if data not in self._series:
            if failures := self.failures(data):
                raise SymbolsError(failures, len(data.symbols) - len(failures))
            self._series[data] = select_series(self.ingestion(data).by_name, data)
        return self._series[data]

    def assets(self, settings: Settings) -> DataSettings:
        """Return the data settings, with the series of cash left out if they ask for all."""
        data, cash = settings.data, settings.trading.cash_series
        if (
            data.symbols
            or cash is None
            or cash.label not in (names := self.ingestion(data).by_name)
        ):
            return data
        return data.updated(symbols=tuple(name for name in names if name != cash.label))

    def cash(self, settings: Settings) -> PriceSeries | None:
        if (spec := settings.trading.cash_series) is None:
            return None
        if (key := (spec, settings.data)) not in self._cash:
            data = self.assets(settings)
            data = data.updated(symbols=data.symbols[:1], weights=()) if data.weights else data
            held = self.universe(settings).series if settings.panel.mode else self.series(data)
            self._cash[key] = self._others.cash(held[0], spec, settings.data)
        return self._cash[key]

    def universe(self, settings: Settings) -> Universe:
        data, panel = self.assets(settings), settings.panel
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

    def others_of(self, settings: Settings, universe: Universe) -> list[list[Input | None]]:
        """Per exogenous input, that of each series. One that it has no value of has None."""
        found: list[list[Input | None]] = []
        for spec in settings.features.exogenous:
            if spec.is_of_records:
                other = self._tables.published(spec, self._with_columns(settings.data))
                found.append([other if other.has(name) else None for name in universe.names])
            else:
                found.append(
                    [self._others.find(one, spec, settings.data) for one in universe.series]
                )
        return found

    def events(self, settings: Settings) -> tuple[Events, ...]:
        own = self.ingestion(settings.data)
        return tuple(self._tables.events(spec, own) for spec in settings.features.events)

    def exposures(self, settings: Settings) -> tuple[tuple[Published | str, ...], ...]:
        """Return what `panel.within` and `panel.neutral` name."""
        panel = settings.panel
        own = self._with_columns(settings.data) if panel.within or panel.neutral else None
        return tuple(
            tuple(self._tables.exposure(spec, own, is_group) for spec in specs) if own else ()
            for specs, is_group in ((panel.within, True), (panel.neutral, False))
        )

    def _with_columns(self, data: DataSettings) -> Ingestion:
        return self._others.with_columns(data)

    def one_series(self, data: DataSettings, user: str) -> PriceSeries:
        if len(series := self.series(data)) > 1:
            names = listing(one.name for one in series)
            raise DataError(f"{user} takes one series. Choose it with data.symbols, from: {names}.")
        return series[0]

    def without_end(self, data: DataSettings, name: str) -> PriceSeries:
        found = self.series(data.updated(end=None))
        return next(series for series in found if series.name == name)

    def exogenous(self, settings: Settings, series: PriceSeries | None = None) -> tuple[Input, ...]:
        """Read `settings.other_series`, for `series` or else for the settings' first."""
        series, inputs = series or self.series(settings.data)[0], list[Input]()
        for number, spec in enumerate(settings.other_series):
            other: Input | None
            if spec.is_of_records:
                other = self._tables.published(spec, self._with_columns(settings.data))
                other = other if other.has(series.name) else None
            else:
                is_deflator = number == len(settings.features.exogenous)
                other = self._others.find(series, spec, settings.data, is_deflator)
            if other is None:
                raise DataError(
                    f"{series.name} has no value of {spec.label}. Leave it out with data.symbols."
                )
            inputs.append(other)
        return tuple(inputs)

    def doubt(self, settings: Settings, series: Sequence[PriceSeries]) -> str:
        """Say why an input may be seen before it was known, if one may."""
        for spec in settings.features.exogenous:
            if spec.is_of_records:
                steps = self._tables.steps(spec, self._with_columns(settings.data))
                found = [early_figure(spec, steps, is_told=spec.known is not None)]
            else:
                pairs = ((one, self._others.find(one, spec, settings.data)) for one in series[:5])
                found = [
                    timing_doubt(one, other, spec) for one, other in pairs if other is not None
                ]
            if any(found):
                return next(filter(None, found))
        return ""

    def assumptions(self, settings: Settings) -> list[str]:
        """Which series were taken for rates, and what the joins of the inputs had to assume.

        For a panel, also what was left out of it, and what looks wrong in it.
        """
        if settings.panel.mode is not None:
            return self._panel_assumptions(settings)
        selected = self.series(self.assets(settings))
        notes = self._of_tables(settings, selected)
        if not settings.data.kind and (rates := [one.name for one in selected if one.kind == RATE]):
            notes.append(
                f"{listing(rates, 4)}: taken for a rate, whose changes are forecast and scored in "
                "its own units. Set data.kind to say otherwise."
            )
        if settings.reads_measures:
            notes += measure_notes(selected)
        notes += _undated(selected)
        for series in selected:
            for spec, other in zip(
                settings.other_series, self.exogenous(settings, series), strict=True
            ):
                notes += join_notes(series, other, spec) if isinstance(other, PriceSeries) else []
        return list(dict.fromkeys(notes))

    def _of_tables(self, settings: Settings, series: Sequence[PriceSeries]) -> list[str]:
        panel, notes = settings.panel, list[str]()
        of_records = (spec for spec in settings.other_series if spec.is_of_records)
        specs: list[Spec] = [*of_records, *panel.within, *panel.neutral]
        for spec in specs:
            notes += self._tables.notes(spec, self._with_columns(settings.data))
        notes += [note for events in self.events(settings) for note in events.notes]
        if doubt := self.doubt(settings, series):
            notes.append(f"{doubt}.")
        return notes

    def _panel_assumptions(self, settings: Settings) -> list[str]:
        universe = self.universe(settings)
        notes = [*universe.notes, *check_universe(universe)]
        notes += measure_notes(universe.series) if settings.reads_measures else []
        notes += [*self._of_tables(settings, universe.series), *_undated(universe.series)]
        for exposure in (one for own in self.exposures(settings) for one in own):
            if isinstance(exposure, Published) and (
                lacking := [name for name in universe.names if not exposure.has(name)]
            ):
                fate = "are one group" if exposure.is_group else "have no score"
                notes.append(f"These have no {exposure.name}, and so {fate}: {listing(lacking)}.")
        pairs = zip(settings.features.exogenous, self.others_of(settings, universe), strict=True)
        for spec, of_all in pairs:
            own = dict(zip(universe.series, of_all, strict=True))
            if lacking := [series.name for series, other in own.items() if other is None]:
                notes.append(f"These have no {spec.label}, and so no forecast: {listing(lacking)}.")
            for series, other in own.items():
                notes += join_notes(series, other, spec) if isinstance(other, PriceSeries) else []
        return list(dict.fromkeys(notes))

    def pinned(self, settings: Settings, series: PriceSeries | None = None) -> Settings:
        """The settings with the snapshots that were read and what `series` was taken for, so that
        they repeat on the same data, and mean the same on later data."""

        def pin(spec: AnyInput) -> AnyInput:
            is_cash = spec is settings.trading.cash_series
            if isinstance(spec, ExogenousInput) and (is_cash or not spec.is_of_records):
                return spec.updated(snapshot=self._others.holder(spec, settings.data).snapshot)
            return spec.updated(
                snapshot=self._tables.snapshot(spec, self._with_columns(settings.data))
            )

        found: dict[str, str | None] = {"snapshot": self.snapshot(settings)}
        if series is not None and series.kind != PRICE:
            found |= {"kind": series.kind, "returns": series.meaning.returns}
        if series is not None and series.meaning.labels and series.frequency == "weekly":
            found["dated"] = "end"
        return settings.with_inputs(pin).updated(data=found)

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


def _undated(series: Sequence[PriceSeries]) -> list[str]:
    note = "The rows have no dates, so any yearly figure takes 252 of them for a year."
    return [] if series[0].is_dated else [note]
