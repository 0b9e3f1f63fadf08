"""Following a workspace that was moved, copied or restored: MLflow records absolute paths."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from outsample.errors import ServiceError, without_secrets
from outsample.text import digest, local_path
from outsample.workspace import READABLE_FORMATS, Workspace, write_atomically

_ROOT = "/mlruns/artifacts"
_BUSY_SECONDS = 20
_PLACES = {
    "experiments": ("artifact_location",),
    "runs": ("artifact_uri",),
    "model_versions": ("source", "storage_location"),
    "logged_models": ("artifact_location",),
}


def sqlite_uri(file: Path) -> str:
    return "sqlite:///" + quote(str(file), safe="/:\\ ")


def database_uri(home: Path) -> str:
    return sqlite_uri(home / "mlruns" / "mlflow.db")


def receipts_folder(workspace: Workspace, address: str, experiment: str) -> Path:
    return workspace.state / "receipts" / digest([address, experiment])


def champions_folder(workspace: Workspace, address: str) -> Path:
    return workspace.state / "champions" / digest(address)


def relocate(workspace: Workspace) -> list[Path]:
    """Point the workspace's own store at its own artifacts. Returns where it was, if elsewhere.

    The database changes last, so an attempt that is cut short is simply made again.
    """
    path, here, homes = workspace.mlruns / "mlflow.db", (workspace.home / _ROOT[1:]).as_uri(), []
    # A store that cannot be read or written is reported by whatever uses it next.
    with suppress(sqlite3.Error, OSError, ServiceError):
        if not path.is_file() or not _is_of_this_format(workspace):
            return []
        with closing(sqlite3.connect(path, _BUSY_SECONDS)) as database:
            experiments = database.execute("SELECT name, artifact_location FROM experiments")
            roots = {name: "".join(place.rpartition(_ROOT)[:2]) for name, place in experiments}
            for root in {root for root in roots.values() if root.startswith("file:")} - {here}:
                home = local_path(root).parents[1]
                workspace.remember(home)
                _rename_folders(workspace, home, list(roots))
                _repoint(database, root, here)
                homes.append(home)
    return homes


def _is_of_this_format(workspace: Workspace) -> bool:
    marker = workspace.state / "format"
    return not marker.exists() or marker.read_text("utf-8", "replace").strip() in READABLE_FORMATS


def _rename_folders(workspace: Workspace, old_home: Path, experiments: list[str]) -> None:
    """Rename the folders that are named after the store's address."""
    addresses = [without_secrets(database_uri(home)) for home in (old_home, workspace.home)]
    pairs = [[receipts_folder(workspace, a, name) for a in addresses] for name in experiments]
    for old, new in [*pairs, [champions_folder(workspace, address) for address in addresses]]:
        if old.is_dir():
            new.mkdir(exist_ok=True)
            for file in old.iterdir():
                if (new / file.name).exists():
                    file.unlink()
                else:
                    file.rename(new / file.name)
            old.rmdir()


def _repoint(database: sqlite3.Connection, old: str, new: str) -> None:
    def is_under(column: str) -> str:
        return f"substr({column} || '/', 1, length(:old) + 1) = :old || '/'"

    roots = {"old": old, "new": new}
    # Runs that were logged after a move may have their files in the old place alone.
    query = f"SELECT artifact_uri FROM runs WHERE {is_under('artifact_uri')}"
    for (uri,) in database.execute(query, roots).fetchall():
        source, target = local_path(uri), local_path(new + uri.removeprefix(old))
        if source.is_dir():
            shutil.copytree(source, target, copy_function=_copy_if_missing, dirs_exist_ok=True)
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    with database:
        for table in tables & _PLACES.keys():
            for column in _PLACES[table]:
                changed = f"{column} = :new || substr({column}, length(:old) + 1)"
                database.execute(f"UPDATE {table} SET {changed} WHERE {is_under(column)}", roots)


def _copy_if_missing(source: str, target: str) -> None:
    if not Path(target).exists():
        write_atomically(Path(target), Path(source).read_bytes())
