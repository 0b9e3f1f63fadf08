"""What holds for all the statistical models, in all their forms."""

import warnings

import numba
import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import walk
from oracles import CASES, loglik_margins, real_windows
from outsample.models.kernels import arma, garch, search, smoothing
from outsample.models.likelihood import slopes

FORMS = [
    "model=arima",
    "model=arima model.order=[2,1,2] model.drift=true target.transform=none",
    "model=arima model.order=[1,0,0] target.transform=log",
    "model=arima model.order=[2,0,0] model.method=moments",
    "model=arima model.method=css model.mean=false target.transform=diff",
    "model=arima model.seasonal_order=[1,0,0,5]",
    "model=auto_arima",
    "model=auto_arima model.test=adf target.transform=none",
    "model=ets",
    "model=ets model.trend=additive target.transform=none",
    "model=ets model.seasonal=multiplicative model.period=5 model.trend=none target.transform=none",
    "model=arma_garch",
    "model=arma_garch model.variance=gjr model.order=[1,0,1] target.transform=diff",
    "model=arma_garch model.variance=igarch model.distribution=normal",
    "model=arma_garch model.variance=egarch",
    "model=arma_garch model.variance=egarch model.distribution=normal",
    "model=arma_garch model.variance=tarch model.distribution=skewt",
    "model=best_linear",
    "model=trend",
]
NOISE = np.random.default_rng(0).normal(size=300)
AWKWARD = {
    "constant": np.full(300, 42.0),
    "line": 100 + 0.1 * np.arange(300),
    "growth": 100 * 1.001 ** np.arange(300),
    "near_unit_root": 100 + pd.Series(NOISE).ewm(alpha=0.001, adjust=True).sum().to_numpy() / 2,
    "outlier": walk().to_numpy() * np.where(np.arange(300) == 150, 1000, 1),
    "one_move": np.where(np.arange(300) < 150, 100.0, 101.0),
    "short": walk(45).to_numpy(),
}
each_form = pytest.mark.parametrize("form", FORMS)


@each_form
@pytest.mark.parametrize("shape", AWKWARD)
def test_an_awkward_series_gives_a_sensible_forecast_or_says_that_it_does_not(form, shape):
    values = AWKWARD[shape]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = outsample.forecast(pd.Series(values), [*form.split(), "evaluation.horizon=3"])
    assert np.isfinite(table["point"]).all()
    if table["status"][0] != "ok":
        assert shape not in ("constant", "near_unit_root"), table["note"][0]
        return
    # About as far from the last price as the series has moved in three steps, or in all.
    reach = np.abs(values[3:] - values[:-3]).max() if "trend" not in form else np.ptp(values)
    assert (table["point"] - values[-1]).abs().max() <= 1.5 * reach + 1e-9
    assert (table["lo_95"] <= table["hi_95"]).all()
    if shape == "outlier":
        assert table["point"][0] == pytest.approx(values[-1], rel=0.05)


def test_a_forecast_that_an_outlier_has_bent_names_the_day():
    prices = pd.Series(AWKWARD["outlier"], walk().index)
    result = outsample.backtest(
        prices, ["model=ets", "target.transform=none", "evaluation.origins=3"]
    )
    assert result.scores["outliers"].tolist() == [3, 0]
    assert "2015-07-3" in result.forecasts["note"][0]


@each_form
def test_a_very_short_series_is_refused_with_the_rows_it_needs(form):
    with pytest.raises(outsample.OutsampleError, match=r"has 3 rows, too few.*needs \d+"):
        outsample.forecast(walk(3), form.split())


