"""How often the verdict on distributions sees skill where there is none, and finds what there is.

The argument is the number of simulated series for each row (100).
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import simulated
from scipy import stats
from simulated import sweep

import outsample
from outsample.tasks.base import task_named

FEW_FITS = "evaluation.refit=250"
# Ranges that follow the volatility in ways of their own, and ones that are the EWMA's.
OWN_RANGES = (
    "model=arma_garch model.order=[0,0,0] model.distribution=normal,t intervals.method=auto,model",
    "model=har",
    "model=drift intervals.method=auto,model",
)
EWMA_RANGES = ("model=ridge features.lags=1 model.alpha=1,1000", "model=drift,ets")
HOPELESS = ("model=trend model.degree=0,1,2",)
LEVELS = {"lo-95": 0.025, "lo-80": 0.1, "hi-80": 0.9, "hi-95": 0.975}


def shuffled(form, rows, rng):
    return rng.permutation(np.diff(form(rows + 1, rng))).cumsum()


def normal(rows, rng):
    return rng.normal(0, 0.01, rows).cumsum()


def of_a_sweep(form, lines, origins, seed, shared=""):
    (board,) = sweep(form, [lines], origins, seed, f"{FEW_FITS} {shared}")
    test = board.contests[task_named("distribution")].test
    return bool(test.over_all.winners), bool(test.over_baseline.winners)


def of_true_quantiles(weights, origins, seed, has_prices=True, series=1):
    """A given table has the true quantiles of GARCH-t returns, which may have no clustering."""
    rng, law = np.random.default_rng(seed), stats.t(5, scale=np.sqrt(3 / 5) / 100)
    draws, variance = law.rvs((origins + 500, series), random_state=rng), np.ones(series)
    sizes = np.empty(draws.shape)
    for row, draw in enumerate(draws):
        sizes[row] = np.sqrt(variance)
        variance = weights[0] + (weights[1] * (100 * draw) ** 2 + weights[2]) * variance
    dates = pd.bdate_range("2000", periods=len(draws), name="date")
    prices = pd.DataFrame(100 * np.exp((sizes * draws).cumsum(axis=0)), dates).add_prefix("S")
    columns = {"y": prices, "true": prices.shift()}
    columns |= {f"true-{n}": prices.shift() * np.exp(sizes * law.ppf(p)) for n, p in LEVELS.items()}
    table = pd.DataFrame({name: own[-origins:].stack() for name, own in columns.items()})
    table = table.rename_axis(["ds", "unique_id"]).reset_index()
    with warnings.catch_warnings(action="ignore"):
        settings = ["panel=separate"] if series > 1 else []
        verdict = outsample.judge(prices if has_prices else None, table, settings).verdict.iloc[0]
    return verdict["distribution_skilled"] > 0, verdict["distribution_winners"] > 0


CONSTANT, LIVELY = (1, 0, 0), (0.1, 0.2, 0.7)
DRIFTING = partial(simulated.drifting, 0.5)
INDEPENDENT = {
    "normal returns": normal,
    "shuffled NASDAQ returns": simulated.shuffled_nasdaq,
    "skewed, with jumps": partial(shuffled, simulated.jumpy),
    "50% yearly drift": partial(shuffled, DRIFTING),
    "20% flat days": partial(shuffled, simulated.flat_days),
}
CLUSTERED = {
    "GARCH-t": simulated.garch,
    "GARCH-t with 50% yearly drift": DRIFTING,
    "GARCH-t, skewed": simulated.jumpy,
    "weekends filled in": simulated.filled_weekends,
}
ROWS = {
    **{
        f"{name} | GARCH, HAR, drift | 500": partial(of_a_sweep, form, OWN_RANGES, 500)
        for name, form in INDEPENDENT.items()
    },
    "normal returns, 5 steps | GARCH, HAR, drift | 250": partial(
        of_a_sweep, normal, OWN_RANGES, 250, shared="evaluation.horizon=5"
    ),
    **{
        f"{name} | ridge, drift, ETS | 500": partial(of_a_sweep, form, EWMA_RANGES, 500)
        for name, form in CLUSTERED.items()
    },
    "GARCH-t | trend lines | 250": partial(of_a_sweep, simulated.garch, HOPELESS, 250),
    "Student's t | its true quantiles | 1,000": partial(of_true_quantiles, CONSTANT, 1000),
    "the same, with no prices | its true quantiles | 250": partial(
        of_true_quantiles, CONSTANT, 250, has_prices=False
    ),
    "a universe of ten such | its true quantiles | 250": partial(
        of_true_quantiles, CONSTANT, 250, series=10
    ),
    **{
        f"**with skill:** lively GARCH-t | its true quantiles | {origins:,}": partial(
            of_true_quantiles, LIVELY, origins
        )
        for origins in (250, 1000)
    },
    "**with skill:** a universe of ten such | its true quantiles | 250": partial(
        of_true_quantiles, LIVELY, 250, series=10
    ),
}


if __name__ == "__main__":
    print("| Data | Trials | Origins | Skilled | Beat the baseline |\n|---|---|--:|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for row, simulate in ROWS.items():
            seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
            skilled, ahead = np.mean(list(pool.map(simulate, seeds, chunksize=5)), axis=0)
            print(f"| {row} | {skilled:.1%} | {ahead:.1%} |", flush=True)
