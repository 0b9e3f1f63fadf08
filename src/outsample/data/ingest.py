"""Reading the sources that settings name, each once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from outsample.config.data import DataSettings, without_secrets
from outsample.config.features import ExogenousInput
from outsample.config.reading import ReadOptions
from outsample.config.settings import Settings
from outsample.data.reading.files import read_path
from outsample.data.reading.formats import combine
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.revisions import Revision
from outsample.data.series import PriceSeries, select_series, whole_series
from outsample.data.snapshots import Snapshots, snapshot_id
from outsample.data.sources.bundled import BUNDLED, read_bundled
from outsample.data.sources.named import read_from_folder
from outsample.data.table import split_series
from outsample.errors import DataError, listing
from outsample.workspace import Workspace

# These choose among the rows that were read, and so do not call for another reading.
_SELECTION = {"start": None, "end": None, "frequency": None, "price": "auto"}
_SERVICES = ("fred", "yahoo")


@dataclass(frozen=True, eq=False)
class Ingestion:
    source: str
    reading: Reading
    is_replay: bool = False  # read from a snapshot

    @cached_property
    def snapshot(self) -> str:
        return snapshot_id(self.reading.table)

    @cached_property
    def by_name(self) -> Mapping[str, pd.DataFrame]:
        return split_series(self.reading.table)

    def store(self, workspace: Workspace) -> list[Revision]:
        if self.is_replay:
            return []
        return Snapshots(workspace).save(self.reading.table, self.snapshot, self.source)


def ingest(data: DataSettings) -> Ingestion:
    if data.snapshot:
        source = f"snapshot {data.snapshot}"
        table = Snapshots(Workspace.current()).load(data.snapshot)
        return Ingestion(source, Reading(table, [ReadLog(source, len(table))]), is_replay=True)
    if data.source == "file":
        return Ingestion(str(data.path), read_path(str(data.path), data))
    if data.source == "url":
        from outsample.data.sources.web import read_url

        return Ingestion(without_secrets(str(data.url)), read_url(str(data.url), data))
    symbols = list(dict.fromkeys(data.symbols or BUNDLED))
    place = (data.path or "yahoo") if data.source == "named" else data.source
    source = listing(symbols, 3) + ("" if data.source == "bundled" else f" from {place}")
    return Ingestion(source, combine([_read_symbol(symbol, data) for symbol in symbols], source))


def _read_symbol(symbol: str, data: DataSettings) -> Reading:
    if data.source == "bundled" or (data.source == "named" and symbol in BUNDLED):
        return read_bundled(symbol)
    if data.path is not None:
        return read_from_folder(symbol, data)
    from outsample.data.sources.web import read_fred
    from outsample.data.sources.yahoo import read_yahoo

    if data.source == "fred":
        return read_fred(symbol, data)
    try:
        return read_yahoo(data.ticker(symbol), data).renamed(symbol)
    except DataError as error:
        if data.source != "named":
            raise
        raise DataError(
            f"{error}\nOr name a folder that has {symbol}.csv: data.path=FOLDER"
        ) from error


class Sources:
    """The series that settings ask for. `given` stands in for whatever source they name."""

    def __init__(self, given: Ingestion | None = None) -> None:
        self._given = given
        self._ingestions: dict[DataSettings, Ingestion] = {}
        self._failures: dict[DataSettings, DataError] = {}
        self._series: dict[DataSettings, list[PriceSeries]] = {}
        self._inputs: dict[tuple[Ingestion, str], PriceSeries | None] = {}

    @property
    def ingestions(self) -> list[Ingestion]:
        return list(dict.fromkeys(self._ingestions.values()))

    def ingestion(self, data: DataSettings) -> Ingestion:
        return self._given or self._read(data)

    def series(self, data: DataSettings) -> list[PriceSeries]:
        if data not in self._series:
            self._series[data] = select_series(self.ingestion(data).by_name, data)
        return self._series[data]

    def one_series(self, data: DataSettings, user: str) -> PriceSeries:
        if len(series := self.series(data)) > 1:
            names = listing(one.name for one in series)
            raise DataError(f"{user} takes one series. Choose it with data.symbols, from: {names}.")
        return series[0]

    def without_end(self, data: DataSettings, name: str) -> PriceSeries:
        found = self.series(data.model_copy(update={"end": None}))
        return next(series for series in found if series.name == name)

    def exogenous(self, settings: Settings) -> tuple[PriceSeries, ...]:
        return tuple(self._find(spec, settings.data)[1] for spec in settings.other_series)

    def pinned(self, settings: Settings) -> Settings:
        """The settings with the snapshots that were read, so that they repeat on the same data."""
        others = tuple(
            spec.model_copy(update={"snapshot": self._find(spec, settings.data)[0].snapshot})
            for spec in settings.other_series
        )
        count, target = len(settings.features.exogenous), settings.target
        if len(others) > count:
            target = target.model_copy(update={"deflator": others[-1]})
        data = settings.data.model_copy(update={"snapshot": self.ingestion(settings.data).snapshot})
        features = settings.features.model_copy(update={"exogenous": others[:count]})
        return settings.model_copy(update={"data": data, "features": features, "target": target})

    def _read(self, data: DataSettings) -> Ingestion:
        if (key := _reading_key(data)) in self._failures:
            raise self._failures[key]
        if key not in self._ingestions:
            try:
                self._ingestions[key] = ingest(key)
            except DataError as error:
                self._failures[key] = error
                raise
        return self._ingestions[key]

    def read_together(self, wanted: Iterable[DataSettings]) -> None:
        """Read a service's symbols as one table. If that fails, each is read when asked for."""
        by_service = defaultdict(list)
        for key in map(_reading_key, wanted):
            by_service[key.model_copy(update={"symbols": ()})].append(key)
        for service, keys in by_service.items():
            if len(symbols := tuple(symbol for key in keys for symbol in key.symbols)) > 1:
                with suppress(DataError):
                    ingestion = self._read(service.model_copy(update={"symbols": symbols}))
                    self._ingestions |= dict.fromkeys(keys, ingestion)

    def _find(self, spec: ExogenousInput, data: DataSettings) -> tuple[Ingestion, PriceSeries]:
        """An input is a series of the same data, or else names a source of its own."""
        ingestion, name = self.ingestion(data), spec.series
        if spec.snapshot or self._input(ingestion, name) is None:
            ingestion = self._read(_source_of(spec, data))
            names = ingestion.reading.table["series"].unique().tolist()
            name = names[0] if len(names) == 1 else name
        series = self._input(ingestion, name)
        if series is None:
            raise DataError(
                f"An input or a deflator needs one series, and {spec.series} has: {listing(names)}."
            )
        return ingestion, series

    def _input(self, ingestion: Ingestion, name: str) -> PriceSeries | None:
        if (ingestion, name) not in self._inputs:
            bars = ingestion.by_name.get(name)
            self._inputs[ingestion, name] = None if bars is None else whole_series(name, bars)
        return self._inputs[ingestion, name]


def _reading_key(data: DataSettings) -> DataSettings:
    is_whole_file = data.source in ("file", "url")
    return data.model_copy(update=_SELECTION | ({"symbols": ()} if is_whole_file else {}))


def _source_of(spec: ExogenousInput, data: DataSettings) -> DataSettings:
    service, _, symbol = spec.series.partition(":")
    source: dict[str, object]
    if spec.snapshot:
        source = {"snapshot": spec.snapshot}
    elif spec.series in BUNDLED:
        source = {"source": "bundled", "symbols": (spec.series,)}
    elif service in _SERVICES and symbol:
        mirror = data.url if data.source == service else None
        source = {"source": service, "symbols": (symbol,), "url": mirror}
    elif Path(spec.series).expanduser().exists():
        source = {"source": "file", "path": spec.series}
    elif data.source == "named":
        return data.model_copy(update={"symbols": (spec.series,), "snapshot": None})
    else:
        raise DataError(
            f"features.exogenous names {spec.series}, which is not a series of the data, a bundled "
            "one, a file, fred:ID or yahoo:SYMBOL."
        )
    unset = dict.fromkeys(["path", "url", "snapshot", "calendar"]) | {"symbols": ()}
    return data.model_copy(update=dict(ReadOptions()) | unset | source)
