import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

import outsample
from helpers import walk
from oracles import percent_returns

SADAT = [
    "data.start=2016-01-04",
    "data.end=2016-06-30",
    "data.price=close",
    "target.percent=true",
    "model.mean=false",
]
SADAT_CRITERIA = {
    "[1,0,1]": (540.37, 540.57, 548.83),
    "[0,0,5]": (539.49, 540.21, 556.42),
    "[2,0,1]": (542.32, 542.66, 553.60),
    "[3,0,3]": (537.23, 538.19, 556.97),
    "[4,0,3]": (541.73, 542.98, 564.29),
}
AS_IT_IS = "target.transform=none"


@pytest.fixture(scope="module")
def yahoo(vendor_data):
    return outsample.read_prices(vendor_data / "reference" / "YHOO.csv")


@pytest.mark.parametrize("order", SADAT_CRITERIA)
def test_sadats_criteria_from_one_start_and_no_worse_with_restarts(yahoo, order):
    plain = outsample.fit(yahoo, [*SADAT, f"model.order={order}", "model.restarts=false"])
    assert (plain.aic, plain.aicc, plain.bic) == pytest.approx(SADAT_CRITERIA[order], abs=0.01)
    assert outsample.fit(yahoo, [*SADAT, f"model.order={order}"]).aic <= plain.aic + 1e-6


def test_sadats_chosen_model_and_its_forecast(yahoo):
    overrides = [*SADAT, "model.order=[3,0,3]"]
    fitted, row = (
        outsample.fit(yahoo, overrides),
        outsample.forecast(yahoo, [*overrides, "intervals.method=model"]).iloc[0],
    )
    np.testing.assert_allclose(
        fitted.params[:6], [-1.407, -1.420, -0.907, 1.274, 1.268, 0.740], atol=1e-3
    )
    assert fitted.loglik == pytest.approx(-261.61, abs=0.005)
    assert fitted.params["sigma2"] * 124 / 118 == pytest.approx(4.143, abs=1e-3)
    returns = 100 * np.log(
        row[["point", "lo_80", "hi_80", "lo_95", "hi_95"]].to_numpy(float) / row["last"]
    )
    np.testing.assert_allclose(returns, [-0.083, -2.691, 2.525, -4.072, 3.906], atol=2e-3)


def simulated(ar, ma, rows=600, seed=0):
    draw = np.random.default_rng(seed).standard_normal
    values = arma_generate_sample(
        np.r_[1, -np.array(ar)], np.r_[1, ma], rows, distrvs=draw, burnin=300
    )
    return pd.Series(values + 10)


def assert_like_statsmodels(values, overrides, order, seasonal=(0, 0, 0, 0), lags=()):
    """At our parameters. The oracle gets the differences, since its own start is approximate."""
    overrides = [AS_IT_IS, f"model.order={order}", "evaluation.horizon=9", *overrides]
    fitted, table = outsample.fit(values, overrides), outsample.forecast(values, overrides)
    changes = values
    for lag in lags:
        changes = changes.diff(lag).dropna()
    trend = "c" if fitted.params.index[0] in ("mean", "drift") else "n"
    oracle = ARIMA(
        changes.to_numpy(), order=(order[0], 0, order[2]), seasonal_order=seasonal, trend=trend
    )
    oracle.ssm.tolerance = 0
    result = oracle.filter(fitted.params.to_numpy())
    assert fitted.loglik == pytest.approx(result.llf, abs=1e-6)
    path = pd.concat([values, table["point"]], ignore_index=True)
    for lag in lags:
        path = path.diff(lag)
    np.testing.assert_allclose(path[-9:], result.forecast(9), atol=1e-6)
    variance = (table["sigma"] * table["last"]) ** 2 * (fitted.nobs - fitted.df + 1) / fitted.nobs
    if not lags:
        np.testing.assert_allclose(variance, result.get_forecast(9).var_pred_mean, rtol=1e-6)
    return fitted, variance


