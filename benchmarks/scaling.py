"""What the pipeline adds to the fits, through the command line. Linux only.

The arguments name the parts to run: cores, overhead, nightly, panel. The default is all of them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.trial_result import evaluate
from outsample.config.sweep import expand
from simulated_panels import ragged_panel

COMMAND = str(Path(sys.executable).with_name("outsample"))


def run(folder: str, *words: str, cores: int | None = None) -> tuple[float, float]:
    """Seconds, and the most megabytes that any one of its processes held."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(
            [COMMAND, *words],
            cwd=folder,
            stdout=log,
            stderr=log,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
                process.wait(1)
            except (psutil.Error, subprocess.TimeoutExpired):
                continue
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read().decode())
    return time.perf_counter() - started, peak / 2**20


def cores(folder: str) -> None:
    sweep = ["sweep", "model=random_forest", "evaluation=rolling", "runner.reuse=false"]
    cases = {
        "24 forests": ["seed=range(24)", "evaluation.refit=7"],
        "one forest": ["evaluation.refit=1", "evaluation.origins=750"],
    }
    print("| Sweep | One core | Two cores | Ratio |\n|---|--:|--:|--:|")
    for title, axes in cases.items():
        one, two = (run(folder, *sweep, *axes, cores=count)[0] for count in (1, 2))
        print(f"| {title} | {one:.0f} s | {two:.0f} s | {one / two:.2f}× |", flush=True)


def overhead(folder: str) -> None:
    def cheap(count: int) -> list[str]:
        return ["model=drift", f"evaluation.window=range(100,{100 + count})", "runner.reuse=false"]

    jobs = plan_sweep(expand(cheap(200))).jobs
    history, started = jobs[0].trial.history(), time.perf_counter()
    for job in jobs[:-1]:
        evaluate(job.trial, history)
    bare = (time.perf_counter() - started) / 200
    print(f"\nA trial alone, in this process: {1e3 * bare:.0f} ms.")
    print("\n| Trials | Time | Each beyond the first 2 | Largest process |\n|--:|--:|--:|--:|")
    start_up, memory = run(folder, "sweep", *cheap(2))
    print(f"| 2 | {start_up:.0f} s | | {memory:,.0f} MB |")
    for count in (200, 2000):
        seconds, memory = run(folder, "sweep", *cheap(count))
        each = 1e3 * (seconds - start_up) / (count - 2)
        print(f"| {count:,} | {seconds:.0f} s | {each:.0f} ms | {memory:,.0f} MB |", flush=True)


def nightly(folder: str, count: int = 500, rows: int = 2500) -> None:
    rng, variance, returns = np.random.default_rng(0), np.ones(count), []
    for draws in rng.standard_t(5, (rows, count)) * np.sqrt(3 / 5):
        returns.append(np.sqrt(variance) * draws)
        variance = 0.02 + 0.08 * returns[-1] ** 2 + 0.9 * variance
    dates = pd.bdate_range(end="2020-12-31", periods=rows, name="date")
    names = [f"S{number:03}" for number in range(count)]
    prices = pd.DataFrame(100 * np.exp(np.cumsum(returns, axis=0) / 100), dates, names).round(4)
    prices[:-1].to_csv(Path(folder) / "prices.csv")
    sweep = ["data.path=prices.csv", "model=arma_garch", "evaluation.origins=20"]
    run(folder, "sweep", *sweep, "runner=inline")
    promoting = run(folder, "promote", "--no-baseline")[0]
    first = run(folder, "nightly", "--once", "--stale-days=99999")[0]
    prices.to_csv(Path(folder) / "prices.csv")
    second, memory = run(folder, "nightly", "--once", "--stale-days=99999")
    print(f"\n{count} series of {rows:,} days with ARMA-GARCH: promoted in {promoting:.0f} s.")
    print(f"The first night took {first:.0f} s and the second {second:.0f} s, in {memory:,.0f} MB.")


def panel(folder: str) -> None:
    """Ridge trials on 200 stocks. Each sweep has a workspace of its own, whose disk is counted."""
    ragged_panel(0, 200, 1500, is_ragged=False).to_parquet(file := Path(folder) / "stocks.parquet")
    print("\n| Trials | Time | Largest process | Disk |\n|--:|--:|--:|--:|")
    for count in (20, 200):
        (home := Path(folder) / f"panel_{count}").mkdir()
        axes = ["panel=pooled", "model=ridge", f"model.alpha=range(1,{count + 1})"]
        seconds, memory = run(str(home), "sweep", f"data.path={file}", *axes, "runner=inline")
        files = {path.stat().st_ino: path.stat().st_size for path in home.rglob("*")}
        disk = sum(files.values()) / 2**20  # a file with several names counts once
        print(f"| {count} | {seconds:.0f} s | {memory:,.0f} MB | {disk:,.0f} MB |", flush=True)


if __name__ == "__main__":
    for part in (cores, overhead, nightly, panel):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as home:
                run(home, "sweep", "model=arma_garch,drift")  # makes the databases, and compiles
                part(home)
