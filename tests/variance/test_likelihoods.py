"""The compiled likelihoods beside plain loops, and on series whose parameters are known."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import outsample
from helpers import history_of
from outsample.models.likelihood import slopes
from outsample.models.views import fit_model

pytestmark = pytest.mark.xdist_group("variance_likelihoods")
REALIZED = {"omega": 0.1, "beta1": 0.55, "gamma1": 0.41, "xi": -0.7}
REALIZED |= {"varphi": 0.98, "tau1": -0.07, "tau2": 0.07, "sigma_u": 0.4}
WITH_INPUT = {
    "garch": {"omega": 5e-6, "alpha1": 0.06, "beta1": 0.7, "delta.x.lag1": 2e-5},
    "gjr": {"omega": 5e-6, "alpha1": 0.03, "gamma1": 0.1, "beta1": 0.7, "delta.x.lag1": 2e-5},
    "egarch": {"omega": -2, "alpha1": 0.15, "gamma1": -0.1, "beta1": 0.8, "delta.x.lag1": 0.15},
}


def density(error, variance, nu):
    if nu is None:
        return stats.norm.logpdf(error, scale=np.sqrt(variance))
    return stats.t.logpdf(error, nu, scale=np.sqrt(variance * (nu - 2) / nu))


def shocks(rng, rows, nu):
    return rng.normal(size=rows) if nu is None else rng.standard_t(nu, rows) * np.sqrt(1 - 2 / nu)


def as_prices(returns, **columns):
    return pd.DataFrame({"close": 100 * np.exp(np.cumsum(returns)), **columns})


def next_variance(family, p, error, variance, x):
    base = p["omega"] + p["delta.x.lag1"] * x
    if family != "egarch":
        weight = p["alpha1"] + p.get("gamma1", 0) * (error < 0)
        return base + weight * error**2 + p["beta1"] * variance
    z, size = error / math.sqrt(variance), math.sqrt(2 / math.pi)
    if nu := p.get("nu"):
        size = math.sqrt((nu - 2) / math.pi) * math.gamma((nu - 1) / 2) / math.gamma(nu / 2)
    news = p["alpha1"] * (abs(z) - size) + p["gamma1"] * z
    return math.exp(base + news + p["beta1"] * math.log(variance))


def garch_with_input(family, rows, nu=None):
    rng, p = np.random.default_rng(1), WITH_INPUT[family] | ({"nu": nu} if nu else {})
    x, returns, variance = rng.exponential(size=rows), shocks(rng, rows, nu), 1e-4
    for t in range(rows):
        returns[t] *= math.sqrt(variance)
        variance = next_variance(family, p, returns[t], variance, x[t])
    settings = ["model=arma_garch", "model.order=[0,0,0]", "model.inputs=variance"]
    settings += [f"model.variance={family}", f"model.distribution={'t' if nu else 'normal'}"]
    return as_prices(returns, x=x), [
        *settings,
        "features.exogenous=[{series:x,delay:0,kind:price}]",
    ]


def realized_garch(rows, nu=None):
    rng, p = np.random.default_rng(2), REALIZED
    z, log_h, log_x = shocks(rng, rows, nu), np.full(rows + 1, -4.0), np.empty(rows)
    for t in range(rows):
        news = p["tau1"] * z[t] + p["tau2"] * (z[t] ** 2 - 1) + p["sigma_u"] * rng.normal()
        log_x[t] = p["xi"] + p["varphi"] * log_h[t] + news
        log_h[t + 1] = p["omega"] - 0.25 + p["beta1"] * log_h[t] + p["gamma1"] * log_x[t]
    settings = ["model=realized_garch", f"model.distribution={'t' if nu else 'normal'}"]
    return as_prices(z * np.exp(log_h[:-1] / 2), RV=np.exp(log_x))[200:], settings


def fitted(prices, settings):
    history, model = history_of(prices, *settings)
    return fit_model(model, history), history


def assert_analytic_gradient(fit):
    likelihood, size = fit.likelihood, len(fit.point)
    point = np.clip(fit.point + 0.01, likelihood.lower + 0.01, likelihood.upper - 0.01)

    def value(at):
        scratch = np.zeros(size), np.zeros((size, size))
        return np.array([likelihood.kernel.objective(at, *likelihood.data, *scratch)])

    expected = slopes(value, point, range(size))[0]
    np.testing.assert_allclose(likelihood.derivatives(point)[0], expected, rtol=1e-5, atol=1e-4)
    return value(fit.point)[0]


@pytest.mark.parametrize("nu", [None, 6])
@pytest.mark.parametrize("family", WITH_INPUT)
def test_garch_with_an_input_agrees_with_a_plain_loop(family, nu):
    prices, settings = garch_with_input(family, 600, nu)
    fit, history = fitted(prices, settings)
    p = fit.estimate.params
    scaler = fit.regression.target_scaler  # every fit sees its returns rounded
    errors = scaler.invert(scaler.apply(history.target[1:])) - p["mean"]
    x = prices["x"].to_numpy()[1:]
    variances = [start := np.mean(errors**2)]
    if family != "egarch":
        carried = p["alpha1"] + p.get("gamma1", 0) / 2 + p["beta1"]
        variances = [p["omega"] + p["delta.x.lag1"] * x[0] + carried * start]
    for error, known in zip(errors, x[1:], strict=True):
        variances.append(next_variance(family, p, error, variances[-1], known))
    expected = density(errors, np.array(variances[:-1]), p.get("nu")).sum()
    assert fit.estimate.loglik == pytest.approx(expected, abs=1e-8)
    assert fit.forecast(history).covariance[0, 0] == pytest.approx(variances[-1], rel=1e-10)
    assert_analytic_gradient(fit)


@pytest.mark.parametrize("family", WITH_INPUT)
def test_garch_with_an_input_recovers_its_parameters(family):
    found = outsample.fit(*garch_with_input(family, 15_000, 6))
    truth = pd.Series(WITH_INPUT[family] | {"nu": 6})
    assert found.converged
    assert ((found.params - truth).abs() / found.std_errors)[truth.index].max(skipna=False) < 3
    assert found.params["delta.x.lag1"] == pytest.approx(truth["delta.x.lag1"], rel=0.15)


@pytest.mark.parametrize("family", ["gjr", "egarch"])
def test_the_variance_ahead_is_the_mean_over_simulated_futures(family):
    prices, settings = garch_with_input(family, 4000)
    fit, history = fitted(prices, [*settings, "evaluation.horizon=6"])
    found, rng = fit.forecast(history).covariance.diagonal(), np.random.default_rng(0)
    paths = np.full((4000, 6), found[0])
    for path in paths:
        for step in range(5):
            error, x = math.sqrt(path[step]) * rng.normal(), rng.exponential()
            path[step + 1] = next_variance(family, fit.estimate.params, error, path[step], x)
    np.testing.assert_allclose(found, paths.mean(axis=0), rtol=0.05)


def test_an_input_can_enter_both_equations_and_a_negative_one_is_refused():
    prices, settings = garch_with_input("garch", 400)
    both = outsample.fit(prices, [*settings[:2], *settings[3:], "model.inputs=both"]).params
    assert {"x.lag1", "delta.x.lag1"} <= set(both.index)
    with pytest.raises(outsample.OutsampleError, match=r"x\.lag1 is below zero.*egarch"):
        outsample.fit(prices, [*settings, "features.scale=zscore"])


@pytest.mark.parametrize("nu", [None, 6])
def test_realized_garch_agrees_with_a_plain_loop(nu):
    prices, settings = realized_garch(800, nu)
    fit, history = fitted(prices, settings)
    p, returns, log_x = fit.estimate.params, history.target, np.log(prices["RV"].to_numpy()[1:])
    log_h = [math.log(unit := np.mean(returns**2))]
    for value in log_x:
        log_h.append(p["omega"] + p["beta1"] * log_h[-1] + p["gamma1"] * value)
    ahead, log_h = log_h[-1], np.array(log_h[:-1])
    z = returns / np.exp(log_h / 2)
    errors = log_x - p["xi"] - p["varphi"] * log_h - p["tau1"] * z - p["tau2"] * (z**2 - 1)
    of_returns = density(returns, np.exp(log_h), p.get("nu")).sum()
    joint = of_returns + density(errors, p["sigma_u"] ** 2, None).sum()
    compiled = -assert_analytic_gradient(fit) - len(returns) * math.log(unit) / 2
    assert [compiled, fit.estimate.loglik] == pytest.approx([joint, of_returns], abs=1e-8)
    assert fit.forecast(history).spread[0] == pytest.approx(math.exp(ahead / 2), rel=1e-10)


def test_realized_garch_recovers_its_parameters_and_its_long_run_variance():
    prices, settings = realized_garch(15_000, 8)
    found = outsample.fit(prices, settings)
    truth = pd.Series(REALIZED | {"nu": 8, "omega": REALIZED["omega"] - 0.25})
    assert ((found.params - truth).abs() / found.std_errors).max(skipna=False) < 3
    assert found.std_errors["gamma1"] < 0.02
    far = outsample.forecast(prices, [*settings, "evaluation.horizon=150"])["variance"].iloc[-1]
    assert far == pytest.approx((np.log(prices["close"]).diff() ** 2).mean(), rel=0.1)


@pytest.mark.parametrize("form", ["levels", "log"])
def test_har_by_qlike_reaches_the_minimum_that_scipy_does_and_recovers_its_weights(form):
    rng, truth = np.random.default_rng(0), np.array([0.1 * (form == "levels"), 0.35, 0.3, 0.25])
    shape, back = (np.log, np.exp) if form == "log" else (np.asarray, np.asarray)
    values = list(np.ones(22))
    for noise in rng.gamma(8, 1 / 8, 8000):
        means = [values[-1], sum(values[-5:]) / 5, sum(values[-22:]) / 22]
        values.append(float(noise * back(truth[0] + truth[1:] @ shape(means))))
    series = pd.Series(values)
    settings = ["model=har", "data.kind=variance", "model.method=qlike", "model.constant=true"]
    found = outsample.fit(series, [*settings, "model.spans=[1,5,22]", f"model.form={form}"])
    terms = shape(np.array([series.rolling(span).mean()[21:-1] for span in (1, 5, 22)]))

    def qlike(weights):
        forecasts = back(weights[0] + weights[1:] @ terms)
        return np.mean(np.log(forecasts) + series[22:] / forecasts)

    best = optimize.minimize(qlike, truth, bounds=[(-1, 1), *[(0, 1)] * 3], tol=1e-14)
    assert qlike(found.params.to_numpy()) == pytest.approx(best.fun, abs=1e-8)
    assert ((found.params - truth).abs() / found.robust_std_errors).max(skipna=False) < 3
