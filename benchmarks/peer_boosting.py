"""mlforecast's walk-forward of LightGBM. Runs in the peers' environment, for `learners.py`.

Arguments: a .npy file of returns, and the settings as JSON. Prints seconds and the forecasts.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast


def walk_forward(returns: np.ndarray, settings: dict, origins: int) -> list[float]:
    table = pd.DataFrame({"unique_id": 0, "ds": np.arange(len(returns)), "y": returns})
    trees = LGBMRegressor(**settings["trees"], n_jobs=1, force_col_wise=True, verbosity=-1)
    forecaster = MLForecast({"trees": trees}, freq=1, lags=range(1, settings["lags"] + 1))
    found = forecaster.cross_validation(
        table, origins, h=1, refit=settings["refit"], input_size=settings["window"]
    )
    return found["trees"].tolist()


if __name__ == "__main__":
    values, given = np.load(sys.argv[1]), json.loads(sys.argv[2])
    walk_forward(values, given, 2)
    started = time.perf_counter()
    forecasts = walk_forward(values, given, given["origins"])
    print(json.dumps([time.perf_counter() - started, forecasts]))
