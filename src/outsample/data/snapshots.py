"""Every table that was ingested, kept under the digest of its content."""

import datetime
import gzip
import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from outsample.data.arrow import parquet_frame
from outsample.data.deltas import Delta, decode, encode
from outsample.data.meaning import meanings_text
from outsample.data.membership import Membership
from outsample.data.revisions import Revision, find_revisions, without_noise
from outsample.data.table import content_digest
from outsample.errors import DataError, ServiceError, one_line, suggestion
from outsample.text import digest
from outsample.workspace import Workspace, write_atomically

UPLOAD = "upload "  # starts the source of a file that was uploaded to the web page
# A series under a new name is compared with so many of the latest snapshots.
_RECENT = 10
_LONGEST_CHAIN = 260  # of deltas, each of which adds to the time of a reading
_WHOLE, _DELTA, _MEMBERS, _RECORD = ".parquet", ".delta", ".members", ".json"
_TABLE = ".table"  # of events or reported figures


def snapshot_id(table: pd.DataFrame) -> str:
    """The same numbers with another meaning are another snapshot."""
    digest = content_digest(table)
    if meanings := meanings_text(table):
        digest = hashlib.sha256(f"{digest}{meanings}".encode()).hexdigest()[: len(digest)]
    return f"s{digest}"  # the letter keeps YAML and Hydra from reading a number


def id_with_members(prices: str, members: Membership) -> str:
    return f"s{digest([prices, members.name, members.text])[:20]}"


def table_id(table: pd.DataFrame) -> str:
    """Digest the labels and cells of a table that holds no prices. Stored ones are named by it."""
    content = hashlib.sha256()
    for label, column in table.items():
        if (kind := column.dtype.kind) in "Mf":
            values = column.to_numpy("datetime64[s]" if kind == "M" else np.float64)
            cells = np.where(np.isnan(values), -1, values.view("<i8")).tobytes()
        else:
            cells = "\0".join(column).encode(errors="replace")
        content.update(f"{label}\0{len(cells)}\0".encode(errors="replace") + cells)
    return f"s{content.hexdigest()[:20]}"


class Record(NamedTuple):
    read_at: str
    snapshot: str
    source: str
    series: tuple[str, ...]
    notes: tuple[str, ...] | None  # the reader's warnings; None if an earlier release kept none
    revisions: tuple[str, ...]
    lacking: tuple[str, ...] = ()  # symbols that were asked for, and that the source did not give


