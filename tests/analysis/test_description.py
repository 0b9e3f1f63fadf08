import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_generate_sample

import outsample
from helpers import from_returns, walk
from outsample.analysis.advice import advise
from outsample.analysis.correlation import Eacf
from outsample.analysis.description import describe
from outsample.analysis.numbers import description_json
from outsample.api import _prepare
from outsample.backtesting.plan import plan_sweep
from outsample.config.sweep import expand
from outsample.report.analysis.series import series_page
from processes import cli, succeed

# The first five columns of Sadat's Figure 4.9, and ten of its symbols.
EACF = [
    [-0.2099945, -0.01796287, -0.043671257, 0.204495568, -0.20152316],
    [-0.2915203, 0.06499715, 0.008868365, 0.119980593, -0.14549746],
    [-0.5006120, -0.05738287, 0.028147393, 0.107567540, 0.02084675],
    [0.2561344, 0.24244278, 0.219140937, 0.092386899, 0.01045093],
    [0.4493516, 0.23166189, -0.227738418, -0.105587133, 0.04623187],
    [0.1024771, 0.19932371, -0.160625349, -0.256871506, 0.19302609],
    [-0.1483395, 0.45338962, 0.128461699, -0.238821426, 0.15092354],
    [0.2559312, 0.44643507, 0.166636943, -0.007522336, 0.01935079],
]
SYMBOLS = "xooxxooooo xooooooooo xooooooooo xxxooooooo xxxooooooo oxoxxooooo oxoxoooooo xxoooooooo"


def described(prices, *overrides, differences=0):
    trial = _prepare(prices, overrides, None)[0][0]
    return describe(trial.series, trial.settings, (), differences)


def statistics(tests):
    return [test.statistic for test in tests]


def test_okkels_description_of_the_nasdaq(nasdaq):
    found = described(nasdaq["2010":"2013"])
    table = {"min": -0.071489, "max": 0.051592, "mean": 0.000590, "median": 0.000899}
    table |= {"variance": 0.000139, "skewness": -0.409176, "count": 1005}
    assert {name: round(found.summary[name], 6) for name in table} == table
    assert round(found.summary["kurtosis"], 5) == 6.53876
    assert found.correlogram.significant_acf == [3, 5, 10, 22, 25, 39, 47, 48, 67, 88]
    expected = {
        "ljung_box": [20.108, 25.305, 27.814, 51.104],
        "ljung_box_squared": [314.789, 479.411, 560.614, 651.823],
        "arch": [157.611, 175.021, 181.027],
    }
    for name, values in expected.items():
        assert statistics(found.tests[name]) == pytest.approx(values, abs=5e-4)
    assert [law.name for law in found.laws] == ["t", "logistic", "normal"]
    assert (
        found.laws[0].loglik
        >= stats.t.logpdf(found.values, *stats.t.fit(found.values)).sum() - 1e-3
    )
    assert found.orders_needed == 1


def test_sadats_description_of_yahoo(vendor_data):
    dates = ["data.start=2016-01-04", "data.end=2016-06-30", "data.price=close"]
    path = vendor_data / "reference" / "YHOO.csv"
    found = json.loads(succeed("analyze", path, *dates, "target.percent=true", "--json"))
    names = ("min", "first_quartile", "median", "mean", "third_quartile", "max")
    summary = [float(f"{found['summary'][name]:.4g}") for name in names]
    assert summary == [-6.421, -0.9612, 0.1712, 0.1445, 1.384, 7.959]
    (adf,) = found["tests"]["adf"]
    assert (adf["lags"], round(adf["statistic"], 4)) == (4, -5.1127)
    values = np.array(found["eacf"]["values"])
    np.testing.assert_allclose(values[:, :5], EACF, atol=1e-6)
    assert values[7, 13] == pytest.approx(-0.024017071, abs=1e-6)
    assert [row[:10] for row in found["eacf"]["symbols"]] == SYMBOLS.split()
    assert found["eacf"]["orders"] == [[1, 1], [0, 5]]


