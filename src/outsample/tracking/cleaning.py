"""What a workspace can do without."""

import json
import re
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import Timeout

from outsample.data.snapshots import UPLOAD, Snapshots
from outsample.errors import ServiceError
from outsample.text import local_path
from outsample.tracking.journal import CLEANING
from outsample.tracking.ledger import Ledger, ledger_path
from outsample.tracking.records import FORECASTS_RUN, KEY, ROLE
from outsample.tracking.registry import Registry
from outsample.tracking.relocation import receipts_folder
from outsample.tracking.store import Store
from outsample.tracking.sweeps import Archive
from outsample.workspace import Workspace

_SNAPSHOT = re.compile(r"\bs[0-9a-f]{20}\b")


@dataclass(frozen=True)
class Leftovers:
    """Files and folders of one kind."""

    title: str
    consequence: str
    paths: list[Path]
    doubt: str = ""  # why none of them is listed

    @property
    def size(self) -> int:
        """The bytes that removing them frees, which a file with a link elsewhere does not."""
        files = (file for path in self.paths for file in (path, *path.rglob("*")))
        stats = (file.stat() for file in files if file.is_file())
        links = Counter((stat.st_ino, stat.st_nlink, stat.st_size) for stat in stats)
        return sum(size for (_, total, size), found in links.items() if found >= total)

    def remove(self) -> None:
        for path in self.paths:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.chmod(0o644)  # a snapshot is read-only, which stops Windows from removing it
                path.unlink()


@contextmanager
def while_idle(workspace: Workspace) -> Iterator[None]:
    """A sweep or a night may be about to read what looks unused."""
    with ExitStack() as stack:
        stack.enter_context(workspace.lock(CLEANING))  # a sweep that starts from now on waits
        running = [marker.name for marker in (workspace.state / "running").glob("[0-9a-f]*")]
        try:
            for name in ("nightly", "registry", *running):
                stack.enter_context(workspace.lock(name).acquire(timeout=0))
        except Timeout:
            raise ServiceError(
                "A sweep or a night is running here. Clean when it has ended."
            ) from None
        yield


def find_leftovers(store: Store, days: int, verbose: bool) -> list[Leftovers]:
    """List what can be removed, of the files last written more than so many days ago."""
    state, cutoff = store.workspace.state, time.time() - 86_400 * days

    def old(paths: Iterable[Path]) -> list[Path]:
        return sorted(path for path in paths if path.stat().st_mtime <= cutoff)

    runs, protected = _runs(store, verbose)
    active = {run.info.run_id for run in runs if run.info.lifecycle_stage == "active"}
    kept = active | protected
    deleted = [run for run in runs if run.info.run_id not in kept]
    nights = [r for r in runs if r.data.tags.get(ROLE) == "nightly" and r.info.run_id in active]
    pages = (folder / "nightly.html" for folder in _own_folders(store, nights))
    is_waiting = any((state / "outbox").glob("*.zip")) or any((state / "refused").glob("*.zip"))
    doubt = _other_stores(store, runs)
    snapshots, unused = (
        Snapshots(store.workspace),
        set() if doubt else _unused_snapshots(store, runs),
    )
    return [
        Leftovers(
            "cached results",
            "a rerun fits or downloads them again",
            old([*state.glob("results/*.parquet"), *state.glob("downloads/*")]),
        ),
        Leftovers(
            "unused snapshots",
            "no run, champion or forecast names them",
            snapshots.removable({one for one in unused if snapshots.last_read(one) <= cutoff}),
            doubt,
        ),
        Leftovers(
            "pages of past nights",
            "their tables stay in MLflow, and all forecasts in the ledger",
            old(filter(Path.exists, pages)),
        ),
        Leftovers(
            "files of deleted runs",
            "such a run can then be restored only without them",
            old(_own_folders(store, deleted)),
        ),
        Leftovers(
            "logs and spare reports",
            "MLflow has the reports",
            old([*state.glob("logs/*"), *(() if is_waiting else state.glob("reports/*"))]),
        ),
    ]


