"""Fit plus forecast with a peer. Runs in the peers' own environment, for `fit_speed.py`.

Arguments: the case, the peer, and a .npy file with a window of log prices in each row.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def percent_returns(window: Any) -> Any:
    return 100 * np.diff(window)


def statsforecast(case: str) -> Callable[[Any], Any]:
    from statsforecast.models import ARIMA, AutoARIMA, AutoETS

    if case == "arma":
        return lambda window: ARIMA((1, 0, 1)).forecast(percent_returns(window), 1)
    model = AutoARIMA() if case == "auto_arima" else AutoETS(model="AAN", damped=True)
    return lambda window: model.forecast(window[1:], 1)


def statsmodels(case: str) -> Callable[[Any], Any]:
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    if case == "arma":
        return lambda w: ARIMA(percent_returns(w), order=(1, 0, 1)).fit(cov_type="none").forecast()
    return lambda w: ETSModel(w[1:], trend="add", damped_trend=True).fit(disp=False).forecast()


def arch(case: str) -> Callable[[Any], Any]:
    from arch import arch_model

    variance: dict[str, Any] = {"vol": "EGARCH", "o": 1} if case == "egarch" else {}

    def forecast(window: Any) -> Any:
        model = arch_model(percent_returns(window), mean="AR", lags=1, dist="t", **variance)
        return model.fit(disp="off", show_warning=False).forecast()

    return forecast


def main() -> None:
    case, peer, path = sys.argv[1:]
    forecast = {"statsforecast": statsforecast, "statsmodels": statsmodels, "arch": arch}[peer](
        case
    )
    warnings.simplefilter("ignore")
    windows = np.load(path)
    forecast(windows[0])  # any compilation is left out, as ours is
    started = time.perf_counter()
    for window in windows:
        forecast(window)
    print((time.perf_counter() - started) / len(windows))


if __name__ == "__main__":
    main()