@pytest.mark.parametrize("method", ["css-ml", "ml", "css"])
@pytest.mark.parametrize(
    "order", [[0, 0, 0], [1, 0, 1], [3, 0, 1], [1, 0, 4], [3, 0, 3], [0, 0, 2]], ids=str
)
def test_likelihood_and_forecasts_are_those_of_statsmodels(order, method):
    assert_like_statsmodels(
        simulated([0.6, -0.2], [0.4], rows=200), [f"model.method={method}"], order
    )


def test_the_likelihood_is_exact_at_an_ma_unit_root():
    fitted, _ = assert_like_statsmodels(simulated([], [], rows=80), [], [0, 1, 1], lags=[1])
    assert -1 < fitted.params["ma1"] < -0.99


@pytest.mark.parametrize(
    ("order", "extra"), [([1, 1, 1], []), ([1, 1, 0], ["model.drift=true"]), ([0, 2, 1], [])]
)
def test_differences_add_up_in_the_forecast_and_its_variance(order, extra):
    values = simulated([0.5], [0.3]).sub(9.9).cumsum()
    values = values.cumsum() if order[1] == 2 else values
    fitted, variance = assert_like_statsmodels(values, extra, order, lags=[1] * order[1])
    oracle = ARIMA(values.to_numpy(), order=order, trend="t" if extra else "n")
    np.testing.assert_allclose(
        variance, oracle.filter(fitted.params.to_numpy()).get_forecast(9).var_pred_mean, rtol=1e-6
    )


def test_a_seasonal_model_is_that_of_statsmodels():
    values = simulated([0.5], [], rows=200) + np.resize([3, -1, 0, 2], 200)
    fitted, _ = assert_like_statsmodels(
        values, ["model.seasonal_order=[1,1,1,4]"], [1, 0, 0], (1, 0, 1, 4), lags=[4]
    )
    assert list(fitted.params.index) == ["ar1", "seasonal_ar1", "seasonal_ma1", "sigma2"]
    assert fitted.std_errors["ar1"] == pytest.approx(0.06, abs=0.02)


def test_standard_errors_are_those_of_statsmodels_hessian():
    values = 5 * simulated([0.6, -0.2], [0.4])
    fitted = outsample.fit(values, [AS_IT_IS, "model.order=[2,0,1]"])
    oracle = ARIMA(values.to_numpy(), order=(2, 0, 1)).smooth(
        fitted.params.to_numpy(), cov_type="approx"
    )
    assert list(fitted.params.index) == ["mean", "ar1", "ar2", "ma1", "sigma2"]
    np.testing.assert_allclose(fitted.std_errors, oracle.bse, rtol=1e-3)


def test_moments_are_yule_walker_and_css_is_least_squares():
    values = simulated([0.6, -0.2], [])
    moments, css = (
        outsample.fit(values, [AS_IT_IS, "model.order=[2,0,0]", f"model.method={m}"]).params
        for m in ("moments", "css")
    )
    weights, deviation = yule_walker(values, 2, method="mle", result_object=False)
    np.testing.assert_allclose(moments, [values.mean(), *weights, deviation**2], rtol=1e-7)
    design = np.column_stack([np.ones(598), values[1:-1], values[:-2]])
    (constant, *ar), (squares,), *_ = np.linalg.lstsq(design, values[2:])
    np.testing.assert_allclose(css, [constant / (1 - sum(ar)), *ar, squares / 598], rtol=1e-5)


