"""How often `judge` finds skill in 20 columns of noise. The argument is the number of tables."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import simulated

import outsample

COLUMNS, ORIGINS = 20, 250
FORMS = ("prices", "returns with drift", "no prices", "probabilities", "hard days left out")


def has_skilled_column(form: str, seed: int) -> bool:
    """The noise is small, since a forecast that is far off could never win by luck."""
    rng = np.random.default_rng([seed, FORMS.index(form)])
    path = simulated.drifting(0.2 if "drift" in form else 0, 2 * ORIGINS, rng)
    prices = pd.Series(100 * np.exp(path), pd.bdate_range("2015-01-01", periods=len(path)))
    last, moves = prices.shift()[-ORIGINS:], prices.pct_change()[-ORIGINS:]
    noise = pd.DataFrame(rng.normal(0, 2e-4, (ORIGINS, COLUMNS)), last.index).add_prefix("m")
    gains = noise.mul(moves, axis=0)["m0"]
    table = {
        "prices": (1 + noise).mul(last, axis=0),
        "returns with drift": noise + np.log1p(0.2) / 252,
        "no prices": (1 + noise).mul(last, axis=0).assign(actual=prices),
        "probabilities": 0.5 + 50 * noise,
        "hard days left out": noise[gains > gains.quantile(rng.uniform(0.01, 0.2))],
    }[form]
    with warnings.catch_warnings(action="ignore"):
        verdict = outsample.judge(None if form == "no prices" else prices, table).verdict
    assert verdict["trials"][0] == COLUMNS
    return bool(verdict["skilled"][0])


def skilled_share(form: str, tables: int, map_over=map) -> float:
    return float(np.mean(list(map_over(partial(has_skilled_column, form), range(tables)))))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name in FORMS:
            share = skilled_share(name, int(sys.argv[1]) if sys.argv[1:] else 200, pool.map)
            print(f"{name}: {share:.1%}", flush=True)