@pytest.mark.parametrize(
    ("ar", "ma", "order"),
    [([1, -0.8], [1, 0.6], (1, 1)), ([1], [1, 0.5, 0.7], (0, 2)), ([1], [1], (0, 0))],
)
def test_the_eacf_finds_the_orders_of_a_simulated_process(ar, ma, order):
    draws = np.random.default_rng(5).standard_normal
    samples = (arma_generate_sample(ar, ma, 2000, distrvs=draws) for _ in range(10))
    assert sum(Eacf.of(sample).orders[0] == order for sample in samples) > 5


def test_runs_box_pierce_and_the_variance_ratio_match_their_formulas():
    found = described(walk(401))
    r, n = found.values, 400
    runs = 1 + np.sum(np.diff(r > np.median(r)) != 0)
    assert found.tests["runs"][0].statistic == pytest.approx(
        (runs - 201) / np.sqrt(200 * 199 / 399)
    )
    assert found.tests["box_pierce"][0].statistic == pytest.approx(
        n * np.sum(found.correlogram.acf[:5] ** 2)
    )
    e = r - r.mean()
    ratio = np.sum((e[1:] + e[:-1]) ** 2) / (2 * (n - 1) * (1 - 2 / n)) / e.var(ddof=1)
    spread = np.sqrt(np.sum(e[1:] ** 2 * e[:-1] ** 2)) / np.sum(e**2)
    assert found.tests["variance_ratio"][0].statistic == pytest.approx((ratio - 1) / spread)


def test_a_twice_integrated_series_needs_two_differences():
    prices = from_returns(np.random.default_rng(0).normal(0, 1e-4, 400).cumsum())
    found = described(prices, "target.transform=log", differences=3)
    np.testing.assert_allclose(found.values, np.diff(np.log(prices), 3))
    assert found.orders_needed == 2
    assert "model.order=[0,2,0]" in advise(found, []).command


def test_a_slow_change_in_the_mean_return_calls_for_no_second_difference():
    returns = np.random.default_rng(0).normal(np.linspace(0.004, -0.002, 5000), 0.02)
    found = described(from_returns(returns))
    assert found.tests["kpss"][0].rejects
    assert "model.order=[0,0,0]" in advise(found, []).command


@pytest.mark.parametrize(("rows", "differences"), [(10, 3), (11, 0), (17, 0), (60, 0), (1200, 0)])
def test_any_length_gives_numbers_and_a_command_that_can_run(nasdaq, rows, differences):
    nasdaq[-rows:].to_csv("my prices.csv")
    found = described(nasdaq[-rows:], differences=differences)
    advice = advise(found, ["data.path=my prices.csv"])
    assert json.loads(description_json(found, advice))["rows"] == rows
    assert ("arma_garch" in advice.command) == (rows == 1200)
    assert plan_sweep(expand(shlex.split(advice.command)[2:])).jobs
    if rows == 10:
        assert (
            "nan"
            not in " ".join(
                getattr(b, "text", "")
                for s in series_page(found, advice, []).sections
                for b in s.blocks
            ).split()
        )


@pytest.mark.parametrize(
    ("prices", "message"),
    [(walk(9), "9 rows.*at least 10"), (pd.Series(1.01 ** np.arange(50)), "do not vary")],
)
def test_a_series_that_cannot_be_described_says_why(prices, message):
    with pytest.raises(outsample.OutsampleError, match=message):
        described(prices)


def test_the_command_prints_the_tests_writes_the_page_and_ends_with_a_sweep(tmp_path):
    out = succeed("analyze", "data=vix")
    assert all(
        name in out for name in ("ADF", "KPSS", "Box-Pierce", "Runs", "Engle's ARCH", "EACF")
    )
    assert out.splitlines()[-1].startswith("outsample sweep data=vix model=")
    assert (tmp_path / "analysis.html").read_text().count("<img") == 9
    assert [path.name for path in tmp_path.iterdir()] == ["analysis.html"]
    assert "takes one series" in cli("analyze", "data.symbols=[vix,wti]").stderr
