"""How often a sweep's verdict declares a winner, and how often conformal intervals cover.

The argument, if any, is the number of simulated series for each row.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500

import outsample
from outsample.config.sweep import expand
from outsample.data.series import whole_series
from outsample.data.table import VALUE_COLUMNS
from outsample.evaluation.outcome import evaluate
from outsample.evaluation.trial import Trial, effective
from outsample.verdict.boards import judge
from outsample.verdict.entrants import Entrant

WINDOW = 500
LINES = [
    "model=ridge features.lags=1,2,3,5,10 model.alpha=1,1000",
    "model=arima model.order=[1,0,0],[0,0,1],[1,0,1]",
    "model=best_linear model.lags=2,5",
    "model=ets model.trend=none,damped",
    "model=lightgbm model.n_estimators=20 model.num_leaves=3 features.lags=2",
    "model=drift evaluation.window=250,500",
]


def simulate(rows: int, phi: float, seed: int) -> np.ndarray:
    """Prices whose log returns are AR(1), with GARCH(1,1) errors of Student's t with 5 degrees."""
    draws = np.random.default_rng(seed).standard_t(5, rows + 200) * np.sqrt(3 / 5)
    returns, variance, value = [], 1.0, 0.0
    for draw in draws:
        shock = np.sqrt(variance) * draw
        variance, value = 0.02 + 0.08 * shock**2 + 0.90 * variance, phi * value + shock
        returns.append(value)
    return 100 * np.exp(np.cumsum(returns[200:]) / 100)


def has_winner(phi: float, origins: int, horizon: int, seed: int, lines: list[str] = LINES) -> bool:
    prices = simulate(WINDOW + origins + horizon + 1, phi, seed)
    bars = pd.DataFrame({"date": np.arange(len(prices)), "close": prices})
    bars = bars.reindex(columns=["date", *VALUE_COLUMNS])
    series, entrants = whole_series("simulated", bars), []
    shared = [f"evaluation.{s}" for s in (f"horizon={horizon}", f"window={WINDOW}", "refit=250")]
    for line in ["model=random_walk", *lines]:
        for settings in map(effective, expand([*shared, *line.split()]).trials):
            trial = Trial(series, settings, origins, horizon)
            table = evaluate(trial, trial.history()).forecasts
            entrant = Entrant("", "", str(len(entrants)), settings, False, load=table.copy)
            entrants.append(entrant.scored(table, {}))
    return bool(judge(entrants, "skill")[0].points.winners)


def verdicts(count: int) -> None:
    print("| Returns | Origins | Horizon | Sweeps with a winner |\n|---|--:|--:|--:|")
    cases = [(0, 30, 1), (0, 70, 7), (0, 250, 1), (0, 250, 7), (0.25, 1000, 1), (0.25, 1000, 7)]
    with ProcessPoolExecutor() as pool:
        for phi, origins, horizon in cases:
            share = np.mean(
                list(pool.map(partial(has_winner, phi, origins, horizon), range(count)))
            )
            kind = f"AR(1) of {phi}" if phi else "no signal"
            print(f"| {kind} | {origins:,} | {horizon} | {share:.1%} |", flush=True)
        hopeless = partial(has_winner, 0, 250, 1, lines=["model=trend model.degree=0,1,2"])
        share = np.mean(list(pool.map(hopeless, range(count))))
        print(f"| no signal, all trials hopeless | 250 | 1 | {share:.1%} |")


def coverage() -> None:
    print("\n| Series | Model | 80%, step 1 | 80%, step 7 | 95%, step 1 | 95%, step 7 |")
    print("|---|---|--:|--:|--:|--:|")
    shared = ["evaluation.origins=3000", "evaluation.horizon=7", "intervals.method=conformal"]
    shared += ["evaluation.window=1000", "evaluation.refit=250"]
    for name, index in (("NASDAQ", nasdaq), ("S&P 500", sp500)):
        for model in ("random_walk", "arima", "ridge", "lightgbm"):
            steps = outsample.backtest(index.load(), [f"model={model}", *shared]).step_scores
            cells = steps.loc[[0, 6], ["coverage_80", "coverage_95"]].to_numpy().T.ravel()
            print(f"| {name} | `{model}` | {' | '.join(f'{cell:.1%}' for cell in cells)} |")


if __name__ == "__main__":
    verdicts(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    coverage()
