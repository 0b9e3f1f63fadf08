import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import outsample
from helpers import walk

SHARED = ["model=ets", "target.transform=none", "evaluation.horizon=9"]
FORMS = {"none": {}, "additive": {"trend": "add"}, "damped": {"trend": "add", "damped_trend": True}}


def smoothed_process(beta, phi, rows=600):
    level, slope, values = 500.0, 0.0, []
    for shock in np.random.default_rng(1).normal(size=rows):
        values.append(level + phi * slope + shock)
        level, slope = level + phi * slope + 0.5 * shock, phi * slope + beta * shock
    return pd.Series(values)


def compare(values, overrides, **form):
    """Our fit and forecast beside statsmodels' at our parameters."""
    fitted, table = (
        outsample.fit(values, [*SHARED, *overrides]),
        outsample.forecast(values, [*SHARED, *overrides]),
    )
    oracle = ETSModel(values, **form).smooth(fitted.params.to_numpy()[:-1])
    assert fitted.loglik == pytest.approx(
        oracle.llf, abs=1e-6 if "seasonal" not in form and "error" not in form else 1e-3
    )
    np.testing.assert_allclose(table["point"], oracle.forecast(9), rtol=1e-6)
    return fitted, (table["sigma"] * table["last"]) ** 2, oracle


@pytest.mark.parametrize("trend", FORMS)
def test_likelihood_forecasts_and_variances_are_those_of_statsmodels(trend):
    fitted, variances, oracle = compare(
        smoothed_process(0.2, 0.9), [f"model.trend={trend}"], **FORMS[trend]
    )
    expected = oracle.get_prediction(600, 608).var_pred_mean * 600 / (600 - fitted.df + 1)
    np.testing.assert_allclose(variances, expected, rtol=1e-6)
    assert fitted.aic == pytest.approx(oracle.aic, abs=1e-5)
    np.testing.assert_allclose(fitted.std_errors[:1], oracle.bse[:1], rtol=1e-2)


@pytest.mark.parametrize(
    ("beta", "phi", "trend"), [(0, 0, "none"), (0.1, 1, "additive"), (0.3, 0.85, "damped")]
)
def test_the_criterion_finds_the_planted_trend(beta, phi, trend):
    fitted = outsample.fit(smoothed_process(beta, phi), [*SHARED, "model.criterion=bic"])
    assert fitted.candidates["trend"][0] == trend
    assert fitted.params["alpha"] == pytest.approx(0.5, abs=0.1)


def seasonal_prices():
    return walk(200).reset_index(drop=True) * np.resize([1.1, 1, 0.9, 1.05], 200)


def test_additive_holt_winters_has_the_analytic_variances_of_statsmodels():
    overrides = ["model.trend=additive", "model.seasonal=additive", "model.period=4"]
    _, variances, oracle = compare(
        seasonal_prices(), overrides, trend="add", seasonal="add", seasonal_periods=4
    )
    np.testing.assert_allclose(variances, oracle.get_prediction(200, 208).var_pred_mean, rtol=1e-5)


def test_a_multiplicative_form_has_the_variances_of_its_simulation():
    overrides = [
        "model.trend=damped_multiplicative",
        "model.error=multiplicative",
        "model.seasonal=multiplicative",
        "model.period=4",
    ]
    form = {
        "error": "mul",
        "trend": "mul",
        "damped_trend": True,
        "seasonal": "mul",
        "seasonal_periods": 4,
    }
    fitted, variances, oracle = compare(seasonal_prices(), overrides, **form)
    shocks = np.random.default_rng(0).normal(0, fitted.params["sigma2"] ** 0.5, (9, 20_000))
    paths = oracle.simulate(9, anchor="end", repetitions=20_000, random_errors=shocks)
    np.testing.assert_allclose(variances, paths.var(axis=1), rtol=0.04)


def test_a_multiplicative_form_of_the_log_price_is_refused():
    with pytest.raises(outsample.OutsampleError, match=r"target\.transform=none"):
        outsample.fit(walk(), ["model=ets", "model.error=multiplicative"])
