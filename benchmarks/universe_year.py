"""What a year of nights on 505 real stocks adds to a workspace, and how long a night takes.

Each night's file has the adjusted closes as they stood then, so every dividend and split changes a
stock's whole history. The arguments are the number of nights (250), and a commit to time beside
this one (66e2c1b). It needs OUTSAMPLE_REFERENCE_DATA.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from commands import PANEL, earlier_release

from nights import NIGHT, set_the_scene
from outsample.data.arrow import parquet_frame
from outsample.data.snapshots import Snapshots
from outsample.workspace import Workspace
from processes import succeed

TRIAL = ["run", "data.path=stocks.parquet", "panel=pooled", "model=ridge", "runner=inline"]
TURNS = 5


def published(panel: pd.DataFrame, date: pd.Timestamp) -> pd.DataFrame:
    """Return the rows up to a date, adjusted for what had been paid by then, in six decimals."""
    rows = panel[panel["date"] <= date]
    factor = (rows["adj_close"] / rows["close"]).groupby(rows["ticker"])
    # The ratio also moves in its last digits from day to day, which is no dividend.
    steps = factor.pct_change().where(lambda change: change.abs() > 1e-5, 0) + 1
    latest = factor.transform("first") * steps.groupby(rows["ticker"]).transform("prod")
    return rows.assign(adj_close=(rows["adj_close"] / latest).round(6))


def megabytes(folder: Path) -> float:
    return (
        sum({path.stat().st_ino: path.stat().st_size for path in folder.rglob("*")}.values()) / 1e6
    )


def seconds_of(home: Path, package: Path | None, *words: str) -> float:
    path, started = {"PYTHONPATH": str(package)} if package else {}, time.perf_counter()
    line = [sys.executable, "-P", "-m", "outsample", *words]
    subprocess.run(line, cwd=home, env=os.environ | path, check=True, capture_output=True)
    return time.perf_counter() - started


def time_nights(folder: Path, homes: dict[str, Path], table: pd.DataFrame, old: Path) -> None:
    """Time the next night of each workspace, in turns, from a copy of how it was."""
    times = {name: list[float]() for name in homes}
    for name, home in homes.items():
        table.to_parquet(home / "stocks.parquet", index=False)
        shutil.copytree(home, folder / f"eve of {name}")
    for _ in range(TURNS):
        for name, home in homes.items():
            shutil.rmtree(home)
            shutil.copytree(folder / f"eve of {name}", home)
            package = None if name.startswith("now") else old
            times[name].append(seconds_of(home, package, *NIGHT, "--stale-days=99999"))
    for name, own in times.items():
        print(f"| {name} | {statistics.median(own):.1f} s |")


def main(folder: Path, nights: str = "250", commit: str = "66e2c1b") -> None:
    path = Path(os.environ["OUTSAMPLE_REFERENCE_DATA"]) / PANEL
    panel = parquet_frame(path.read_bytes()).sort_values(["ticker", "date"], ignore_index=True)
    panel["date"] = pd.to_datetime(panel["date"])
    *dates, last = map(pd.Timestamp, np.unique(panel["date"])[-int(nights) - 2 :])
    old = earlier_release(folder / "code", commit)
    homes = {name: folder / name for name in ("now, after the year", "now, new", f"{commit}, new")}
    for name, home in homes.items():
        home.mkdir()
        start = dates[0] if "year" in name else dates[-1]
        published(panel, start).to_parquet(home / "stocks.parquet", index=False)
        for words in (TRIAL, ["promote", "--no-baseline"], [*NIGHT, "--stale-days=99999"]):
            seconds_of(home, None if name.startswith("now") else old, *words)
    home = homes["now, after the year"]
    parts = [home / name for name in (".outsample", ".outsample/snapshots", "mlruns")]
    before = list(map(megabytes, parts))
    for date in dates[1:]:
        published(panel, date).to_parquet(home / "stocks.parquet", index=False)
        now = date.tz_localize("UTC") + pd.Timedelta("30h")
        succeed(*NIGHT, cwd=home, prepare=partial(set_the_scene, now, False))
    state, snapshots, runs = (
        megabytes(part) - was for part, was in zip(parts, before, strict=True)
    )
    print(
        f"{len(dates) - 1} nights added {state + runs:.0f} MB: {snapshots:.0f} of snapshots, "
        f"{state - snapshots:.0f} of the ledger and {runs:.0f} in MLflow.",
        flush=True,
    )
    stored = Snapshots(Workspace(home))
    for record in stored.records():
        stored.load(record.snapshot)  # which holds the table to its id
    time_nights(folder, homes, published(panel, last), old)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
