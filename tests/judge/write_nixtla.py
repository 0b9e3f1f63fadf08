"""Write the two tables beside this file, by statsforecast's own `cross_validation`.

Run it with the Python of `.venv-peers`, since statsforecast needs an older pandas.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS, HistoricAverage, Naive, RandomWalkWithDrift

HERE = Path(__file__).parent

returns = np.random.default_rng(0).normal(0.0004, 0.015, (260, 20))
dates = pd.bdate_range("2021-01-04", periods=len(returns), name="ds")
wide = pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), dates).round(2).add_prefix("S")
prices = wide.reset_index().melt("ds", var_name="unique_id", value_name="y")
prices.to_csv(HERE / "prices.csv.gz", index=False)

models = StatsForecast([Naive(), RandomWalkWithDrift(), HistoricAverage(), AutoETS()], freq="B")
one = models.cross_validation(3, prices.query("unique_id == 'S0'"), 60, 1, level=[80, 95])
twenty = models.cross_validation(2, prices, 30, 2, level=[90])
for name, table in (("one", one), ("twenty", twenty)):
    table.to_csv(HERE / f"{name}.csv.gz", index=False)
