"""mlforecast's cross-validation of one pooled model. It runs in the peers' own environment."""

import json
import sys
import time

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from sklearn.linear_model import Ridge

path, name, settings = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
prices = np.load(path)
returns = pd.DataFrame(np.diff(np.log(prices), axis=0)).rename_axis(index="ds", columns="unique_id")
table = returns.T.stack().dropna().rename("y").reset_index()
# It refuses a series that is too short for the first window.
table = table[table.groupby("unique_id")["y"].transform("size") > settings["origins"] + 10]
model = Ridge() if name == "ridge" else LGBMRegressor(**settings["lightgbm"])
forecaster = MLForecast([model], freq=1, lags=range(1, settings["lags"] + 1), num_threads=1)
started = time.perf_counter()
forecaster.cross_validation(table, settings["origins"], h=1, refit=settings["refit"])
print(time.perf_counter() - started)
