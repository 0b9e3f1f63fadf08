"""How much of a planted effect of the weekday, or of events, each model recovers.

The share is a model's gain over the random walk, or over the EWMA, against the true model's. Both
are in expected loss, over all the steps. The argument is the number of simulations (10).
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import outsample

ROWS, ORIGINS, DEVIATION, EVENTS = 3000, 500, 0.01, 1 / 15
FRIDAY, EVENT, FACTOR = 0.008, 0.015, 5.0  # what is added to the mean, and the variance's factor
PLAIN_GARCH = ["model=arma_garch", "model.order=[0,0,0]", "model.distribution=normal"]
OF_THE_MEAN = {"ridge": ["model=ridge", "features.lags=1"], "ARIMA": ["model=arima"]}
MODELS = {
    "weekday": OF_THE_MEAN,
    "events on the mean": OF_THE_MEAN,
    "events on the variance": {
        "GARCH": [*PLAIN_GARCH, "model.inputs=variance"],
        "HAR": ["model=har"],
        "ridge": ["model=ridge", "target.variance=auto"],
    },
}


def planted(effect: str, seed: int, folder: Path) -> tuple[pd.DataFrame, str]:
    """Return the prices with each day's true mean and variance, and the setting of the input."""
    rng, dates = np.random.default_rng(seed), pd.bdate_range("2010-01-04", periods=ROWS)
    is_event, noise = rng.random(ROWS) < EVENTS, rng.normal(size=ROWS)
    pd.DataFrame({"date": [*dates[is_event], pd.Timestamp("2040-01-02")]}).to_csv(
        folder / "e.csv", index=False
    )
    usual = np.ones(ROWS)
    for row in range(1, ROWS):
        usual[row] = 0.03 + (0.07 * noise[row - 1] ** 2 + 0.9) * usual[row - 1]
    mean = {
        "weekday": FRIDAY * ((dates.day_of_week == 4) - 0.2),
        "events on the mean": EVENT * is_event,
    }.get(effect, np.zeros(ROWS))
    factors = np.where(is_event & (effect == "events on the variance"), FACTOR, 1)
    variance = DEVIATION**2 * usual * factors
    close = 100 * np.exp(np.cumsum(mean + np.sqrt(variance) * noise))
    truth = {"close": close, "mean": mean, "usual": DEVIATION**2 * usual, "factor": factors}
    setting = "calendar=[day_of_week]" if effect == "weekday" else f"events=['{folder / 'e.csv'}']"
    return pd.DataFrame(truth, dates), f"features.{setting}"


def recovered(effect: str, model: list[str], horizon: int, seed: int, folder: Path) -> float:
    truth, setting = planted(effect, seed, folder)
    test = [
        f"evaluation.horizon={horizon}",
        f"evaluation.origins={ORIGINS}",
        "evaluation.refit=250",
    ]
    table = outsample.backtest(truth["close"], [*model, *test, setting]).forecasts
    table = table[table["model"] != "random_walk"]
    ahead = truth.index.get_indexer(table["origin"][::horizon])[:, None] + np.arange(1, horizon + 1)
    if effect != "events on the variance":
        mean = truth["mean"].to_numpy()[ahead].cumsum(axis=1).ravel()
        errors = np.log(table["point"] / table["last"]) - mean
        return float(1 - np.mean(errors**2) / np.mean(mean**2))
    excess = truth["usual"].to_numpy()[ahead[:, :1]] - DEVIATION**2
    days = (DEVIATION**2 + 0.97 ** np.arange(horizon) * excess) * truth["factor"].to_numpy()[ahead]
    true = days.cumsum(axis=1).ravel()
    own, rival, best = (
        np.mean(np.log(variance) + true / variance)
        for variance in (table["sigma"] ** 2, table["ewma_sigma"] ** 2, true)
    )
    return float((rival - own) / (rival - best))


def main(folder: Path, simulations: str = "10") -> None:
    print("| Effect | Model | 1 step: median (least to most) | 5 steps |\n|---|---|--:|--:|")
    for effect, models in MODELS.items():
        for name, model in models.items():
            cells = []
            for horizon in (1, 5):
                shares = [
                    recovered(effect, model, horizon, n, folder) for n in range(int(simulations))
                ]
                cells.append(f"{np.median(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})")
            print(f"| {effect} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        main(Path(scratch), *sys.argv[1:])
