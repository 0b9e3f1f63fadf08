"""How often the verdict sees skill where there is none, and misses it where there is some.

The first argument, if any, is the number of simulated series for each row. Any others name the
tables to print: nulls, variance, marks, sizes, power, information, artifacts, real, few.
"""

import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import artifact_rows
import numpy as np
import pandas as pd
import simulated
from simulated import sweep

import outsample
from outsample.tasks.base import task_named

# The default, and more where a slow effect needs time to pass for skill.
ORIGINS, MORE_ORIGINS = 250, 500
FEW_FITS = "evaluation.refit=125"
REGRESSORS = (
    "model=ridge features.lags=1,5 model.alpha=1,1000",
    "model=arima model.order=[1,0,0],[0,0,1]",
    "model=arma_garch model.order=[0,0,0]",
    "model=lightgbm model.n_estimators=20 model.num_leaves=3 features.lags=2",
    "model=drift",
)
CLASSIFIERS = (
    "model=lightgbm_classifier model.n_estimators=5,30 model.num_leaves=2",
    "model=random_forest_classifier model.n_estimators=10 model.max_depth=1",
)
HOPELESS = ("model=trend model.degree=0,1,2",)
HOPELESS_CLASSIFIERS = ("model=coin_flip,last_direction",)
VARIANCES = (
    "model=arma_garch model.order=[0,0,0] model.variance=garch,gjr model.distribution=normal,t",
    "model=drift",
    "model=ridge",
)
TWENTY = (
    "model=ridge features.lags=1,2,3,5,10 model.alpha=1,1000",
    "model=arima model.order=[1,0,0],[0,0,1],[1,0,1]",
    "model=best_linear model.lags=2,5",
    "model=ets model.trend=none,damped",
    "model=lightgbm model.n_estimators=20 model.num_leaves=3 features.lags=2",
    "model=drift evaluation.window=250,500",
)
BOTH = {"regressors": REGRESSORS, "classifiers": CLASSIFIERS}
AR_OF_A_QUARTER = partial(simulated.autoregression, 0.25)

NULLS = {
    "GARCH-t": {"form": simulated.garch},
    "10% yearly drift": {"form": partial(simulated.drifting, 0.1), "origins": MORE_ORIGINS},
    "50% yearly drift": {"form": partial(simulated.drifting, 0.5), "origins": MORE_ORIGINS},
    "20% flat days": {"form": simulated.flat_days},
    "weekends filled in": {"form": simulated.filled_weekends},
    "skewed, with jumps": {"form": simulated.jumpy},
    "skewed, through a five-day EMA": {"form": simulated.jumpy, "shared": "target.smooth=5"},
    "all trials hopeless": {
        "form": simulated.garch,
        "sweeps": {"regressors": HOPELESS, "classifiers": HOPELESS_CLASSIFIERS},
    },
}
MARKS = {
    "monthly averages": partial(simulated.averaged, 21),
    "a bid-ask spread of 1%": simulated.bouncing,
}


def on_a_null(seed, form, sweeps=BOTH, origins=ORIGINS, shared=""):
    boards = sweep(form, sweeps.values(), origins, seed, f"{FEW_FITS} {shared}")
    found = {}
    for kind, board in zip(sweeps, boards, strict=True):
        found[f"{kind} skilled"] = bool(board.main.test.over_all.winners)
        found[f"{kind} over the baseline"] = bool(board.main.test.over_baseline.winners)
        found[f"{kind} informative"] = bool(board.main.informative.winners)
    found["beats holding"] = any(
        value > 0.95
        for trial in boards[0].trials
        for name, value in boards[0].findings[trial].items()
        if name.endswith("excess_deflated_sharpe")
    )
    return found


def beside_a_good_one(seed):
    """Only the wins of the hopeless trials count."""
    sweeps = {
        "regressors": ("model=ridge features.lags=1", *HOPELESS),
        "classifiers": (CLASSIFIERS[0], "model=coin_flip"),
    }
    boards = sweep(partial(simulated.autoregression, 0.4), sweeps.values(), ORIGINS, seed, FEW_FITS)
    found = {}
    for kind, board in zip(sweeps, boards, strict=True):
        hopeless = [
            board.findings[one] for one in board.trials if one.label in ("trend", "coin_flip")
        ]
        found[f"{kind} skilled"] = any(one["skilled"] for one in hopeless)
        found[f"{kind} over the baseline"] = any(one["beats_baseline"] for one in hopeless)
    return found


def on_shuffled_returns(origins, seed):
    (board,) = sweep(simulated.shuffled_nasdaq, [VARIANCES], origins, seed, FEW_FITS)
    test = board.contests[task_named("volatility")].test
    return {
        "skilled": bool(test.over_all.winners),
        "over the EWMA": bool(test.over_baseline.winners),
    }


