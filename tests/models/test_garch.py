import math

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats

import outsample
from oracles import arch_ar1, percent_returns

BENCHMARK = [
    "model=arma_garch",
    "model.order=[0,0,0]",
    "model.distribution=normal",
    "target.transform=none",
]
PERCENT = ["model=arma_garch", "target.percent=true"]
TEXTBOOK = [*PERCENT, "intervals.method=model"]


@pytest.fixture(scope="module")
def marks_per_pound(vendor_data):
    return pd.read_csv(vendor_data / "reference" / "dem2gbp.csv").iloc[:, 0]


@pytest.fixture(scope="module")
def prices(nasdaq):
    return nasdaq["Adj Close"]["2010":"2013"][:906]


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(marks_per_pound):
    fitted = outsample.fit(marks_per_pound, BENCHMARK)
    assert list(fitted.params.index) == ["mean", "omega", "alpha1", "beta1"]
    assert fitted.loglik == pytest.approx(-1106.607881, abs=1e-6)
    np.testing.assert_allclose(
        fitted.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=2e-5
    )
    np.testing.assert_allclose(
        fitted.std_errors, [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=1e-4
    )
    np.testing.assert_allclose(
        fitted.robust_std_errors, [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=1e-4
    )


def test_the_egarch_benchmark(marks_per_pound):
    fitted = outsample.fit(marks_per_pound, [*BENCHMARK, "model.variance=egarch"])
    assert fitted.loglik == pytest.approx(-1102.258, abs=5e-4)
    np.testing.assert_allclose(
        fitted.params, [-0.011679, -0.126339, 0.333056, -0.038458, 0.912654], atol=3e-4
    )


@pytest.mark.parametrize(
    ("distribution", "aic", "expected"),
    [
        (
            "normal",
            -5666.3,
            {"omega": -0.5152, "beta1": 0.9430, "alpha1": 0.1276, "gamma1": -0.1919},
        ),
        ("t", -5685.6, {"omega": -0.504, "beta1": 0.9454, "alpha1": 0.1321, "gamma1": -0.2196}),
    ],
)
def test_okkels_arma_egarch(prices, distribution, aic, expected):
    overrides = [
        "model.order=[1,0,1]",
        "model.variance=egarch",
        f"model.distribution={distribution}",
    ]
    fitted = outsample.fit(prices, ["model=arma_garch", *overrides])
    assert fitted.aic <= aic + 0.1
    assert fitted.params[list(expected)].to_dict() == pytest.approx(expected, abs=5e-4)
    if distribution == "t":
        assert fitted.params["nu"] == pytest.approx(6.91, abs=0.02)
    else:
        assert fitted.params[["ar1", "ma1"]].tolist() == pytest.approx([-0.77, 0.75], abs=0.005)


def arch_at_our_parameters(prices, params, variance, distribution, order):
    values = params.copy()
    values["mean"] *= 1 - params["ar1"]
    if variance == "egarch" and distribution == "t":  # arch centres |z| on the normal's mean
        size = stats.t(params["nu"], scale=math.sqrt(1 - 2 / params["nu"])).expect(abs)
        values["omega"] += params.filter(like="alpha").sum() * (math.sqrt(2 / math.pi) - size)
    model = arch_ar1(percent_returns(prices), variance, distribution, order)
    return model.fix(values.to_numpy())


@pytest.mark.parametrize("distribution", ["normal", "t"])
@pytest.mark.parametrize(
    ("variance", "order"),
    [
        ("garch", [1, 1]),
        ("garch", [2, 3]),
        ("arch", [3, 0]),
        ("igarch", [1, 1]),
        ("gjr", [2, 1]),
        ("egarch", [1, 1]),
        ("egarch", [2, 1]),
    ],
    ids=str,
)
def test_likelihood_and_forecasts_are_those_of_arch(prices, variance, order, distribution):
    overrides = [*PERCENT, f"model.variance={variance}", f"model.variance_order={order}"]
    overrides += [
        f"model.distribution={distribution}",
        "evaluation.horizon=5",
        "model.simulations=100000",
    ]
    fitted, table = outsample.fit(prices, overrides), outsample.forecast(prices, overrides)
    family = variance if variance in ("gjr", "egarch") else "garch"
    oracle = arch_at_our_parameters(prices, fitted.params, family, distribution, order)
    assert fitted.loglik == pytest.approx(oracle.loglikelihood, abs=1e-6)

    method = "simulation" if variance == "egarch" else "analytic"
    ahead = oracle.forecast(horizon=5, method=method, simulations=100_000)
    means = (
        oracle.forecast(horizon=1).mean.iloc[-1] if variance == "egarch" else ahead.mean.iloc[-1]
    )
    np.testing.assert_allclose(
        percent_returns([prices.iloc[-1], *table["point"]])[: len(means)], means, atol=1e-6
    )
    # The shock of step j moves the log price at step k by 1 + φ + ... + φ^(k − j).
    reach = np.cumsum(fitted.params["ar1"] ** np.arange(5))
    expected = np.convolve(ahead.residual_variance.iloc[-1], reach**2)[:5]
    found = (100 * table["sigma"] * table["last"] / table["point"]) ** 2
    assert found[0] == pytest.approx(expected[0], rel=1e-6)
    np.testing.assert_allclose(found, expected, rtol=0.01 if variance == "egarch" else 1e-6)


def test_a_joint_arma_mean_matches_a_plain_recursion(prices):
    overrides = [
        *PERCENT,
        "model.order=[1,0,2]",
        "model.distribution=normal",
        "evaluation.horizon=3",
    ]
    fitted, table = outsample.fit(prices, overrides), outsample.forecast(prices, overrides)
    mean, ar, ma1, ma2, omega, alpha, beta = fitted.params
    deviations, shocks = [0.0], [0.0, 0.0]
    for value in [*(percent_returns(prices) - mean), None, None, None]:
        expected = ar * deviations[-1] + ma1 * shocks[-1] + ma2 * shocks[-2]
        deviations.append(expected if value is None else value)
        shocks.append(deviations[-1] - expected)
    shocks = np.array(shocks[2:-3])
    variance = square = np.mean(shocks**2)
    loglik = 0
    for shock in shocks:
        variance, square = omega + alpha * square + beta * variance, shock**2
        loglik -= (math.log(2 * math.pi * variance) + square / variance) / 2
    assert fitted.loglik == pytest.approx(loglik, abs=1e-6)
    np.testing.assert_allclose(
        percent_returns([prices.iloc[-1], *table["point"]]),
        np.add(deviations[-3:], mean),
        atol=1e-6,
    )


def test_standard_errors_under_t_errors_are_near_those_of_arch(prices):
    fitted = outsample.fit(prices, PERCENT)
    model = arch_ar1(percent_returns(prices), "garch", "t")
    for errors, kind in ((fitted.std_errors, "classic"), (fitted.robust_std_errors, "robust")):
        np.testing.assert_allclose(
            errors[1:], model.fit(disp="off", cov_type=kind).std_err[1:], rtol=0.02
        )


def test_igarch_has_unit_persistence_and_one_parameter_less(prices):
    free, integrated = (
        outsample.fit(prices, [*PERCENT, f"model.variance={v}"]) for v in ("garch", "igarch")
    )
    assert integrated.params["alpha1"] + integrated.params["beta1"] == pytest.approx(1)
    test = free.likelihood_ratio(integrated)
    assert test.df == 1
    assert test.statistic > 0


def test_the_first_steps_interval_is_students_t(prices):
    nu, row = (
        outsample.fit(prices, PERCENT).params["nu"],
        outsample.forecast(prices, TEXTBOOK).iloc[0],
    )
    quantile = math.log(row["hi_80"] / row["point"]) / (row["sigma"] * row["last"] / row["point"])
    assert quantile == pytest.approx(stats.t.ppf(0.9, nu) * math.sqrt(1 - 2 / nu))


def simulated_garch(rows, ar=0.3):
    rng, variance, shock, values = np.random.default_rng(3), 1.0, 0.0, [0.0]
    for z in rng.standard_t(6, rows) * math.sqrt(4 / 6):
        variance = 0.05 + 0.1 * shock**2 + 0.85 * variance
        shock = z * math.sqrt(variance)
        values.append(ar * values[-1] + shock)
    return pd.Series(100 * np.exp(np.cumsum(values) / 100))


def test_price_intervals_cover_at_every_step_of_a_simulated_process():
    overrides = ["evaluation.origins=8000", "evaluation.refit=4000", "evaluation.horizon=5"]
    table = outsample.backtest(simulated_garch(11_000), [*TEXTBOOK, *overrides]).forecasts
    table = table[table["model"] == "arma_garch"]
    for level in (80, 95):
        inside = table["actual"].between(table[f"lo_{level}"], table[f"hi_{level}"])
        np.testing.assert_allclose(inside.groupby(table["step"]).mean(), level / 100, atol=0.015)


def test_the_search_finds_planted_orders():
    overrides = ["model.search=true", "model.order=[2,0,1]", "model.variance_order=[2,2]"]
    table = outsample.fit(simulated_garch(3000), [*PERCENT, *overrides]).candidates
    assert len(table) == 3 * 2 * 2 * 3
    assert (table["order"][0], table["variance_order"][0]) == ([1, 0, 0], [1, 1])


def test_an_input_of_the_mean_is_recovered():
    leader = pd.Series(np.random.default_rng(5).normal(20, 4, 1501))
    returns = np.append(0, percent_returns(simulated_garch(1500))) + 0.25 * leader.shift(
        fill_value=20
    )
    overrides = [
        "model=arma_garch",
        "target.transform=none",
        "data.symbols=y",
        "features.exogenous=[{series:x,delay:0}]",
    ]
    fitted = outsample.fit(pd.DataFrame({"x": leader, "y": returns}), overrides)
    assert abs(fitted.params["x.lag1"] - 0.25) < 3 * fitted.std_errors["x.lag1"] < 0.02


@pytest.mark.parametrize(
    ("variance", "distribution", "form"),
    [
        ("garch", "skewt", {}),
        ("egarch", "ged", {"vol": "EGARCH", "o": 1}),
        ("tarch", "t", {"o": 1, "power": 1.0}),
        ("aparch", "normal", {"vol": "APARCH", "o": 1}),
        ("figarch", "normal", {"vol": "FIGARCH"}),
    ],
)
def test_borrowed_families_are_reported_in_the_targets_units(prices, variance, distribution, form):
    overrides = [*PERCENT, f"model.variance={variance}", f"model.distribution={distribution}"]
    fitted, row = outsample.fit(prices, overrides), outsample.forecast(prices, overrides).iloc[0]
    values = fitted.params.copy()
    values["mean"] *= 1 - values["ar1"]
    model = arch_model(percent_returns(prices), mean="AR", lags=1, dist=distribution, **form)
    oracle = model.fix(values.to_numpy())
    ahead = oracle.forecast()
    assert fitted.loglik == pytest.approx(
        oracle.loglikelihood, abs=0.05
    )  # arch's start depends on the unit
    assert percent_returns(row[["last", "point"]].astype(float))[0] == pytest.approx(
        ahead.mean.iloc[-1, 0], abs=1e-6
    )
    assert (100 * row["sigma"] * row["last"] / row["point"]) ** 2 == pytest.approx(
        ahead.variance.iloc[-1, 0], rel=1e-5
    )
    assert fitted.robust_std_errors[["mean", "ar1"]].between(0.01, 0.2).all()


def test_skewed_errors_give_a_skewed_interval(prices):
    row = outsample.forecast(prices, [*TEXTBOOK, "model.distribution=skewt"]).iloc[0]
    assert row["point"] / row["lo_95"] > 1.001 * row["hi_95"] / row["point"]
