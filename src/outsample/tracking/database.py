"""Making and migrating the workspace's own MLflow database.

MLflow does both in many steps, and cannot go on from one that was cut short. So it is given a
scratch copy, which then replaces the database's content in one transaction.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from outsample.errors import ServiceError, one_line
from outsample.workspace import write_atomically

_BUSY_SECONDS = 20


def prepare_database(path: Path) -> None:
    """Bring the database to the installed MLflow's schema. The caller holds the lock `mlflow`."""
    revision, has_experiments = _state(path)
    # Asking MLflow for its schema takes seconds, so the answer is kept beside the database.
    stamp, release = path.with_name("schema"), version("mlflow")
    with suppress(OSError):
        if revision and stamp.read_bytes() == f"{release} {revision}".encode():
            return
    if not has_experiments and path.exists() and any(path.with_name("artifacts").glob("*")):
        raise ServiceError(
            f"{path} is empty, though its runs' files are still there. Restore it from a backup, "
            "or delete it to start a new store."
        )
    latest, known = _revisions()
    if has_experiments and revision not in known:
        raise ServiceError(
            f"{path} has the schema {revision}, which MLflow {release} does not know. Upgrade "
            "MLflow to the release that wrote it: pip install --upgrade mlflow"
        )
    if revision != latest:
        _rebuild(path, revision if has_experiments else None)
    with suppress(OSError):
        write_atomically(stamp, f"{release} {latest}".encode())


def _state(path: Path) -> tuple[str | None, bool]:
    """Return the revision of the schema, and whether anything has been stored under it."""
    if not path.exists():
        return None, False
    with _connected(path) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        revision, experiment = (
            database.execute(f"SELECT * FROM {name}").fetchone() if name in tables else None
            for name in ("alembic_version", "experiments")
        )
    return revision and revision[0], experiment is not None


def _revisions() -> tuple[str | None, set[str]]:
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    scripts = ScriptDirectory(Path(db_migrations.__file__).parent)
    return scripts.get_current_head(), {script.revision for script in scripts.walk_revisions()}


def _rebuild(path: Path, old_revision: str | None) -> None:
    """Migrate the database from that revision, after a backup; or without one, make it anew."""
    path.parent.mkdir(exist_ok=True)
    scratch = path.with_name(".mlflow.db.partial")
    for leftover in path.parent.glob(f"{scratch.name}*"):
        leftover.unlink()
    try:
        if old_revision is not None:
            _copy(path, scratch)
            _copy(scratch, _backup_path(path, old_revision))
        try:
            _upgrade(scratch)
        except Exception as error:
            raise ServiceError(
                f"MLflow cannot bring {path} to its schema ({one_line(error)}). The file is as it "
                "was. Free some space, or install the release of MLflow that wrote it."
            ) from error
        if path.exists():
            _copy(scratch, path)  # a server may have the file open
        else:
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _backup_path(path: Path, revision: str) -> Path:
    """Name a backup that is not there yet, since an earlier one may hold more."""
    backup, number = path.with_name(f"mlflow.{revision}.backup.db"), 1
    while backup.exists():
        number += 1
        backup = path.with_name(f"mlflow.{revision}.backup-{number}.db")
    return backup


def _upgrade(path: Path) -> None:
    """Do what `mlflow db upgrade` does, and close the file afterwards."""
    from mlflow.store.db import utils
    from sqlalchemy import URL, NullPool, create_engine

    engine = create_engine(URL.create("sqlite", database=str(path)), poolclass=NullPool)
    upgrade: Callable[..., None] = utils._upgrade_db if path.exists() else utils._initialize_tables
    upgrade(engine)


def _copy(source: Path, target: Path) -> None:
    with _connected(source) as origin, _connected(target) as copy:
        origin.backup(copy)


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(path, _BUSY_SECONDS)) as database:
        yield database