@pytest.mark.parametrize("d", [0, 1])
def test_an_input_enters_one_row_later_in_its_own_units(d):
    leader = 50 * simulated([0.8], [], seed=1)
    prices = pd.DataFrame(
        {"x": leader, "y": simulated([0.5], []) + 0.03 * leader.shift(fill_value=500)}
    )
    overrides = [
        AS_IT_IS,
        f"model.order=[1,{d},0]",
        "data.symbols=y",
        "features.exogenous=[{series:x,delay:0}]",
    ]
    fitted, table = outsample.fit(prices, overrides), outsample.forecast(prices, overrides)
    y, x = np.diff(prices["y"].to_numpy()[1:], d), np.diff(leader.to_numpy(), d)
    oracle = ARIMA(y, x[:-1], order=(1, 0, 0), trend="n" if d else "c")
    result = oracle.filter(fitted.params.to_numpy())
    assert fitted.params["x.lag1"] == pytest.approx(0.03, abs=0.002)
    assert fitted.loglik == pytest.approx(result.llf, abs=1e-6)
    assert table["point"][0] - d * table["last"][0] == pytest.approx(
        result.forecast(exog=x[-1:])[0], abs=1e-6
    )


def test_estimates_are_stationary_and_invertible_on_an_explosive_series():
    values = pd.Series(1.02 ** np.arange(200) + np.random.default_rng(0).normal(0, 0.05, 200))
    for method in ("css", "ml", "css-ml"):
        params = outsample.fit(
            values, [AS_IT_IS, "model.order=[2,0,2]", f"model.method={method}"]
        ).params
        assert np.abs(np.roots([1, -params["ar1"], -params["ar2"]])).max() < 1
        assert np.abs(np.roots([1, params["ma1"], params["ma2"]])).max() < 1


def test_a_likelihood_ratio_test_of_nested_fits():
    small, large = (outsample.fit(walk(), [f"model.order=[{p},0,0]"]) for p in (1, 3))
    oracle = [ARIMA(percent_returns(walk()), order=(p, 0, 0)).fit().llf for p in (1, 3)]
    statistic = 2 * (oracle[1] - oracle[0])
    assert large.likelihood_ratio(small) == pytest.approx(
        (statistic, 2, stats.chi2.sf(statistic, 2)), abs=1e-4
    )
    with pytest.raises(outsample.OutsampleError, match="fewer parameters"):
        small.likelihood_ratio(large)
    with pytest.raises(outsample.OutsampleError, match="299 and 199 rows"):
        large.likelihood_ratio(outsample.fit(walk(200), ["model.order=[1,0,0]"]))


@pytest.mark.parametrize("test", ["kpss", "adf"])
@pytest.mark.parametrize("search", ["stepwise", "full"])
@pytest.mark.parametrize(
    ("ar", "ma", "d"), [([0.5, -0.4], [], 0), ([], [0.6], 1), ([], [], 1), ([], [-0.5], 2)]
)
def test_the_search_finds_a_planted_order(ar, ma, d, search, test):
    values = simulated(ar, ma, rows=1000, seed=2) - 10
    for _ in range(d):
        values = values.cumsum()
    overrides = [
        AS_IT_IS,
        f"model.search={search}",
        f"model.test={test}",
        "model.criterion=bic",
        "model.max_p=3",
        "model.max_q=3",
    ]
    fitted = outsample.fit(values, ["model=auto_arima", *overrides])
    assert fitted.candidates["order"][0] == [len(ar), d, len(ma)]
    assert fitted.bic == fitted.candidates["bic"][fitted.candidates["rejected"] == ""].min()
    assert (len(fitted.candidates) == (32 if d == 1 else 16)) == (search == "full")


def test_the_chosen_candidate_forecasts_as_that_arima_does():
    values, shared = simulated([0.5, -0.4], []), [AS_IT_IS, "evaluation.horizon=3"]
    shared.append("intervals.method=model")
    best = outsample.fit(values, ["model=auto_arima", *shared]).candidates.iloc[0]
    own = [f"model.order={best['order']}", f"model.mean={best['constant']}", "model.restarts=false"]
    searched, given = (
        outsample.forecast(values, [*o, *shared]) for o in (["model=auto_arima"], own)
    )
    pd.testing.assert_frame_equal(searched.drop(columns="model"), given.drop(columns="model"))
