"""Durbin-Levinson, the innovations algorithm, and the models that are plain linear algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import toeplitz
from statsmodels.tsa.stattools import acovf, pacf

import outsample
from helpers import walk
from oracles import percent_returns
from outsample.models.kernels.prediction import innovations


def test_innovations_factor_a_covariance_that_is_not_stationary():
    square = np.random.default_rng(0).normal(size=(7, 7))
    covariance = square @ square.T
    weights, variances = innovations(covariance)
    np.testing.assert_allclose(
        weights * np.sqrt(variances), np.linalg.cholesky(covariance), atol=1e-10
    )


def test_the_best_linear_predictor_solves_the_normal_equations_at_every_step():
    values = (
        pd.Series(percent_returns(walk())).rolling(3).sum().dropna().reset_index(drop=True) + 50
    )
    overrides = [
        "model=best_linear",
        "model.lags=4",
        "target.transform=none",
        "evaluation.horizon=6",
    ]
    params, table = outsample.fit(values, overrides).params, outsample.forecast(values, overrides)
    gamma, latest = acovf(values), (values - values.mean()).to_numpy()[::-1][:4]
    weights = [np.linalg.solve(toeplitz(gamma[:4]), gamma[step : step + 4]) for step in range(1, 7)]
    errors = [gamma[0] - w @ gamma[step : step + 4] for step, w in enumerate(weights, start=1)]
    np.testing.assert_allclose(
        table["point"], values.mean() + np.array(weights) @ latest, atol=1e-7
    )
    np.testing.assert_allclose((table["sigma"] * table["last"]) ** 2, errors, rtol=1e-7)
    np.testing.assert_allclose(params.filter(like="weight"), weights[0], atol=1e-7)
    np.testing.assert_allclose(
        params.filter(like="pacf"), pacf(values, 4, method="ldb")[1:], atol=1e-7
    )
    assert params["mse"] == pytest.approx(errors[0])


T = np.arange(1.0, 104)
ANGLE = 2 * np.pi * T / 12.5


@pytest.mark.parametrize(
    ("overrides", "columns"),
    [
        (["model.degree=0"], {"constant": T**0}),
        (["model.degree=2"], {"constant": T**0, "t1": T, "t2": T**2}),
        (
            ["model.seasonal=means", "model.period=2"],
            {"season1": T % 2, "season2": 1 - T % 2, "t1": T},
        ),
        (
            ["model.degree=0", "model.seasonal=cosine", "model.period=12.5"],
            {"constant": T**0, "cos1": np.cos(ANGLE), "sin1": np.sin(ANGLE)},
        ),
    ],
)
def test_trends_are_the_least_squares_of_statsmodels(overrides, columns):
    overrides = ["model=trend", "target.transform=none", "evaluation.horizon=3", *overrides]
    fitted, table = outsample.fit(walk(100), overrides), outsample.forecast(walk(100), overrides)
    design = pd.DataFrame(columns)
    oracle = sm.OLS(walk(100).to_numpy(), design[:100]).fit()
    pd.testing.assert_series_equal(fitted.params[:-1], oracle.params, rtol=1e-8)
    pd.testing.assert_series_equal(fitted.std_errors[:-1], oracle.bse, rtol=1e-8)
    assert fitted.loglik == pytest.approx(oracle.llf, abs=1e-6)
    prediction = oracle.get_prediction(design[100:])
    np.testing.assert_allclose(table["point"], prediction.predicted_mean, rtol=1e-10)
    np.testing.assert_allclose(table["sigma"] * table["last"], prediction.se_obs, rtol=1e-8)


def test_a_trend_keeps_its_clock_between_refits():
    values = pd.Series(100 + 0.5 * np.arange(200) + np.resize([3, 0, -1], 200))
    overrides = ["model=trend", "model.seasonal=means", "model.period=3", "target.transform=none"]
    result = outsample.backtest(
        values, [*overrides, "evaluation.origins=40", "evaluation.window=50", "evaluation.refit=7"]
    )
    assert result.scores["rmse"][0] < 1e-9