@dataclass(frozen=True)
class Snapshots:
    """Tables that never change, each with a record of when, from where and how it was last read.

    A table is stored whole, as a delta from another, or as another's id with a membership file.
    """

    workspace: Workspace
    _last_loaded: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False)

    def path(self, snapshot: str, suffix: str = _WHOLE) -> Path:
        return self.workspace.state / "snapshots" / f"{snapshot}{suffix}"

    def has(self, snapshot: str) -> bool:
        return any(self.path(snapshot, kind).exists() for kind in (_WHOLE, _DELTA, _MEMBERS))

    def load(self, snapshot: str) -> pd.DataFrame:
        if not self.has(snapshot):
            folder = self.path("").parent
            hint = suggestion(snapshot, (file.stem for file in folder.glob(f"*{_RECORD}")))
            raise DataError(f"There is no snapshot {snapshot} in {folder}. {hint}".strip())
        snapshot, deltas = self.prices_of(snapshot), list[Delta]()
        path = self.path(snapshot)
        try:
            base = snapshot
            while not (path := self.path(base)).exists() and len(deltas) <= _LONGEST_CHAIN:
                deltas.append(Delta((path := self.path(base, _DELTA)).read_bytes()))
                base = deltas[-1].base
            table = parquet_frame(path.read_bytes())
            if deltas:
                path, table = self.path(snapshot, _DELTA), decode(deltas, table)
            fault = "" if snapshot_id(table) == snapshot else "its content has changed"
        except Exception as error:  # damage surfaces as almost any error
            fault = one_line(error)
        if fault:
            rests = ", or one that it rests on," if deltas else ""
            raise DataError(
                f"The snapshot {path}{rests} is damaged ({fault}). Read its source again."
            )
        return table

    def prices_of(self, snapshot: str) -> str:
        """Return the id of a snapshot's table, which is its own unless it has a membership."""
        return found[0] if (found := self._with_members(snapshot)) else snapshot

    def members(self, snapshot: str) -> Membership | None:
        return found[1] if (found := self._with_members(snapshot)) else None

    def _with_members(self, snapshot: str) -> tuple[str, Membership] | None:
        if not (path := self.path(snapshot, _MEMBERS)).exists():
            return None
        with suppress(Exception):  # damage surfaces as almost any error
            stored = json.loads(gzip.decompress(path.read_bytes()))
            members = Membership(stored["name"], stored["text"], tuple(stored["notes"]))
            if id_with_members(stored["prices"], members) == snapshot:
                return stored["prices"], members
        raise DataError(f"The snapshot {path} is damaged. Read its source again.")

    def save_members(self, prices: str, members: Membership) -> str:
        """Keep a membership with a table that is stored, and return the id of the two."""
        snapshot = id_with_members(prices, members)
        stored = {
            "prices": prices,
            "name": members.name,
            "text": members.text,
            "notes": members.notes,
        }
        self._write(self.path(snapshot, _MEMBERS), gzip.compress(json.dumps(stored).encode()))
        return snapshot

    def save_table(self, table: pd.DataFrame) -> None:
        """Keep a table that holds no prices. Writing it again mends any damage."""
        self._write(self.path(table_id(table), _TABLE), table.to_parquet(index=False))

    def load_table(self, snapshot: str) -> pd.DataFrame:
        if not (path := self.path(snapshot, _TABLE)).exists():
            raise DataError(f"There is no snapshot {snapshot} of a table in {path.parent}.")
        with suppress(Exception):  # damage surfaces as almost any error
            if table_id(table := parquet_frame(path.read_bytes())) == snapshot:
                return table
        raise DataError(f"The snapshot {path} is damaged. Read its source again.")

    def save(
        self,
        table: pd.DataFrame,
        snapshot: str,
        source: str,
        notes: Sequence[str] = (),
        lacking: Collection[str] = (),
        may_be_delta: bool = False,
    ) -> list[Revision]:
        """Keep the table, and return how it differs from what was read before."""
        names, records = table["series"].unique().tolist(), self.records()
        revisions = list(self._revisions(table, snapshot, set(names), records))
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
        record = {"read_at": now, "source": source, "series": names}
        # The same rows may come again from a cleaner source, and still lack what was skipped.
        earlier = self.record(snapshot)
        record["notes"] = notes or (earlier and earlier.notes) or ()
        record["revisions"] = list(map(str, revisions)) or (earlier.revisions if earlier else ())
        record["lacking"] = sorted({*lacking, *(earlier.lacking if earlier else ())} - set(names))
        if may_be_delta and not self.has(snapshot):
            self._save_delta(table, snapshot, set(names), records)
        elif not (may_be_delta or self.path(snapshot).exists()) or self._intact(snapshot) is None:
            self._write(self.path(snapshot), table.to_parquet(index=False))
        self._write(self.path(snapshot, _RECORD), json.dumps(record).encode())
        self._last_loaded.clear()
        return revisions

    def _save_delta(
        self, table: pd.DataFrame, snapshot: str, names: set[str], records: Sequence[Record]
    ) -> None:
        """Store the changes from the latest table of these series, or else the whole table."""
        alike = (one.snapshot for one in records if 2 * len(names & set(one.series)) > len(names))
        content = None
        if (base_id := next(alike, None)) and (base := self._intact(base_id)) is not None:
            depth = delta.depth if (delta := self._delta(base_id)) else 0
            content = encode(table, base, base_id, depth) if depth < _LONGEST_CHAIN else None
        if content is None:
            self._write(self.path(snapshot), table.to_parquet(index=False))
        else:
            self._write(self.path(snapshot, _DELTA), content)

    def _delta(self, snapshot: str) -> Delta | None:
        path = self.path(snapshot, _DELTA)
        is_delta = path.exists() and not self.path(snapshot).exists()
        return Delta(path.read_bytes()) if is_delta else None

    def _write(self, path: Path, content: bytes) -> None:
        try:
            if path.exists():
                path.chmod(0o644)  # or Windows would not replace it
            write_atomically(path, content)
            if path.suffix != _RECORD:
                path.chmod(0o444)
        except OSError as error:
            raise ServiceError(f"Cannot write the snapshot {path}: {error.strerror}.") from error

    def without_records(self) -> set[str]:
        """Return the ids of the memberships, and of the tables that hold no prices."""
        folder = self.path("").parent
        return {path.stem for kind in (_MEMBERS, _TABLE) for path in folder.glob(f"*{kind}")}

    def last_read(self, snapshot: str) -> float:
        """Return when a snapshot's files were last written, in Unix seconds."""
        return max(path.stat().st_mtime for path in self._files(snapshot))

    def removable(self, unused: Collection[str]) -> list[Path]:
        """List the files of these snapshots, but for those that any other rests on."""
        needed, folder = set[str](), self.path("").parent
        pending = {path.stem for path in folder.glob("s*")}.difference(unused)
        while pending:
            needed.add(snapshot := pending.pop())
            try:
                delta = self._delta(snapshot)
                pending |= {delta.base if delta else self.prices_of(snapshot)} - needed
            except Exception:  # a damaged one may be restored, and may rest on any
                return []
        return [path for one in sorted(set(unused) - needed) for path in self._files(one)]

    def _files(self, snapshot: str) -> list[Path]:
        paths = (self.path(snapshot, kind) for kind in (_WHOLE, _DELTA, _MEMBERS, _TABLE, _RECORD))
        return list(filter(Path.exists, paths))

    def last_rows(self, names: Collection[str], place: str) -> list[pd.DataFrame]:
        """Return these series as they were last read from that place, where they were."""
        tables, pending = [], set(names)
        for record in self.records():
            wanted = pending.intersection(record.series) if record.source.endswith(place) else None
            if wanted and (old := self._intact(record.snapshot)) is not None:
                tables.append(old[old["series"].isin(wanted)].reset_index(drop=True))
                pending -= wanted
        return tables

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
        if snapshot not in self._last_loaded:
            self._last_loaded.clear()
            with suppress(DataError):
                self._last_loaded[snapshot] = self.load(snapshot)
        return self._last_loaded.get(snapshot)

    def record(self, snapshot: str) -> Record | None:
        try:
            stored = json.loads(self.path(self.prices_of(snapshot), _RECORD).read_bytes())
            return Record(
                read_at=str(stored["read_at"]),
                snapshot=snapshot,
                source=str(stored["source"]),
                series=tuple(map(str, stored["series"])),
                notes=tuple(map(str, stored["notes"])) if "notes" in stored else None,
                revisions=tuple(map(str, stored.get("revisions", ()))),
                lacking=tuple(map(str, stored.get("lacking", ()))),
            )
        except (OSError, ValueError, KeyError, TypeError, DataError):
            return None  # costs a comparison, and is written anew when that table is next read

    def records(self) -> list[Record]:
        """The snapshot that was read last comes first."""
        paths = self.path("").parent.glob(f"*{_RECORD}")
        return sorted(filter(None, (self.record(path.stem) for path in paths)), reverse=True)

    def _revisions(
        self, table: pd.DataFrame, snapshot: str, names: set[str], latest: Sequence[Record]
    ) -> Iterator[Revision]:
        records = [(record.snapshot, set(record.series)) for record in latest]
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
