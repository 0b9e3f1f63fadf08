"""How often a panel's verdict finds skill that is not there, and misses skill that is.

Each row is of ragged panels of 100 stocks, scored on 500 dates. The arguments name the rows to run.
"""

import sys

import numpy as np
import pandas as pd

from outsample.boards.leaderboard import Leaderboard
from simulated_panels import judged, ragged_panel

PANELS = 200
PLANTED = 0.0315  # the reversal that gives the best possible forecast a rank IC of 0.03
# Low volatility and momentum do rank these stocks better than chance, and are no skill.
TRIALS = [
    ["model=ridge", "features=cross_section"],
    ["model=ridge", "features.lags=1"],
    ["model=signal", "model.input=momentum"],
    ["model=signal", "model.input=volatility_21", "model.sign=-1"],
]
ROWS = {"null_1": (1, 0.0), "null_5": (5, 0.0), "planted": (1, PLANTED)}


def findings(board: Leaderboard) -> dict[str, float]:
    (reversal,) = (rival for rival in board.rivals if rival.name == "reversal")
    return {
        "skilled": bool(board.main.test.over_all.winners),
        "beats chance": bool(board.main.test.over_baseline.winners),
        "skilled on price": bool(board.against_random_walk.test.over_all.winners),
        "beats the random walk": bool(board.against_random_walk.test.over_baseline.winners),
        "rank IC of reversal": reversal.scores["rank_ic"],
        "detectable": board.power.detectable,
    }


def row(horizon: int, reversal: float, panels: int = PANELS) -> "pd.Series[float]":
    shared = ["panel=pooled", "evaluation.origins=500", f"evaluation.horizon={horizon}"]
    lines = [[*shared, *line] for line in TRIALS]
    seeds = np.arange(panels) + 1000 * horizon + 10_000 * bool(reversal)
    boards = (judged(ragged_panel(seed, reversal=reversal), lines) for seed in seeds)
    return pd.DataFrame(map(findings, boards)).mean()


if __name__ == "__main__":
    for name in sys.argv[1:] or ROWS:
        print(name, row(*ROWS[name]).round(4).to_dict(), flush=True)
