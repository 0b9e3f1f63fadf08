"""How often a model of the variance is called skilled on shuffled days, where none can be.

Each model is judged alone, with no other trial to allow for. The argument is the number of series.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from arch.data import nasdaq

import outsample
from simulated_bars import daily_bars, shuffled_days, universe

TRAINING = 500
OF_PRICES = (
    "model=har",
    "model=har model.form=log model.method=least_squares",
    "model=realized_garch",
    "model=arma_garch model.order=[0,0,0] model.inputs=variance features.indicators=[variance]",
    "model=ridge target=variance",
)
HARQ = "model=har model.quarticity=true model.jumps=true model.semivariances=true"
TREES = "model=lightgbm model.n_estimators=20 model.num_leaves=3 target=variance"


@cache
def source(name):
    if name == "realized":
        return daily_bars(0, 5000)
    return nasdaq.load().rename(columns=str.lower)[["open", "high", "low", "close"]]


def one_series(name, seed, days):
    return shuffled_days(source(name), seed, days)


def ten_series(name, seed, days):
    return universe([one_series(name, 10 * seed + number, days) for number in range(10)])


ROWS = {
    "NASDAQ bars": (partial(one_series, "nasdaq"), 1000, "", (*OF_PRICES, TREES)),
    "with realized measures": (partial(one_series, "realized"), 500, "", (*OF_PRICES, HARQ)),
    "the variance alone": (
        partial(one_series, "realized"),
        500,
        "data.kind=variance",
        (*OF_PRICES[:2], HARQ, "model=ridge"),
    ),
    "ten series, pooled": (partial(ten_series, "nasdaq"), 500, "panel=pooled", OF_PRICES[::4]),
}


def findings(row, seed):
    make, origins, shared, models = ROWS[row]
    prices, settings = make(seed, TRAINING + origins), f"{shared} evaluation.origins={origins}"
    with warnings.catch_warnings(action="ignore"):
        lines = (
            f"{model} {settings} evaluation.refit=250 intervals.method=model" for model in models
        )
        verdicts = [outsample.backtest(prices, line.split()).verdict.iloc[0] for line in lines]
    return [(one["volatility_skilled"], one["volatility_winners"]) for one in verdicts]


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 200)
    with ProcessPoolExecutor() as pool:
        for row, (*_, models) in ROWS.items():
            rates = np.mean(list(pool.map(partial(findings, row), seeds)), axis=0)
            for model, (skilled, over_ewma) in zip(models, rates, strict=True):
                print(f"| {row} | `{model}` | {skilled:.1%} ({over_ewma:.1%}) |", flush=True)
