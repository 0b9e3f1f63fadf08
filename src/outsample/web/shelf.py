"""The series that a visitor can choose from: the bundled ones, and those in the snapshots."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from outsample.config.data import DataSettings
from outsample.config.repeat import written
from outsample.config.sweep import single_trial
from outsample.data.snapshots import UPLOAD, Record, Snapshots
from outsample.data.sources.bundled import BUNDLED
from outsample.errors import count
from outsample.text import digest
from outsample.web.form import Problems

_MOST_SERIES = 12  # a table with more is one entry of the list, until it is chosen
_MOST_READINGS = 3  # of one source, which the nightly runs read every day
_LONGEST_SOURCE = 60
_NO_NOTES = (
    "This table was stored without the notes on how it was read, such as rows that were skipped. "
    "To see them, read or upload its source again."
)


@dataclass(frozen=True)
class Item:
    snapshot: str | None  # None for a bundled series
    name: str
    origin: str = ""
    read_at: str = ""  # so that a page is worked out again after a new reading, with its notes

    @property
    def key(self) -> str:
        """The series' id in a form or a URL. It is looked up, and never used as a path."""
        return (
            f"{self.snapshot or 'bundled'}:{digest(self.name)[:12] if self.snapshot else self.name}"
        )

    @property
    def label(self) -> str:
        return f"{self.name} ({self.origin or 'bundled'})"

    def data(self) -> DataSettings:
        changes = {"symbols": (self.name,), "snapshot": self.snapshot}
        return single_trial([]).data.updated(**changes)

    def overrides(self) -> list[str]:
        """The overrides that select the series, for a command that is shown but never run."""
        if self.snapshot is None:
            return [f"data={self.name}"]
        return [f"data.snapshot={self.snapshot}", f"data.symbols={written([self.name])}"]


def listed(snapshots: Snapshots, chosen: str) -> dict[str, dict[str, str]]:
    """Label the list's entries by key, in groups. A large table that is chosen comes last."""
    chosen_snapshot, stored, opened = chosen.partition(":")[0], dict[str, str](), {}
    for record in _recent(snapshots.records(), chosen_snapshot):
        if len(record.series) <= _MOST_SERIES:
            stored |= _labels(_items(record))
        elif record.snapshot == chosen_snapshot:
            prompt = (
                {chosen: f"One of {_whole_table(record)}…"} if chosen == chosen_snapshot else {}
            )
            opened[_whole_table(record)] = prompt | _labels(_items(record))
        else:
            stored[record.snapshot] = f"One of {_whole_table(record)}…"
    return {"Bundled": _labels(_bundled()), "Stored": stored, **opened}


def look_up(snapshots: Snapshots, key: str) -> Item:
    snapshot = key.partition(":")[0]
    record = next((record for record in snapshots.records() if record.snapshot == snapshot), None)
    if record and key == snapshot:
        raise choice_needed(len(record.series))
    for item in _items(record) if record else _bundled():
        if item.key == key:
            return item
    raise Problems({"series": "That series is not stored here. Choose one from the list."})


def choice_needed(number_of_series: int) -> Problems:
    return Problems({"series": f"The file has {count(number_of_series, 'series')}. Choose one."})


def storage_notes(snapshots: Snapshots, item: Item) -> list[str]:
    """Say how the series differed from an earlier reading, or that its notes were not kept."""
    if item.snapshot is None or (record := snapshots.record(item.snapshot)) is None:
        return []
    if record.notes is None:
        return [_NO_NOTES]
    return [revision for revision in record.revisions if revision.startswith(f"{item.name}: ")]


def _recent(records: list[Record], chosen_snapshot: str) -> Iterator[Record]:
    """Keep every upload, the latest readings of each other source, and whichever is chosen."""
    readings = Counter[tuple[str, str]]()
    for record in records:
        # Every frame from Python has the same source, so a table's first series tells them apart.
        key = record.source, min(record.series, default="")
        readings[key] += 1
        is_recent = readings[key] <= _MOST_READINGS and record.source not in BUNDLED
        if is_recent or record.source.startswith(UPLOAD) or record.snapshot == chosen_snapshot:
            yield record


def _bundled() -> list[Item]:
    return [Item(None, name) for name in BUNDLED]


def _items(record: Record) -> list[Item]:
    origin = _origin(record)
    return [Item(record.snapshot, name, origin, record.read_at) for name in record.series]


def _labels(items: list[Item]) -> dict[str, str]:
    return {item.key: item.label for item in items}


def _whole_table(record: Record) -> str:
    return f"{count(len(record.series), 'series')} ({_origin(record)})"


def _origin(record: Record) -> str:
    """Tell the table from any other, even one of the same name that was read in the same minute."""
    source, time = record.source, record.read_at[:16].replace("T", " ")
    if len(source) > _LONGEST_SOURCE:
        source = f"…{source[-_LONGEST_SOURCE:]}"
    return f"{source}, read {time} UTC, {record.snapshot[:7]}"
