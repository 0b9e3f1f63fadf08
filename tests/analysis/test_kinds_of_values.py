"""What an analysis and a fit say of returns, rates and variances, and of their volatility."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import outsample
from helpers import walk
from outsample.analysis.advice import advise
from outsample.analysis.description import describe
from outsample.analysis.diagnosis import diagnose
from outsample.analysis.examination import examine
from outsample.analysis.numbers import diagnosis_json
from outsample.config.sweep import single_trial
from outsample.data.ingest import Sources
from outsample.report.analysis.fit import fit_page
from outsample.report.analysis.series import series_page
from outsample.report.page import Table
from processes import succeed

AS_WRITTEN = "target.transform=none"
GARCH = ["model=arma_garch", "model.order=[0,0,0]"]


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    for module in ("analysis.pieces", "analysis.series", "canvas"):
        monkeypatch.setattr(f"outsample.report.{module}.draw", lambda *_: b"")


@pytest.fixture(scope="module")
def values(nasdaq):
    prices = nasdaq["Close"][-500:]
    returns = (100 * prices.pct_change().dropna()).round(2)
    returns.iloc[-1] = 0  # nothing may be divided by the last value
    return {
        "price": prices,
        "return": returns.rename("return"),
        "rate": (prices / 1000 - 6).rename("yield"),
        "variance": (returns**2 + 0.1).rolling(3).mean().dropna().rename("RV5"),
    }


def examined(values, *overrides):
    values.to_csv("x.csv")
    settings = single_trial(["evaluation.horizon=10", "data.path=x.csv", *overrides])
    return examine(settings, Sources(), "test")


def diagnosed(values, *overrides):
    settings, series, quantity, _ = examined(values, *overrides)
    return diagnose(series, settings, (), series, quantity)


def words_of(page):
    blocks = [block for section in page.sections for block in section.blocks]
    parts = [getattr(block, name, "") for block in blocks for name in ("title", "text", "reading")]
    return " ".join([page.subtitle, *parts])


@pytest.mark.parametrize(
    ("kind", "overrides", "noun"),
    [
        ("return", [], "index"),
        ("return", [AS_WRITTEN], "return"),
        ("rate", [], "rate"),
        ("rate", [AS_WRITTEN], "rate"),
        ("variance", [], "variance"),
        ("variance", [AS_WRITTEN], "variance"),
    ],
)
def test_only_a_price_is_called_a_price_and_checked_as_one(values, kind, overrides, noun):
    settings, series, quantity, notes = examined(values[kind], *overrides)
    description = describe(series, settings, (), 0, quantity)
    analysis = words_of(series_page(description, advise(description, overrides), notes))
    fit = words_of(fit_page(diagnosed(values[kind], "model=drift", *overrides), notes))
    assert f"The {noun} went from" in analysis
    assert f"the {noun} is between" in fit
    assert not re.findall(r"(?i)price|split|jump|bounce", analysis + fit)


def test_returns_as_written_are_tested_and_swept_as_returns():
    returns = (100 * walk().pct_change().dropna()).rename("return")
    settings, series, quantity, _ = examined(returns, AS_WRITTEN)
    description = describe(series, settings, (), 0, quantity)
    assert not any(test.rejects for test in description.tests["variance_ratio"])
    assert "target.transform" not in advise(description, [AS_WRITTEN]).command


def test_returns_as_written_are_not_swapped_for_the_index_that_read_prices_adds(values):
    values["return"].to_csv("r.csv")
    with pytest.warns(UserWarning, match="compounded"):
        table = outsample.read_prices("r.csv")
    table.to_parquet("r.parquet")
    series = examine(single_trial(["data.path=r.parquet", AS_WRITTEN]), Sources(), "test").series
    assert series.price.tolist() == values["return"].tolist()


def test_the_command_says_that_a_missing_code_stays_in_returns_as_written(values):
    values["return"].mask(np.arange(499) == 9, -99.99).to_csv("r.csv")
    out = " ".join(succeed("fit", "r.csv", "model=drift", AS_WRITTEN).split())
    assert "-99.99 looks like the code for a missing return (1 in all)" in out
    assert "fitted to returns" in out
    assert "compounded" not in out


@pytest.mark.parametrize(
    ("kind", "overrides", "unit"),
    [("price", ["target.percent=true"], 100), ("rate", [], 1), ("return", [AS_WRITTEN], 1)],
)
def test_the_forecast_volatility_of_garch_is_that_of_arch(values, kind, overrides, unit):
    found = diagnosed(values[kind], *GARCH, *overrides)
    params = list(found.fit.fitted.estimate.params.values())
    peer = arch_model(found.fit.history.target, dist="t", rescale=False).fix(params)
    expected = np.sqrt(252 * peer.forecast(horizon=10).variance.iloc[-1].to_numpy()) / unit
    np.testing.assert_allclose(found.forecast["volatility"], expected, rtol=1e-4)
    assert json.loads(diagnosis_json(found))["forecast"][0]["volatility"] == pytest.approx(
        expected[0], rel=1e-4
    )


@pytest.mark.parametrize(
    ("kind", "overrides", "pattern"),
    [
        ("price", GARCH, r"\d\d\.\d%"),
        ("price", ["model=har"], r"\d\d\.\d%"),
        ("rate", ["model=har"], r"\d\.\d{3}"),
        ("rate", [*GARCH, "model.order=[1,0,0]", AS_WRITTEN], r"\d\.\d{3}"),
        ("variance", ["model=har"], r"\d\d\.\d\d"),
        ("price", ["model=drift"], "none"),
    ],
)
def test_the_forecast_table_shows_a_volatility_that_changes(values, kind, overrides, pattern):
    page = fit_page(diagnosed(values[kind], *overrides), [])
    (blocks,) = (section.blocks for section in page.sections if section.title == "Forecast")
    (table,) = (block for block in blocks if isinstance(block, Table))
    shown = pd.DataFrame(table.cells(), columns=list(table.shown))
    assert re.fullmatch(pattern, shown.get("volatility a year", ["none"])[0])


@pytest.mark.parametrize("overrides", [[], [AS_WRITTEN]])
def test_a_variances_volatility_is_the_root_of_its_forecast(values, overrides):
    forecast = diagnosed(values["variance"], "model=har", *overrides).forecast
    np.testing.assert_allclose(forecast["volatility"] ** 2, 252 * forecast["point"])


def test_har_refuses_returns_as_written(values):
    with pytest.raises(outsample.OutsampleError, match="needs the index"):
        diagnosed(values["return"], "model=har", AS_WRITTEN)