def on_a_mark(form, seed):
    boards = sweep(form, [REGRESSORS[:2], CLASSIFIERS[:1]], MORE_ORIGINS, seed, FEW_FITS)
    found = {}
    for kind, board in zip(BOTH, boards, strict=True):
        found[f"{kind} win"] = has_winner = bool(board.main.test.over_baseline.winners)
        found[f"{kind} win with no caveat"] = has_winner and not board.caveats(board.task)
    return found


def with_skill(form, lines, origins, shared, seed):
    (board,) = sweep(form, [lines], origins, seed, shared)
    contest = board.main
    return {
        "skilled": bool(contest.test.over_all.winners),
        "informative": bool(contest.informative.winners),
    }


def at_the_detectable_skill(lines, origins, seed):
    """The skill is read from a sweep on noise, and then planted in another series."""
    (board,) = sweep(simulated.garch, [lines], origins, seed, FEW_FITS)
    skill = board.power.detectable
    planted = partial(simulated.autoregression, np.sqrt(skill))
    return {"planted skill": skill} | with_skill(planted, lines, origins, FEW_FITS, [seed, 1])


def of_a_weak_forecast(seed, correlation=0.08, origins=1500):
    """A forecast with that correlation, which is three times as large as it should be."""
    rng = np.random.default_rng(seed)
    signal, shocks = rng.standard_normal((2, origins + 100))
    returns = 0.01 * (correlation * signal + np.sqrt(1 - correlation**2) * shocks)
    prices = pd.Series(100 * np.exp(returns.cumsum()), pd.bdate_range("2000", periods=len(signal)))
    forecasts = (prices.shift() * (1 + 0.03 * correlation * signal))[-origins:]
    with warnings.catch_warnings(action="ignore"):
        verdict = outsample.judge(
            prices, forecasts.rename_axis("date").reset_index(name="weak")
        ).verdict
    return {
        "skilled": verdict["skilled"][0] > 0,
        "informative": verdict["informative_p"][0] <= 0.05,
    }


def rolling(horizon):
    return f"evaluation.horizon={horizon} evaluation.window=500 evaluation.refit=250"


def spaced(step, every):
    return f"evaluation.steps=[{step}] evaluation.every={every} evaluation.refit=0"


TABLES = {
    "nulls": {name: partial(on_a_null, **null) for name, null in NULLS.items()}
    | {"hopeless beside a good one": beside_a_good_one},
    "variance": {
        f"shuffled NASDAQ returns, {origins:,} origins": partial(on_shuffled_returns, origins)
        for origins in (250, 1000)
    },
    "marks": {name: partial(on_a_mark, form) for name, form in MARKS.items()},
    "sizes": {
        f"{origins} origins, {name}": partial(
            with_skill, simulated.garch, REGRESSORS, origins, shared
        )
        for origins, name, shared in (
            (30, "horizon 1", rolling(1)),
            (70, "horizon 7", rolling(7)),
            (250, "horizon 7", rolling(7)),
            (250, "every default", ""),
            (120, "step 21, every 21 rows", spaced(21, 21)),
            (120, "step 21, every 7 rows", spaced(21, 7)),
        )
    },
    "power": {
        "AR(0.25), 20 trials, 1,000 origins": partial(
            with_skill, AR_OF_A_QUARTER, TWENTY, 1000, rolling(1)
        ),
        "AR(0.05), 9 trials, 250 origins": partial(
            with_skill, partial(simulated.autoregression, 0.05), REGRESSORS, 250, FEW_FITS
        ),
    }
    | {
        f"detectable skill, {name}, {origins:,} origins": partial(
            at_the_detectable_skill, lines, origins
        )
        for name, lines, origins in (
            ("`ridge` alone", ("model=ridge",), 250),
            ("`ridge` alone", ("model=ridge",), 1000),
            ("9 trials", REGRESSORS, 250),
        )
    },
    "information": {
        f"AR(0.08), 1,500 origins, {name}": partial(
            with_skill,
            partial(simulated.autoregression, 0.08),
            [line],
            1500,
            "evaluation.refit=250",
        )
        for name, line in (("one lag", "model=ridge features.lags=1"), ("five", "model=ridge"))
    }
    | {"a correlation of 0.08, 1,500 origins, given": of_a_weak_forecast},
    "artifacts": artifact_rows.ARTIFACTS,
    "real": artifact_rows.REAL_WINS,
    "few": artifact_rows.FEW_SERIES,
}


def print_table(pool, name, count):
    print(f"\n{name}")
    for row, simulate in TABLES[name].items():
        results = defaultdict(list)
        for found in pool.map(simulate, range(count), chunksize=5):
            for column, value in found.items():
                results[column].append(value)
        cells = ", ".join(f"{column} {np.mean(values):.1%}" for column, values in results.items())
        print(f"  {row}: {cells}", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[2:] or TABLES:
            print_table(pool, name, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