@each_form
def test_earlier_steps_and_their_intervals_do_not_depend_on_the_horizon(form, nasdaq):
    one, three, nine = (
        outsample.forecast(nasdaq[-400:], [*form.split(), f"evaluation.horizon={h}"])
        for h in (1, 3, 9)
    )
    pd.testing.assert_frame_equal(one, nine[:1], rtol=1e-9)
    pd.testing.assert_frame_equal(three, nine[:3], rtol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_the_maximum_is_as_high_as_the_oracles_on_real_windows(case):
    assert loglik_margins(case, real_windows(6)).min() > -0.01


def likelihoods():
    rows = np.random.default_rng(0).standard_t(6, 300), np.vstack([np.ones(300), NOISE])
    mean = [0.3, -0.2, 0.4, 0.1, 0.2]
    return {
        "exact": (arma, [0.5, -0.3, 0.2, 0.9, 0.4, 0.1, 0.2], (*rows, 3, 2, True)),
        "css": (arma, [0.5, -0.3, 0.2, 0.9, 0.4, 0.1, 0.2], (*rows, 1, 4, False)),
        "ets": (smoothing, [0.7, 0.2, 0.9, 0.1, 0.01], rows[:1]),
        "gjr": (
            garch,
            [*mean, 0.2, 0.02, 0.03, 0.05, 0.04, 0.3, 0.4, 0.5, 0.15],
            (*rows, garch.Shape(2, 1, 5, 2, 2, 3, None, True)),
        ),
        "egarch": (
            garch,
            [*mean, 0.02, 0.1, 0.05, -0.1, 0.03, 0.8, 0.2],
            (*rows, garch.Shape(1, 2, 5, 2, 2, 2, True, False)),
        ),
    }


@pytest.mark.parametrize("name", likelihoods())
def test_analytic_gradients_match_differences(name):
    kernel, point, data = likelihoods()[name]
    point, size = np.array(point), len(point)
    gradient, information = np.zeros(size), np.zeros((size, size))
    numeric = slopes(
        lambda at: np.array([kernel.objective(at, *data, gradient, information)]),
        point,
        range(size),
    )
    kernel.objective(point, *data, gradient, information)
    np.testing.assert_allclose(gradient, numeric[0], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("has_minimum", "expected"), [(True, [1.0, 0.5]), (False, None)])
def test_the_search_stops_at_a_bound_and_knows_when_it_has_not_converged(has_minimum, expected):
    state = search.new_search.py_func(
        np.zeros(2), np.full(2, -np.inf), np.array([1.0 if has_minimum else np.inf, 9]), 1e-12
    )

    # An inner kernel has no entry from Python.
    advance = numba.njit(lambda state, value: search.advance(state, value))

    def objective(x, y):
        state.gradient[:], state.information[:] = [-1, 2 * (y - 0.5)], np.diag([1, 2])
        return (y - 0.5) ** 2 - x

    while advance(state, objective(*state.trial)):
        pass
    point, _, converged = search.result(state)
    assert converged == has_minimum
    assert expected is None or point == pytest.approx(expected, abs=1e-5)


def test_a_fit_that_does_not_converge_says_so_and_is_counted(monkeypatch):
    minimise = smoothing.minimise
    monkeypatch.setattr(smoothing, "minimise", lambda *args: (*minimise(*args)[:2], False))
    result = outsample.backtest(walk(), ["model=ets", "evaluation.origins=4"])
    assert result.forecasts["status"].tolist() == ["not_converged"] * 4 + ["ok"] * 4
    assert result.scores["not_converged"].tolist() == [4, 0]
    assert not outsample.fit(walk(), ["model=ets"]).converged


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model=arima model.method=moments", "for AR models"),
        ("model=arima model.seasonal_order=[1,0,0,1]", "seasonal_order"),
        ("model=ets model.seasonal=additive", "needs model.period"),
        ("model=trend model.seasonal=means model.period=2.5", "whole number"),
        ("model=arma_garch model.order=[1,0,1] model.distribution=skewt", "no MA part"),
        ("model=arma_garch model.variance=igarch model.variance_order=[1,0]", "lagged variance"),
        ("model=arma_garch model.variance_order=[0,1]", "variance_order"),
    ],
)
def test_forms_that_do_not_exist_are_refused(overrides, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.fit(walk(), overrides.split())
