"""How often the default intervals cover and the value at risk is breached, on real prices.

Arguments are further price files. Every row after the first 1,000 is an origin.
"""

import sys
from pathlib import Path

from arch.data import sp500, wti

import outsample

MODELS = ("random_walk", "ets", "arima", "ridge", "arma_garch")
STEPS = (1, 7, 21)
LEAST_DAYS = 100  # of a calendar year; the first and the last may have only a few


def coverage(prices, model):
    """The worst year of the 95% interval, the breaches, and the 80% interval at each step."""
    origins = len(prices) - 1000 - STEPS[-1]
    settings = [
        f"model={model}",
        f"evaluation.origins={origins}",
        f"evaluation.horizon={STEPS[-1]}",
    ]
    result = outsample.backtest(prices, settings)
    first = result.forecasts.query("model == @model and step == 1")
    years = first["actual"].between(first["lo_95"], first["hi_95"]).groupby(first["date"].dt.year)
    steps = result.step_scores.query("model == @model and step in @STEPS")
    worst = years.mean()[years.size() >= LEAST_DAYS].min()
    return worst, steps["var_breaches"].iloc[0], *steps["coverage_80"]


if __name__ == "__main__":
    series = {"S&P 500": sp500.load(), "WTI": wti.load().dropna()}
    series |= {Path(path).stem: outsample.read_prices(path) for path in sys.argv[1:]}
    print("| Series | Model | 95%, worst year | VaR breaches | 80%, step 1 | step 7 | step 21 |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, prices in series.items():
        for model in MODELS:
            cells = " | ".join(f"{share:.1%}" for share in coverage(prices, model))
            print(f"| {name} | `{model}` | {cells} |", flush=True)
