"""The series that a visitor can choose from: the bundled ones, and those in the snapshots."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath

from outsample.config.data import DataSettings
from outsample.config.repeat import written
from outsample.config.sweep import single_trial
from outsample.data.snapshots import Snapshots
from outsample.data.sources.bundled import BUNDLED
from outsample.evaluation.identity import digest
from outsample.text import printable
from outsample.web.form import Problems

_MOST_LISTED = 1000


@dataclass(frozen=True)
class Item:
    snapshot: str | None  # None for a bundled series
    name: str
    label: str = ""

    @property
    def key(self) -> str:
        """The series' id in a form or a URL. It is looked up, and never used as a path."""
        return (
            f"{self.snapshot or 'bundled'}:{digest(self.name)[:12] if self.snapshot else self.name}"
        )

    def data(self) -> DataSettings:
        changes = {"symbols": (self.name,), "snapshot": self.snapshot}
        return single_trial([]).data.model_copy(update=changes)

    def overrides(self) -> list[str]:
        """The overrides that select the series, for a command that is shown but never run."""
        if self.snapshot is None:
            return [f"data={self.name}"]
        return [f"data.snapshot={self.snapshot}", f"data.symbols={written([self.name])}"]


def _items(snapshots: Snapshots) -> Iterator[tuple[Item, str]]:
    """Every series with its source: the bundled ones, then the most recently read."""
    for name in BUNDLED:
        yield Item(None, name, f"{name} (bundled)"), name
    for record in snapshots.records():
        source = record.source if "://" in record.source else PurePath(record.source).name
        for name in record.series:
            label = f"{name} ({source}, read {record.read_at[:10]})"
            yield Item(record.snapshot, name, printable(label)), record.source


def listed(snapshots: Snapshots, chosen: str) -> list[Item]:
    """The latest reading of each series of each source, and whichever is chosen."""
    latest: dict[tuple[str, str], Item] = {}
    for item, source in _items(snapshots):
        if item.key == chosen:
            latest[item.key, ""] = item
            latest.setdefault((item.name, source), item)
        elif len(latest) < _MOST_LISTED:
            latest.setdefault((item.name, source), item)
    return list(dict.fromkeys(latest.values()))


def look_up(snapshots: Snapshots, key: str) -> Item:
    for item, _ in _items(snapshots):
        if key.startswith(item.snapshot or "bundled") and item.key == key:
            return item
    raise Problems({"series": "That series is not stored here. Choose one from the list."})
