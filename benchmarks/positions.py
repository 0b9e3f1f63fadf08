"""2,000 moving-average rules on 8,000 days, beside vectorbt, on one core.

The argument is how many turns to take the median of (3).
"""

import os
import statistics
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
import pandas as pd
import psutil
import simulated_positions
import vectorbt

from outsample.backtesting.plan import plan_sweep
from outsample.backtesting.rule_batches import scored_rules
from outsample.config.sweep import expand

DAYS, FAST, SLOW = 8000, range(1, 41), range(50, 250, 4)
WARM_UP = max(SLOW)
SETTINGS = [
    *("data.path=prices.csv", "model=moving_average", f"evaluation.origins={DAYS}"),
    *(f"model.fast={','.join(map(str, FAST))}", f"model.slow={','.join(map(str, SLOW))}"),
    *("trading.delay=0", "trading.cost=5"),
]


def by_vectorbt(close):
    fast, slow = (vectorbt.MA.run(close, list(w)) for w in zip(*product(FAST, SLOW), strict=True))
    is_long = (fast.ma.to_numpy() > slow.ma.to_numpy())[WARM_UP:]
    portfolio = vectorbt.Portfolio.from_signals(
        close[WARM_UP:], is_long, ~is_long, fees=5e-4, freq="1D"
    )
    return portfolio.sharpe_ratio(year_freq="252D").to_numpy()


def by_outsample(jobs):
    return np.array([batched.scored.scores["sharpe"] for _, batched in scored_rules(jobs)])


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def peak_memory(*words):
    """Run a command, and return the most that it and its processes held at once, in GB."""
    line = [sys.executable, "-m", "outsample", *words, "runner.reuse=false"]
    process, peak = psutil.Popen(line, stdout=DEVNULL, stderr=DEVNULL), 0
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
        except psutil.Error:
            continue
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{' '.join(words)} failed")
    return peak / 1e9


def main(turns="3"):
    psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    rows = WARM_UP + DAYS + 1
    logs = simulated_positions.leverage(rows, np.random.default_rng(0))
    close = pd.Series(100 * np.exp(logs), pd.bdate_range("1990", periods=rows, name="date"))
    close.rename("close").to_csv("prices.csv")
    jobs = [job for job in plan_sweep(expand(SETTINGS)).jobs if not job.trial.is_baseline]
    sides = {
        "vectorbt": (by_vectorbt, close),
        "the returns and all scores": (by_outsample, jobs),
        "`run model=drift`": (peak_memory, "run", "model=drift"),
        "the whole sweep": (peak_memory, "sweep", *SETTINGS),
    }
    by_vectorbt(close[: 2 * WARM_UP])  # compiles
    peak_memory("sweep", "model=drift,ridge")  # makes the databases
    runs = [{name: timed(*side) for name, side in sides.items()} for _ in range(int(turns))]
    seconds = {name: statistics.median(run[name][1] for run in runs) for name in sides}
    print("| Side | Time | ÷ vectorbt |\n|---|--:|--:|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.3g} s | {own / seconds['vectorbt']:.2f} |")
    peer, ours, _, _ = (result for result, _ in runs[0].values())
    allowed = 2 * seconds["vectorbt"] + 10 * seconds["`run model=drift`"]
    print(
        f"\nThe {len(ours):,} Sharpe ratios agree to {np.abs(peer - ours).max():.1g}. The sweep "
        f"takes {seconds['the whole sweep'] / allowed:.2f} of twice vectorbt and ten runs, and at "
        f"most {max(run['the whole sweep'][0] for run in runs):.2f} GB in all its processes."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(Path(scratch))
        main(*sys.argv[1:])
