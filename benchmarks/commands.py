"""How long the commands take, beside the release 7f40fca. It needs a clone, for that commit.

The two run in turn, each in a warm workspace of its own, with the default runner and no reuse of
results. The argument is how many turns to take the median of; the default is 3.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from outsample.data.arrow import parquet_frame

EARLIER = "7f40fca"
ROOT = Path(__file__).parent.parent
PANEL = "panel/sp500_panel_2005_2016.parquet"
STOCKS, FEW, MANY = 100, 4, 204

Command = Callable[..., float]  # takes the words of a command, and returns its seconds


def command_of(workspace: Path, package_folder: Path | None) -> Command:
    workspace.mkdir()
    path = {"PYTHONPATH": str(package_folder)} if package_folder else {}

    def run(*words: str) -> float:
        line = [sys.executable, "-P", "-m", "outsample", *words, "runner.reuse=false"]
        started = time.perf_counter()
        done = subprocess.run(line, cwd=workspace, env=os.environ | path, capture_output=True)
        if done.returncode:
            raise SystemExit((done.stdout + done.stderr).decode())
        return time.perf_counter() - started

    return run


def earlier_release(folder: Path) -> Path:
    """Laid out as when it is installed."""
    archive = subprocess.check_output(["git", "archive", EARLIER, "src", "conf", "flows"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for name in ("conf", "flows"):
        shutil.move(folder / name, folder / "src" / "outsample" / name)
    return folder / "src"


def stocks() -> tuple[pd.DataFrame, str]:
    """The first with every day of the panel, or without that file as many simulated ones."""
    path = Path(os.environ.get("OUTSAMPLE_REFERENCE_DATA", "")) / PANEL
    if path.exists():
        panel = parquet_frame(path.read_bytes())
        days = panel.groupby("ticker").size()
        return panel[panel["ticker"].isin(days.index[days == days.max()][:STOCKS])], "real"
    dates = pd.bdate_range("2005-01-03", periods=3000, name="date")
    returns = np.random.default_rng(0).normal(0, 0.02, (len(dates), STOCKS))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates).add_prefix("S")
    return prices.reset_index(), "simulated"


def per_trial(run: Command) -> float:
    """The whole cost of one more cheap trial, its own fit included."""
    few, many = (
        run("sweep", "model=drift", f"evaluation.window=range(100,{100 + count})")
        for count in (FEW, MANY)
    )
    return (many - few) / (MANY - FEW)


def main(folder: Path, turns: int) -> None:
    table, kind = stocks()
    table.to_parquet(file := folder / "stocks.parquet", index=False)
    releases = [
        command_of(folder / "earlier", earlier_release(folder / "code")),
        command_of(folder / "present", None),
    ]
    cases: dict[str, Callable[[Command], float]] = {
        "`run model=ridge`": lambda run: run("run", "model=ridge"),
        "`sweep study=quickstart`": lambda run: run("sweep", "study=quickstart"),
        f"`sweep model=ridge,drift` on {STOCKS} {kind} stocks": lambda run: run(
            "sweep", "model=ridge,drift", f"data.path={file}"
        ),
        "one more trial of `drift`": per_trial,
    }
    for run in releases:
        run("sweep", "study=quickstart")  # makes the databases, and compiles
    print(f"| Command | {EARLIER} | Now | Ratio |\n|---|--:|--:|--:|")
    for title, measure in cases.items():
        times = [[measure(run) for run in releases] for _ in range(turns)]
        before, now = map(statistics.median, zip(*times, strict=True))
        print(f"| {title} | {before:.3g} s | {now:.3g} s | {now / before:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 3)
