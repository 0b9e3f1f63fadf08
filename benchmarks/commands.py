"""How long the commands take, beside importing pandas and scikit-learn and beside a commit.

They run in turn, each in a warm workspace of its own, with the default runner and no reuse of
results. The arguments are how many turns to take the median of (3), the commit (66e2c1b), and
any words that choose among the commands.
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

ROOT = Path(__file__).parent.parent
PANEL = "panel/sp500_panel_2005_2016.parquet"
STOCKS, FEW, MANY = 100, 4, 204

Command = Callable[..., float]  # takes the words of a command, and returns its seconds


def command_of(workspace: Path, package_folder: Path | None) -> Command:
    workspace.mkdir()
    path = {"PYTHONPATH": str(package_folder)} if package_folder else {}

    def run(*words: str, **environment: str) -> float:
        line = [sys.executable, "-P", "-m", "outsample", *words, "runner.reuse=false"]
        started = time.perf_counter()
        done = subprocess.run(
            line, cwd=workspace, env=os.environ | path | environment, capture_output=True
        )
        if package_folder and b"changed size during iteration" in done.stderr:
            return run(*words, **environment)  # 66e2c1b has a race
        if done.returncode:
            raise SystemExit((done.stdout + done.stderr).decode())
        return time.perf_counter() - started

    return run


def earlier_release(folder: Path, commit: str) -> Path:
    """Unpack a commit as it is laid out when installed, and return the folder to import from."""
    archive = subprocess.check_output(["git", "archive", commit, "src", "conf", "flows"], cwd=ROOT)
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


def first_use(run: Command) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return run("sweep", "study=quickstart", NUMBA_CACHE_DIR=empty)


def imports() -> float:
    """Time the least that any script which fits a regression has to wait for."""
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import pandas, sklearn.linear_model"], check=True)
    return time.perf_counter() - started


def main(folder: Path, turns: str = "3", commit: str = "66e2c1b", *wanted: str) -> None:
    table, kind = stocks()
    table.to_parquet(file := folder / "stocks.parquet", index=False)
    releases = [
        command_of(folder / "earlier", earlier_release(folder / "code", commit)),
        command_of(folder / "present", None),
    ]
    cases: dict[str, Callable[[Command], float]] = {
        "`run model=ridge`": lambda run: run("run", "model=ridge"),
        "`sweep study=quickstart`": lambda run: run("sweep", "study=quickstart"),
        "the same, with an empty kernel cache": first_use,
        f"`sweep model=ridge,drift` on {STOCKS} {kind} stocks": lambda run: run(
            "sweep", "model=ridge,drift", f"data.path={file}"
        ),
        "one more trial of `drift`": per_trial,
    }
    for run in releases:
        run("sweep", "study=quickstart")  # makes the databases, and compiles
    print(f"| Command | Time | The imports | ÷ those | {commit} | ÷ {commit} |\n|---{'|--:' * 5}|")
    for title, measure in cases.items():
        if wanted and not any(word in title for word in wanted):
            continue
        times = [[*map(measure, releases), imports()] for _ in range(int(turns))]
        before, now, peer = map(statistics.median, zip(*times, strict=True))
        cells = f"{now:.3g} s | {peer:.3g} s | {now / peer:.3g}"
        cells += f" | {before:.3g} s | {now / before:.2f}"
        print(f"| {title} | {cells} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