def _runs(store: Store, verbose: bool) -> tuple[list[Any], set[str]]:
    """Return all runs, deleted ones too, and the ids of those that champions or sweeps rest on."""
    if not store.exists:
        return [], set()
    from mlflow.entities import ViewType

    archive = Archive.of(store, verbose)
    with store.reporting_errors("read from"):
        runs = [run for batch in archive.search("", run_view_type=ViewType.ALL) for run in batch]
        homes = Registry(archive).run_ids()
    if store.own_database is None:  # no file of a shared store is removed
        return runs, set()
    trials = (run.data.tags.get("trial_run_id", "") for run in runs if run.info.run_id in homes)
    return runs, homes | set(trials) | _on_leaderboards(archive, runs)


def _on_leaderboards(archive: Archive, runs: Sequence[Any]) -> set[str]:
    """Return the runs that the reports of undeleted sweeps read, which may be older sweeps'."""
    needed, unlogged_keys = set[str](), set[str]()
    for run in runs:
        if run.info.lifecycle_stage != "active":
            continue
        needed.add(run.data.tags.get(FORECASTS_RUN, ""))
        if run.data.tags.get(ROLE) == "sweep" and "trials" in run.data.metrics:
            with suppress(ServiceError):  # its files are gone, and so it has no report
                table = archive.table(run.info.run_id, "leaderboard.csv")
                needed.update(table["run_id"])
                unlogged_keys.update(table[table["run_id"] == ""].get("key", ()))
    return needed | {run.info.run_id for run in runs if run.data.tags.get(KEY) in unlogged_keys}


def _own_folders(store: Store, runs: Iterable[Any]) -> Iterator[Path]:
    """Nothing is removed from a shared store, or from outside the workspace."""
    for uri in (run.info.artifact_uri for run in runs if store.own_database):
        is_own = uri.startswith(f"{store.artifact_root}/")
        if is_own and (folder := local_path(uri)).is_dir():
            yield folder


def _other_stores(store: Store, runs: Sequence[Any]) -> str:
    """Say if the workspace has logged to another store, whose runs may name any snapshot."""
    known, workspace = {run.info.run_id for run in runs}, store.workspace
    with store.reporting_errors("read from"):
        names = Archive.of(store).experiment_names() if store.exists else []
    own = {receipts_folder(workspace, store.address, name) for name in names}
    for folder in set((workspace.state / "receipts").glob("*/")) - own:
        # An experiment may have been renamed, or its store been named in another way.
        receipts = [file.read_text("ascii", "replace") for file in folder.iterdir()]
        if receipts and known.isdisjoint(receipts):
            return (
                f"Snapshots are kept, since runs that {store.address} lacks may name them. If "
                f"their store or experiment is gone for good, delete {folder}."
            )
    return ""


def _unused_snapshots(store: Store, runs: Sequence[Any]) -> set[str]:
    """Return those that nothing names, but for each series' latest reading and for uploads."""
    workspace, known = store.workspace, {run.info.run_id for run in runs}
    used = {name for run in runs for name in _SNAPSHOT.findall(json.dumps(run.data.params))}
    # The database may have lost runs that a backup of it still has.
    for config in workspace.mlruns.glob("artifacts/*/artifacts/config.yaml"):
        if config.parents[1].name not in known:
            used.update(_SNAPSHOT.findall(config.read_text("utf-8", "replace")))
    if ledger_path(workspace).exists():
        with Ledger.opened(workspace) as ledger:
            used |= ledger.snapshots()
    for path in (*workspace.state.glob("outbox/*"), *workspace.state.glob("refused/*")):
        # Nothing in them is compressed, so even a damaged one shows what it names.
        used.update(_SNAPSHOT.findall(path.read_bytes().decode("ascii", "replace")))
    snapshots, seen = Snapshots(workspace), set[str]()
    unused = snapshots.without_records() - used
    for record in snapshots.records():
        is_used = record.snapshot in used or record.source.startswith(UPLOAD)
        if not is_used and seen.issuperset(record.series):
            unused.add(record.snapshot)
        seen.update(record.series)
    return unused
