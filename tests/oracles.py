"""statsmodels' and arch's versions of our models, on the same rows and pre-sample convention."""

import warnings

import numpy as np
import pandas as pd
from arch import univariate
from arch.data import nasdaq, sp500, wti
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import outsample


def real_windows(count, rows=1001):
    """Prices from the NASDAQ, the S&P 500 and WTI in turn, spread over their whole histories."""
    sources = [
        nasdaq.load()["Adj Close"],
        sp500.load()["Adj Close"],
        wti.load().iloc[:, 0].dropna(),
    ]
    windows = []
    for number, share in enumerate(np.linspace(0, 1, count)):
        prices = sources[number % 3].to_numpy()
        windows.append(pd.Series(prices[int(share * (len(prices) - rows)) :][:rows]))
    return windows


def percent_returns(prices):
    return 100 * np.diff(np.log(np.asarray(prices)))


class StartsAtMeanSquare(univariate.GARCH):
    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        return super().compute_variance(parameters, resids, sigma2, np.mean(resids**2), var_bounds)


class FirstIsMeanSquare(univariate.EGARCH):
    """For one lagged variance: the pre-sample value under which the first is the mean square."""

    def compute_variance(self, parameters, resids, sigma2, backcast, var_bounds):
        backcast = (np.log(np.mean(resids**2)) - parameters[0]) / (parameters[-1] or 1e-12)
        return super().compute_variance(parameters, resids, sigma2, backcast, var_bounds)


class StartsAtMean(univariate.ARX):
    """An AR(1) whose first residual is the first return less the mean."""

    def resids(self, params, y=None, regressors=None):
        resids = np.array(super().resids(params, y, regressors))
        resids[0] -= params[1] * params[0] / (1 - params[1])
        return resids


def arch_ar1(returns, variance, distribution, order=(1, 1)):
    p, q = order
    process = FirstIsMeanSquare if variance == "egarch" else StartsAtMeanSquare
    law = univariate.StudentsT if distribution == "t" else univariate.Normal
    volatility = process(p, 0 if variance == "garch" else p, q)
    return StartsAtMean(
        np.append(0, returns),
        lags=1,
        volatility=volatility,
        distribution=law(seed=0),
        rescale=False,
    )


def arima_logliks(prices, order):
    ours = outsample.fit(prices, ["model=arima", f"model.order={order}", "target.percent=true"])
    return ours.loglik, ARIMA(percent_returns(prices), order=order).fit(cov_type="none").llf


def ets_logliks(prices, trend):
    ours = outsample.fit(prices, ["model=ets", f"model.trend={trend}"])
    form = {"trend": None if trend == "none" else "add", "damped_trend": trend == "damped"}
    return ours.loglik, ETSModel(np.log(prices.to_numpy()), **form).fit(disp=False).llf


def garch_logliks(prices, form):
    variance, distribution = form
    overrides = [f"model.variance={variance}", f"model.distribution={distribution}"]
    ours = outsample.fit(prices, ["model=arma_garch", "target.percent=true", *overrides])
    model = arch_ar1(percent_returns(prices), variance, distribution)
    return ours.loglik, model.fit(disp="off", show_warning=False).loglikelihood


CASES = {
    "ARMA(1,1)": (arima_logliks, [1, 0, 1]),
    "ARMA(2,2)": (arima_logliks, [2, 0, 2]),
    "simple ETS": (ets_logliks, "none"),
    "Holt": (ets_logliks, "additive"),
    "damped ETS": (ets_logliks, "damped"),
    "AR(1)-GARCH": (garch_logliks, ("garch", "normal")),
    "AR(1)-GARCH-t": (garch_logliks, ("garch", "t")),
    "AR(1)-GJR-t": (garch_logliks, ("gjr", "t")),
    "AR(1)-EGARCH-t": (garch_logliks, ("egarch", "t")),
}


def loglik_margins(case, windows):
    """Our maximised log-likelihood less the oracle's, per window."""
    logliks, setting = CASES[case]
    with warnings.catch_warnings(action="ignore"):
        return np.array([np.subtract(*logliks(prices, setting)) for prices in windows])
