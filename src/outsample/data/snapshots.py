"""Every table that was ingested, kept under the digest of its content."""

import datetime
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from outsample.data.arrow import parquet_frame
from outsample.data.meaning import meanings_text
from outsample.data.revisions import Revision, find_revisions, without_noise
from outsample.data.table import content_digest
from outsample.errors import DataError, ServiceError, one_line, suggestion
from outsample.workspace import Workspace, write_atomically

UPLOAD = "upload "  # starts the source of a file that was uploaded to the web page
# A series under a new name is compared with so many of the latest snapshots.
_RECENT = 10


def snapshot_id(table: pd.DataFrame) -> str:
    """The same numbers with another meaning are another snapshot."""
    digest = content_digest(table)
    if meanings := meanings_text(table):
        digest = hashlib.sha256(f"{digest}{meanings}".encode()).hexdigest()[: len(digest)]
    return f"s{digest}"  # the letter keeps YAML and Hydra from reading a number


class Record(NamedTuple):
    read_at: str
    snapshot: str
    source: str
    series: tuple[str, ...]
    notes: tuple[str, ...] | None  # the reader's warnings; None if an earlier release kept none
    revisions: tuple[str, ...]


@dataclass(frozen=True)
class Snapshots:
    """`ID.parquet` never changes. `ID.json` says when, from where and how it was last read."""

    workspace: Workspace

    def path(self, snapshot: str) -> Path:
        return self.workspace.state / "snapshots" / f"{snapshot}.parquet"

    def load(self, snapshot: str) -> pd.DataFrame:
        path = self.path(snapshot)
        if not path.exists():
            hint = suggestion(snapshot, (file.stem for file in path.parent.glob("*.parquet")))
            raise DataError(f"There is no snapshot {snapshot} in {path.parent}. {hint}".strip())
        try:
            table = parquet_frame(path.read_bytes())
            fault = "" if snapshot_id(table) == snapshot else "its content has changed"
        except Exception as error:  # damage surfaces as almost any error
            fault = one_line(error)
        if fault:
            raise DataError(f"The snapshot {path} is damaged ({fault}). Read its source again.")
        return table

    def save(
        self, table: pd.DataFrame, snapshot: str, source: str, notes: Sequence[str] = ()
    ) -> list[Revision]:
        """Keep the table, and return how it differs from what was read before."""
        path, names = self.path(snapshot), table["series"].unique().tolist()
        revisions = list(self._revisions(table, snapshot, set(names)))
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
        record = {"read_at": now, "source": source, "series": names}
        # The same rows may come again from a cleaner source, and still lack what was skipped.
        earlier = self.record(snapshot)
        record["notes"] = notes or (earlier and earlier.notes) or ()
        record["revisions"] = list(map(str, revisions)) or (earlier.revisions if earlier else ())
        try:
            if self._intact(snapshot) is None:
                write_atomically(path, table.to_parquet(index=False))
                path.chmod(0o444)
            write_atomically(path.with_suffix(".json"), json.dumps(record).encode())
        except OSError as error:
            raise ServiceError(f"Cannot write the snapshot {path}: {error.strerror}.") from error
        return revisions

    def steadied(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the adjusted closes that were last read, where new ones differ by noise alone."""
        pending = set(table["series"][table["adj_close"].notna()].unique())
        for record in self.records() if pending else ():
            if (names := pending.intersection(record.series)) and (
                old := self._intact(record.snapshot)
            ) is not None:
                table, pending = without_noise(old, table, names), pending - names
        return table

    def _intact(self, snapshot: str) -> pd.DataFrame | None:
        try:
            return self.load(snapshot)
        except DataError:
            return None

    def record(self, snapshot: str) -> Record | None:
        try:
            stored = json.loads(self.path(snapshot).with_suffix(".json").read_bytes())
            return Record(
                read_at=str(stored["read_at"]),
                snapshot=snapshot,
                source=str(stored["source"]),
                series=tuple(map(str, stored["series"])),
                notes=tuple(map(str, stored["notes"])) if "notes" in stored else None,
                revisions=tuple(map(str, stored.get("revisions", ()))),
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None  # costs a comparison, and is written anew when that table is next read

    def records(self) -> list[Record]:
        """The snapshot that was read last comes first."""
        paths = self.path("").parent.glob("*.json")
        return sorted(filter(None, (self.record(path.stem) for path in paths)), reverse=True)

    def _revisions(self, table: pd.DataFrame, snapshot: str, names: set[str]) -> Iterator[Revision]:
        records = [(record.snapshot, set(record.series)) for record in self.records()]
        unseen = names.difference(*(held for _, held in records))
        pending = names - unseen
        for age, (earlier, held) in enumerate(records):
            by_name, by_content = pending & held, unseen if age < _RECENT else set()
            pending -= by_name
            is_wanted = (by_name or by_content) and earlier != snapshot
            if is_wanted and (old := self._intact(earlier)) is not None:
                compared, revisions = find_revisions(old, table, earlier, by_name, by_content)
                unseen = unseen - compared
                yield from revisions
