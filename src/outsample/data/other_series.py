"""Finding the series that an input names: in the data, among its columns, or in a source."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from outsample.config.data import DataSettings
from outsample.config.features import ExogenousInput
from outsample.config.trading import CASH
from outsample.data.calendars import as_days
from outsample.data.dating import CERTAIN, DOUBTFUL
from outsample.data.exogenous import input_series, redated, refuse_early_sight
from outsample.data.ingestion import Ingestion, ingest
from outsample.data.input_sources import column_name, column_source, column_table, source_of
from outsample.data.meaning import RETURN, Meaning, meaning_of, with_meanings
from outsample.data.reading.formats import read_frame
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.reports import group_advice, is_text
from outsample.data.series import PriceSeries
from outsample.data.steps import Steps, steps_of
from outsample.data.timing import closes_later
from outsample.errors import DataError, listing

Read = Callable[[DataSettings], Ingestion]

_SAMPLE = 50  # of a column's series, which tell how often it changes


class OtherSeries:
    """`prices` gives the source of the series that are forecast, and `read` any other."""

    def __init__(self, prices: Read, read: Read, reserve: datetime.date | None) -> None:
        self._prices, self._read, self._reserve = prices, read, reserve
        self._columns: dict[tuple[Ingestion, str], Ingestion] = {}
        self._steps: dict[tuple[Ingestion, str], Steps | None] = {}
        self._inputs: dict[tuple[Ingestion, str, ExogenousInput, bool], PriceSeries] = {}
        self._joined: dict[tuple[PriceSeries, ExogenousInput, bool], PriceSeries] = {}

    @property
    def columns(self) -> list[Ingestion]:
        return list(self._columns.values())

    def with_columns(self, data: DataSettings) -> Ingestion:
        """Return the prices; or their file, if they were passed in without its other columns."""
        own = self._prices(data)
        if data.source in ("file", "url") and data.path and own.frame is None:
            with suppress(DataError):
                return self._read(data)
        return own

    def holder(
        self, spec: ExogenousInput, data: DataSettings, key: str = "features.exogenous"
    ) -> Ingestion:
        """An input is a series or a column of the same data, or else names a source of its own."""
        if spec.snapshot:
            return self._read(source_of(spec, data))
        if spec.series in (own := self._prices(data)).by_name:
            return own
        own = self.with_columns(data)
        can_reread = data.source in ("file", "url") or own.frame is not None
        if not (can_reread and spec.series in own.other_columns):
            return self._read(source_of(spec, data, key))
        if (own, spec.series) not in self._columns:
            self._columns[own, spec.series] = _column_of(own, spec.series, data).before(
                self._reserve
            )
        return self._columns[own, spec.series]

    def cash(self, series: PriceSeries, spec: ExogenousInput, data: DataSettings) -> PriceSeries:
        """Return what cash earns: yields as they are, and returns as the index that they make."""
        holder = self.holder(spec, data, CASH)
        names = (spec.column or spec.series, column_name(spec.series, series.name))
        known = [name for name in names if name in holder.by_name]
        if not known and (spec.column or len(holder.by_name) > 1):
            raise DataError(
                f"{CASH} needs one series, and {spec.series} has: {listing(holder.by_name)}. "
                f"Choose one, as {{series:{spec.series},column:{next(iter(holder.by_name))}}}."
            )
        bars = holder.by_name[name := next(iter(known or holder.by_name))]
        if holder.snapshot == self._prices(data).snapshot and series.kind == RETURN:
            # A table of returns writes them all alike, and those of cash are too small to tell.
            own = meaning_of(bars, name).overridden(Meaning(RETURN, series.meaning.returns))
            bars = with_meanings(bars, {name: replace(own, dated=series.meaning.dated)})
        return input_series(name, bars, spec, is_deflator=True)

    def find(
        self,
        series: PriceSeries,
        spec: ExogenousInput,
        data: DataSettings,
        is_deflator: bool = False,
    ) -> PriceSeries | None:
        """Return a series' input, or None if the input is by ticker and lacks this one."""
        if (series, spec, is_deflator) in self._joined:
            return self._joined[series, spec, is_deflator]
        holder, own = self.holder(spec, data), self._prices(data)
        if (name := _name_in(holder, spec, series, own)) is None:
            return None
        if (key := (holder, name, spec, is_deflator)) not in self._inputs:
            other = input_series(name, holder.by_name[name], spec, is_deflator)
            if other.is_dated and (steps := self._steps_of(holder, name, spec, own)):
                other = replace(other, usual_delay=max(other.usual_delay, steps.delay), steps=steps)
            self._inputs[key] = other
        other = self._inputs[key]
        if other.dating.certainty != CERTAIN:
            is_own = holder.snapshot == own.snapshot
            # data.dated means nothing for a daily series, so it then applies to the inputs.
            if data.dated and (is_own or series.frequency == "daily" or data.frequency):
                other = redated(other, data.dated)
            elif is_own and other.dating == series.dating and other.dating.certainty == DOUBTFUL:
                # Series of one table close on the same day, whichever it is.
                other = redated(other, "end")
        if spec.delay == 0 and closes_later(other, series):
            other = replace(other, least_delay=1)
        refuse_early_sight(series, other, spec)
        self._joined[series, spec, is_deflator] = other
        return other

    def _steps_of(
        self, holder: Ingestion, name: str, spec: ExogenousInput, own: Ingestion
    ) -> Steps | None:
        """Tell how often an input changes. A column by ticker has one answer for them all."""
        is_shared = name != spec.series and len(holder.by_name) > 1
        if (key := (holder, "" if is_shared else name)) not in self._steps:
            names, columns = list(holder.by_name) if is_shared else [name], []
            for one in names[:: 1 + len(names) // _SAMPLE]:
                bars, closes = holder.by_name[one], None
                prices = own.by_name.get(one.removeprefix(column_name(spec.series, "")))
                if prices is not None and prices is not bars and prices["date"].dtype.kind == "M":
                    closes = prices.set_index("date")["close"].reindex(bars["date"]).to_numpy()
                if np.isnan(
                    bars["high"].to_numpy()
                ).all():  # or it is a market's, and known at once
                    columns.append((as_days(bars["date"]), bars["close"].to_numpy(), closes))
            self._steps[key] = steps_of(columns)
        return self._steps[key]


def _name_in(
    holder: Ingestion, spec: ExogenousInput, series: PriceSeries, own: Ingestion
) -> str | None:
    names = holder.by_name
    for name in (spec.series, column_name(spec.series, series.name)):
        if name in names:
            return name
    if next(iter(names)).startswith(column_name(spec.series, "")):
        return None
    if len(names) == 1:
        return next(iter(names))
    if names.keys().isdisjoint(own.by_name):
        raise DataError(
            f"An input or a deflator needs one series, and {spec.series} has: {listing(names)}. "
            f"Choose one, as {{series:{spec.series},column:{next(iter(names))}}}."
        )
    return series.name if series.name in names else None


def _column_of(own: Ingestion, label: str, data: DataSettings) -> Ingestion:
    if own.beside is not None and label in own.beside and is_text(own.beside[label]):
        raise DataError(f"The column {label} holds text. {group_advice(label)}")
    options, source = column_source(label, data), f"{label} of {own.source}"
    reading = ingest(options).reading if own.frame is None else read_frame(own.frame, options)
    table = column_table(label, reading.table)
    return Ingestion(source, Reading(table, [ReadLog(source, len(table))]))
