"""Hybrids and ensembles, and the trend with a lag."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import outsample
from helpers import bars, walk
from outsample.backtesting.plan import plan_sweep
from outsample.config.repeat import overrides_for
from outsample.config.sweep import expand, single_trial


def points(prices, *overrides):
    return outsample.forecast(prices, [*overrides, "evaluation.horizon=3"])["point"].to_numpy()


@pytest.mark.parametrize(
    ("symbol", "rmse", "phi", "baseline"),
    [("SPY", 5.304, 0.9553, 10.237), ("VOO", 4.882, 0.9560, 9.582)],
)
def test_the_linear_part_of_shetty_and_ismail(vendor_data, symbol, rmse, phi, baseline):
    prices = outsample.read_prices(vendor_data / "reference" / f"{symbol}.csv")
    prices = prices[prices["date"] >= "2015-01-02"].head(735 + 41)
    linear = ["model=shetty_ismail", "model.learner=null", "data.price=close"]
    scores = outsample.backtest(prices, [*linear, "evaluation.origins=1", "evaluation.horizon=41"])
    assert scores.scores["rmse"].round(3).tolist() == [rmse, baseline]
    assert round(outsample.fit(prices.head(735), linear).params["phi"], 4) == phi


def test_the_trend_with_a_lag_is_least_squares_and_forecasts_by_equation_14():
    prices, overrides = bars(200), ["model=trend_ar", "features.indicators=volume"]
    x, u, t = prices["close"].to_numpy(), prices["volume"].to_numpy() / 1e6, np.arange(2.0, 201)
    prices["volume"] = u
    peer = sm.OLS(x[1:], np.column_stack([t**0, t, t**2, x[:-1], u[:-1]])).fit()
    fitted = outsample.fit(prices, overrides)
    np.testing.assert_allclose(fitted.params[:-1], peer.params, rtol=1e-7)
    np.testing.assert_allclose(fitted.std_errors[:-1], peer.bse, rtol=1e-7)
    assert fitted.loglik == pytest.approx(peer.llf)
    *a, phi, gamma = peer.params
    expected = [
        sum(phi**j * np.polyval(a[::-1], 200 + h - j) for j in range(h))
        + phi**h * x[-1]
        + gamma * (phi ** (h - 1) * u[-1] + sum(phi**j * u[:-1].mean() for j in range(h - 1)))
        for h in (1, 2, 3)
    ]
    np.testing.assert_allclose(points(prices, *overrides), expected, rtol=1e-9)


def test_a_hybrid_adds_the_learners_forecast_of_the_residuals_to_the_bases():
    prices, t = walk(), np.arange(1.0, 304)
    line = np.polyval(np.polyfit(t[:300], np.log(prices), 1), t)
    residuals = pd.Series(np.log(prices.to_numpy()) - line[:300])
    learnt = points(residuals, "model=svr", "target.transform=none")
    # The hybrid's own target is a return, which costs its base the first row.
    found = points(pd.Series([100, *prices]), "model=arima_svr", "model.base=trend")
    np.testing.assert_allclose(found, np.exp(line[300:] + learnt), rtol=1e-9)
    exact = points(prices, "model=arima_svr", "model.base=trend", "target.transform=log")
    np.testing.assert_allclose(exact, np.exp(line[300:] + learnt), rtol=1e-9)


@pytest.mark.parametrize("combine", ["mean", "median"])
def test_an_ensemble_combines_what_its_members_forecast_alone(combine):
    prices, inputs = bars(), ["features=technical", "evaluation.window=200"]
    alone = [
        points(prices, "model=arima", *inputs),
        points(prices, "model=trend", "model.degree=2", *inputs),
        points(prices, "model=svr", *inputs),
        points(prices, "model=svr", "model.C=0.1", *inputs),
    ]
    members = ["model.members=[arima,{name:trend,degree:2},svr,svr]", "model.members.svr_2.C=0.1"]
    found = points(prices, "model=ensemble", f"model.combine={combine}", *members, *inputs)
    np.testing.assert_allclose(found, getattr(np, combine)(alone, axis=0), rtol=1e-12)


def test_parts_are_swept_and_named_by_what_differs():
    axes = ["model=zhang", "model.learner=svr,narx", "model.learner.C=1,2", "model.base=ets"]
    assert [job.label for job in plan_sweep(expand(axes)).jobs] == [
        "zhang learner=svr C=1",
        "zhang learner=svr C=2",
        "zhang learner=narx",
        "random_walk",
    ]


def test_a_part_is_tuned():
    for grid in ("tuning=auto", "tuning.grid.learner.C=[0.1,1]"):
        assert "learner.C" in outsample.forecast(walk(), ["model=arima_svr", grid])["tuned"][0]


@pytest.mark.parametrize(
    "overrides",
    [
        "model=zhang model.base=ets model.base.trend=damped model.learner.hidden=2",
        "model=shetty_ismail model.learner=null target.transform=log",
        "model=zhang model.base=ets target.transform=log_return",
        "model=ensemble model.members=[svr,svr,zhang] model.members.svr_2.C=3",
        "model=arima_svr tuning=auto features.lags=[1,5] features.pca=0.9",
        "model=drift target.transform=deflated_diff target.deflator={series:wti,max_age:9}",
    ],
)
def test_the_command_that_repeats_a_trial_gives_its_settings(overrides):
    settings = single_trial(overrides.split())
    repeated = single_trial(overrides_for(settings, None))
    assert repeated.model_copy(update={"data": settings.data}) == settings


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=zhang model.base=arimma", "Did you mean arima"),
        ("model=zhang model.base=null", "model.base=null"),
        ("model=zhang model.learner=svc", "svc gives directions"),
        ("model=zhang model.learner.hiden=2", "Did you mean model.learner.hidden"),
        ("model=zhang model.base.order=[1,9,1]", r"model.base.order=\[1,9,1\] is not allowed"),
        ("model=zhang tuning.grid.base=[ets,arima]", "sweep it instead"),
        ("model=ensemble model.members=[]", "should list models"),
        ("model=ensemble model.members=[svr,svc]", r"mixes.*\(svc\)"),
        ("model=ensemble model.members=[3]", "should name a model"),
    ],
)
def test_parts_that_do_not_fit_are_refused(overrides, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.forecast(walk(), overrides.split())
