import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import outsample
from helpers import walk


@pytest.mark.parametrize(
    ("order", "extra", "trend"),
    [
        ((2, 0, 1), [], "c"),
        ((1, 1, 1), [], "n"),
        ((1, 1, 0), ["model.drift=true"], "t"),
        ((0, 2, 1), [], "n"),
    ],
)
def test_forecasts_and_intervals_are_those_of_statsmodels_at_the_same_parameters(
    order, extra, trend
):
    prices = walk(400)
    overrides = [
        f"model.order={list(order)}",
        "target.transform=none",
        "evaluation.horizon=5",
        *extra,
    ]
    params = outsample.fit(prices, overrides).params
    table = outsample.forecast(prices, overrides)
    model = ARIMA(prices.to_numpy(), order=order, trend=trend)
    expected = model.filter(params.to_numpy()).get_forecast(5)
    np.testing.assert_allclose(table["point"], expected.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(table[["lo_95", "hi_95"]], expected.conf_int(), rtol=1e-3)


def test_estimates_are_in_the_targets_units():
    prices = walk(400)
    fitted = outsample.fit(prices, ["model.order=[2,0,0]", "target.percent=true"])
    expected = ARIMA(100 * np.diff(np.log(prices.to_numpy())), order=(2, 0, 0)).fit()
    assert list(fitted.params.index) == ["mean", "ar1", "ar2", "sigma2"]
    np.testing.assert_allclose(fitted.params, expected.params, atol=1e-3)
    assert (fitted.loglik, fitted.aic) == pytest.approx((expected.llf, expected.aic), abs=1e-3)
