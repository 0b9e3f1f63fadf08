"""The tables beside the prices that settings name: events, reported figures and groups."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outsample.config.features import ExogenousInput, TableInput
from outsample.data.events import Events
from outsample.data.ingestion import Ingestion
from outsample.data.published import Published
from outsample.data.reading.records import read_records
from outsample.data.reports import Reports, is_text
from outsample.data.snapshots import Snapshots, table_id
from outsample.data.steps import Steps
from outsample.errors import DataError, count, suggestion
from outsample.workspace import Workspace

Spec = ExogenousInput | TableInput

BETA, SIZE = "beta", "size"  # which are worked out from the prices, unless a column has that name
_SIZES = (
    "size",
    "market_cap",
    "marketcap",
    "market cap",
    "mktcap",
    "mcap",
    "me",
    "dlycap",
    "mthcap",
)
_OF_A_GROUP = re.compile(r"(?i)sector|industr|group|sic|gics|naics|code|country|exch")
_DIFFERENCED = ("diff", "simple_return", "log_return")


@dataclass(frozen=True, eq=False)
class _Table:
    records: pd.DataFrame

    @cached_property
    def snapshot(self) -> str:
        return table_id(self.records)


class SideTables:
    """Each table is read once. `own` is the source of the prices, whose columns count as tables."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Any, ...], _Table] = {}
        self._reports: dict[tuple[_Table, str | None, Ingestion], Reports] = {}
        self._made: dict[tuple[Spec, Ingestion, str], Any] = {}

    def store(self, workspace: Workspace) -> None:
        for table in self._tables.values():
            Snapshots(workspace).save_table(table.records)

    def snapshot(self, spec: Spec, own: Ingestion) -> str | None:
        return None if self._is_worked_out(spec, own) else self._table(spec, own).snapshot

    def events(self, spec: TableInput, own: Ingestion) -> Events:
        if (key := (spec, own, "events")) not in self._made:
            self._made[key] = Events.of(self._table(spec, own).records, spec, own.by_name)
        events: Events = self._made[key]
        return events

    def published(self, spec: ExogenousInput, own: Ingestion) -> Published:
        if (key := (spec, own, "values")) not in self._made:
            reports = self._reports_of(spec, own)
            label = reports.label(self._wanted(spec, reports))
            self._made[key] = reports.numbers(label, spec.transform in _DIFFERENCED)
        published: Published = self._made[key]
        return published

    def exposure(self, spec: TableInput, own: Ingestion, is_group: bool) -> Published | str:
        """Return groups or numbers by ticker, or the name of what the prices give."""
        if self._is_worked_out(spec, own) and not is_group:
            return spec.series
        if (key := (spec, own, f"exposure {is_group}")) not in self._made:
            reports = self._reports_of(spec, own)
            label = reports.label(self._wanted(spec, reports))
            is_group = (
                is_group or is_text(reports.records[label]) or bool(_OF_A_GROUP.search(label))
            )
            found = reports.groups(label) if is_group else reports.numbers(label)
            if not is_group and label.casefold() in _SIZES and (found.values > 0).all():
                found = found.with_values(np.log(found.values))
            # These only tilt a score, by what its own row says of a series.
            self._made[key] = found if spec.known else replace(found, usual_delay=0)
        exposure: Published = self._made[key]
        return exposure

    def steps(self, spec: ExogenousInput, own: Ingestion) -> Steps | None:
        return self._reports_of(spec, own).steps

    def notes(self, spec: Spec, own: Ingestion) -> Iterator[str]:
        if self._is_worked_out(spec, own):
            if spec.series == SIZE:
                yield "The data has no column such as market_cap, so size is the traded value."
            return
        yield from (reports := self._reports_of(spec, own)).notes
        if isinstance(spec, ExogenousInput) and spec.delay is None and reports.usual_delay > 1:
            yield (
                f"{spec.label}: each value is taken to be published "
                f"{count(reports.usual_delay, 'day')} after its date. Name the column that says "
                "when with known, or give it a delay."
            )

    def _wanted(self, spec: Spec, reports: Reports) -> str | None:
        own = [label for label in reports.free if label.casefold() == spec.series.casefold()]
        return spec.column or next(iter(own), None)

    def _is_worked_out(self, spec: Spec, own: Ingestion) -> bool:
        is_named = isinstance(spec, TableInput) and spec.series in (BETA, SIZE)
        return is_named and not spec.snapshot and _own_label(spec, own) is None

    def _reports_of(self, spec: Spec, own: Ingestion) -> Reports:
        if (key := (table := self._table(spec, own), spec.known, own)) not in self._reports:
            self._reports[key] = Reports.of(table.records, spec.known, own.by_name, spec.series)
        return self._reports[key]

    def _table(self, spec: Spec, own: Ingestion) -> _Table:
        label = None if spec.snapshot else _own_label(spec, own)
        key = (spec.snapshot or spec.series,) if label is None else (own, label, spec.known)
        if key not in self._tables:
            if spec.snapshot:
                records = Snapshots(Workspace.current()).load_table(spec.snapshot)
            elif label is not None:
                records = _of_the_prices(own, label, spec.known)
            elif Path(spec.series).expanduser().is_file():
                records = read_records(spec.series)
            else:
                raise DataError(
                    f"{spec.series} is no file, and no column of {own.source}. "
                    f"{suggestion(spec.series, own.other_columns)}".strip()
                )
            self._tables[key] = _Table(records)
        return self._tables[key]


def _own_label(spec: Spec, own: Ingestion) -> str | None:
    wanted = _SIZES if spec.series == SIZE else (spec.series.casefold(),)
    if not any(label.casefold() in wanted for label in own.other_columns) or own.beside is None:
        return None
    labels = {str(label).casefold(): str(label) for label in own.beside.columns[2:]}
    return next((labels[name] for name in wanted if name in labels), None)


def _of_the_prices(own: Ingestion, label: str, known: str | None) -> pd.DataFrame:
    """Return a column of the price file as records, without the rows that only repeat one."""
    assert own.beside is not None
    if own.beside["date"].dtype.kind != "M":
        raise DataError(f"{label} cannot be joined by date, since {own.source} is numbered.")
    dated = [n for n in own.beside.columns[2:] if known and str(n).casefold() == known.casefold()]
    records = own.beside[["series", "date", label, *dated]].rename(columns={"series": "ticker"})
    for name in records.columns[2:]:
        if (cells := records[name]).dtype.kind in "iub":
            records[name] = cells.astype(np.float64)
        elif name in dated and cells.dtype.kind != "M":
            records[name] = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        elif cells.dtype.kind not in "fM":
            records[name] = cells.astype(str).fillna("")
    records = records.sort_values(["ticker", "date"], ignore_index=True)
    if records[label].dtype.kind == "f" and not known and not _OF_A_GROUP.search(label):
        return records
    others = records.drop(columns="date")
    return records[(others != others.shift()).any(axis=1)].reset_index(drop=True)
