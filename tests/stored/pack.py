"""Keeps a workspace as a test fixture: python tests/stored/pack.py WORKSPACE NAME

Its absolute path becomes a placeholder, and MLflow's database becomes SQL text.
"""

import io
import sqlite3
import sys
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

PLACEHOLDER = b"/WORKSPACE"
DATABASE, SCRIPT = "mlruns/mlflow.db", "mlruns/mlflow.sql"
# Prefect's own state, what only a running process needs, and what is bulky.
LEFT_OUT = {
    "prefect",
    "locks",
    "logs",
    "__pycache__",
    "reports",
    "wheels",
    "report.html",
    "nightly.html",
    "skill.png",
    "importances.png",
}
TEXT = (".sql", ".json", ".yaml")


def pack(home, archive):
    with tarfile.open(archive, "w:xz") as tar:
        for path in sorted(filter(Path.is_file, home.rglob("*"))):
            name, content = path.relative_to(home).as_posix(), path.read_bytes()
            if LEFT_OUT & set(name.split("/")) or name.startswith(f"{DATABASE}-"):
                continue
            if name == DATABASE:
                with closing(sqlite3.connect(path)) as database:
                    name, content = SCRIPT, "\n".join(database.iterdump()).encode()
            if name.endswith(TEXT):
                content = content.replace(bytes(home), PLACEHOLDER)
            elif name.endswith(".zip"):
                content = _rezipped(path, bytes(home))
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))


def _rezipped(path, home):
    content = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(content, "w") as new:
        for name in set(old.namelist()) - LEFT_OUT:
            new.writestr(name, old.read(name).replace(home, PLACEHOLDER))
    return content.getvalue()


def unpack(archive, home):
    with tarfile.open(archive) as tar:
        tar.extractall(home, filter="data")
    for path in home.rglob("*"):
        if path.name.endswith(TEXT):
            path.write_bytes(path.read_bytes().replace(PLACEHOLDER, bytes(home)))
    with closing(sqlite3.connect(home / DATABASE)) as database:
        database.executescript(f"PRAGMA synchronous = OFF; {(home / SCRIPT).read_text()}")


if __name__ == "__main__":
    pack(Path(sys.argv[1]).resolve(), Path(__file__).with_name(f"{sys.argv[2]}.tar.xz"))
