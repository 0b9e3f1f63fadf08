import json

import numpy as np
import pytest
from arch import arch_model
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

from helpers import bars, brief_training, each_model, walk
from outsample.analysis.diagnosis import diagnose
from outsample.analysis.numbers import diagnosis_json
from outsample.api import _prepare
from outsample.report.analysis.fit import fit_page
from processes import succeed


def diagnosed(prices, *overrides):
    (trial,), sources = _prepare(prices, ["evaluation.horizon=10", *overrides], None)
    series, settings = trial.series, trial.settings
    return diagnose(series, settings, (), sources.without_end(settings.data, series.name))


def test_residuals_and_their_test_are_those_of_statsmodels():
    found = diagnosed(walk(), "model=arima", "model.order=[2,0,1]", "model.restarts=false")
    params, returns = found.fit.fitted.estimate.params, np.diff(np.log(walk().to_numpy()))
    expected = ARIMA(returns, order=(2, 0, 1)).filter(list(params.values())).resid
    np.testing.assert_allclose(found.residuals.values, expected[1:], atol=1e-8)
    peer = acorr_ljungbox(expected[1:], [5, 10, 15, 25], model_df=3)
    tests = found.residuals.tests["ljung_box"]
    assert [test.df for test in tests] == [2, 7, 12, 22]
    assert [test.pvalue for test in tests] == pytest.approx(peer["lb_pvalue"].tolist(), rel=1e-4)


def test_the_conditional_volatility_is_that_of_arch(nasdaq):
    found = diagnosed(
        nasdaq[-800:], "model=arma_garch", "model.order=[0,0,0]", "target.percent=true"
    )
    params = list(found.fit.fitted.estimate.params.values())
    peer = arch_model(found.fit.history.target, dist="t").fix(params)
    np.testing.assert_allclose(
        found.residuals.volatility[-500:], peer.conditional_volatility[-500:], rtol=1e-6
    )
    assert [test.df for test in found.residuals.tests["ljung_box_squared"]] == [3, 8, 13, 23]


def test_the_forecast_meets_the_rows_after_the_end_and_is_scored_on_those_that_exist():
    prices = walk()
    found = diagnosed(prices, "model=drift", f"data.end={prices.index[-5].date()}")
    assert found.forecast["actual"][:4].tolist() == prices[-4:].tolist()
    assert found.forecast["actual"][4:].isna().all()
    test = found.errors.set_index(["sample", "model"]).loc["test", "drift"]
    errors = (prices[-4:].to_numpy() - found.forecast["point"][:4]).to_numpy()
    centred = errors - errors.mean()
    assert test[["rows", "me", "mase", "acf1"]].tolist() == pytest.approx(
        [
            4,
            errors.mean(),
            np.abs(errors).mean() / prices[:-4].diff().abs().mean(),
            centred[1:] @ centred[:-1] / (centred @ centred),
        ]
    )
    assert not found.is_held_back
    assert diagnosed(prices, "model=drift").is_held_back


@pytest.mark.parametrize("model", each_model())
def test_any_model_can_be_diagnosed(model):
    found = diagnosed(bars(90), f"model={model}", *brief_training(model))
    numbers = json.loads(diagnosis_json(found))
    assert len(numbers["forecast"]) == 10
    assert {row["sample"] for row in numbers["errors"]} == {"training", "test"}
    assert len(numbers["tests"]["ljung_box"]) >= 1


@pytest.mark.parametrize("model", ["auto_arima", "ridge", "svc"])
def test_each_kind_of_model_has_a_page(model):
    files = fit_page(diagnosed(bars(90), f"model={model}"), []).files()
    own = {"auto_arima": "candidates.csv", "ridge": "importances.png", "svc": "forecast.csv"}
    assert {own[model], "residuals.png", "volatility.png", "qq.png", "errors.csv"} <= set(files)


def test_the_command_gives_sadats_fit(vendor_data, tmp_path):
    model = [
        "model.order=[3,0,3]",
        "model.mean=false",
        "model.restarts=false",
        "target.percent=true",
    ]
    data = [vendor_data / "reference" / "YHOO.csv", "data.start=2016-01-04", "data.end=2016-06-30"]
    out = succeed("fit", *data, "data.price=close", *model)
    assert ["-261.61", "537.23", "538.19", "556.97"] in [line.split() for line in out.splitlines()]
    assert "of 10 outcomes" in out
    assert (tmp_path / "fit.html").exists()
