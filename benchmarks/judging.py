"""The time of the verdict: beside the backtest that it judges, and beside arch's bootstrap."""

import time

import numpy as np
import pandas as pd
import simulated
from arch.bootstrap import SPA

import outsample
from outsample.verdict import bootstrap

TURNS = 3


def seconds(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def many_series():
    rng = np.random.default_rng(0)
    prices = pd.DataFrame({f"s{n}": 100 * np.exp(simulated.garch(1500, rng)) for n in range(100)})
    prices.index = pd.bdate_range("2015-01-01", periods=1500)
    backtest, result = seconds(lambda: outsample.backtest(prices, ["model=ridge"]))
    return backtest, seconds(lambda: result.verdict)[0]


def one_test(origins, trials):
    gains, block = np.random.default_rng(0).normal(size=(origins, trials)), 10
    archs = SPA(np.zeros(origins), -gains, block, bootstrap.DRAWS, seed=0)

    def ours():
        columns = bootstrap.Studentised(gains, block)
        bootstrap.step_down(columns, bootstrap.resamples(origins, block))

    return seconds(archs.compute)[0], seconds(ours)[0]


if __name__ == "__main__":
    print("| Work | Peer | Verdict | Peer ÷ verdict |\n|---|--:|--:|--:|")
    rows = {"100 series of one `ridge`; the peer is their backtest": many_series}
    for size in ((250, 1), (250, 20), (1000, 200)):
        name = "one test, origins {:,}, trials {}; the peer is arch's `SPA`".format(*size)
        rows[name] = lambda size=size: one_test(*size)
    for name, measure in rows.items():
        peer, ours = np.median([measure() for _ in range(TURNS)], axis=0)
        print(f"| {name} | {peer:.3g} s | {ours:.3g} s | {peer / ours:.1f}× |", flush=True)
