import numpy as np
import pandas as pd
import pytest
from intervals import coverage
from scipy import stats

import outsample
from helpers import baseline_rows, own_rows, walk


def ewma(prices):
    squares, variances = np.diff(np.log(prices)) ** 2, [np.nan]
    for t in range(1, len(prices)):
        weights = 0.94 ** np.arange(t)[::-1]
        variances.append(weights @ squares[:t] / weights.sum())
    return np.sqrt(variances)


@pytest.mark.parametrize("step", [1, 3])
def test_conformal_bounds_are_order_statistics_of_the_scaled_errors_known_at_the_origin(step):
    prices, window = walk(400), 99
    settings = ["model=ridge", "evaluation.horizon=3", f"intervals.window={window}"]
    table = own_rows(outsample.backtest(prices, [*settings, "intervals.levels=[50]"]).forecasts)
    rows = table[table["step"] == step].reset_index(drop=True)
    volatility = pd.Series(ewma(prices.to_numpy()), prices.index)[rows["origin"]].to_numpy()
    errors = np.log(rows["actual"] / rows["point"]).to_numpy() / volatility
    for row in (120, 249):
        pool = np.sort(errors[: row - step + 1][-window:])
        for level, tail in ((50, 0.25), (80, 0.1), (95, 0.025)):
            rank = int((window + step) * tail - (step - 1) / 2 + 1e-9)
            expected = rows["point"][row] * np.exp(volatility[row] * pool[[rank - 1, -rank]])
            np.testing.assert_allclose(
                rows.loc[row, [f"lo_{level}", f"hi_{level}"]].tolist(), expected
            )
        assert rows["var"][row] == pytest.approx(1 - rows["lo_95"][row] / rows["last"][row])
    assert set(table["intervals"]) == {"conformal"}
    np.testing.assert_allclose(rows["ewma_sigma"], volatility * step**0.5)


@pytest.mark.parametrize("index", ["nasdaq", "sp500"])
def test_conformal_intervals_cover_within_two_points_on_3000_days(index):
    prices = __import__(f"arch.data.{index}", fromlist=["load"]).load()
    settings = ["evaluation.origins=3000", "evaluation.horizon=7", "evaluation.refit=500"]
    steps = outsample.backtest(prices, ["model=ridge", "intervals.method=conformal", *settings])
    found = steps.step_scores.query("step in (1, 7)")
    assert len(found) == 4
    assert (found["coverage_80"] - 0.80).abs().max() < 0.02
    assert (found["coverage_95"] - 0.95).abs().max() < 0.02


def test_a_model_with_real_skill_gets_narrow_intervals_from_the_last_row():
    noise = np.random.default_rng(0).normal(0, 0.01, 900)
    prices = pd.Series(100 + 5 * np.sin(np.arange(900) / 5) + noise)
    own, usual = (
        outsample.forecast(prices, [f"model={m}"]).iloc[0] for m in ("ridge", "random_walk")
    )
    assert own["lo_95"] < own["lo_80"] < own["point"] < own["hi_80"] < own["hi_95"]
    assert own["hi_95"] - own["lo_95"] < 0.1 * (usual["hi_95"] - usual["lo_95"])


def test_a_models_own_intervals_come_when_asked_for():
    own, asked = (
        outsample.backtest(walk(), ["model=drift", f"intervals.method={method}"]).forecasts
        for method in ("model", "auto")
    )
    assert (set(own["intervals"]), set(asked["intervals"])) == ({"model"}, {"conformal"})
    assert own[["point", "sigma"]].equals(asked[["point", "sigma"]])
    assert (own["lo_80"] != asked["lo_80"]).all()


@pytest.mark.parametrize(
    ("model", "method", "scale"),
    [
        ("arma_garch", "auto", "sigma"),
        ("arma_garch", "conformal", "ewma_sigma"),
        ("arima", "auto", "ewma_sigma"),
    ],
)
def test_errors_are_scaled_by_the_models_own_variance_where_that_varies(
    model, method, scale, nasdaq
):
    settings = [f"model={model}", f"intervals.method={method}", "intervals.window=199"]
    rows = own_rows(outsample.backtest(nasdaq, [*settings, "evaluation.refit=0"]).forecasts)
    centre = rows["point"] if scale == "sigma" else rows["last"]
    spread, row = rows[scale] * rows["last"] / centre, rows.iloc[-1]
    errors = np.sort((np.log(rows["actual"] / rows["point"]) / spread)[-200:-1])
    expected = row["point"] * np.exp(spread.iloc[-1] * np.array([errors[4], errors[:5].mean()]))
    assert (row["last"] * (1 - row[["var", "es"]])).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("model", ["random_walk", "arima", "arma_garch"])
def test_the_default_intervals_hold_in_every_year_of_oil(model):
    from arch.data import wti

    worst_year, breaches, *inside_80 = coverage(wti.load().dropna()["2003":"2016"], model)
    assert worst_year >= 0.9
    assert 0.02 <= breaches <= 0.032
    assert inside_80 == pytest.approx([0.8] * 3, abs=0.025)


def test_a_hopeless_model_gets_wide_intervals_from_its_first_origin():
    rows = own_rows(
        outsample.backtest(walk(2000), ["model=trend", "evaluation.origins=20"]).forecasts
    )
    assert (rows["point"] / rows["last"] - 1).abs().min() > 0.05
    assert rows["actual"].between(rows["lo_95"], rows["hi_95"]).all()


def test_value_at_risk_and_expected_shortfall_are_those_of_the_models_law(nasdaq):
    settings = ["model=arma_garch", "intervals.risk_level=99", "intervals.levels=99.5"]
    settings.append("intervals.method=model")
    row, nu = (
        outsample.forecast(nasdaq, settings).iloc[0],
        outsample.fit(nasdaq, settings).params["nu"],
    )
    spread = row["sigma"] * row["last"] / row["point"] * np.sqrt((nu - 2) / nu)
    law = stats.t(nu, np.log(row["point"] / row["last"]), spread)
    assert row["hi_99.5"] == pytest.approx(row["last"] * np.exp(law.ppf(0.9975)))
    assert row["var"] == pytest.approx(1 - np.exp(law.ppf(0.01)))
    edge = stats.t.ppf(0.01, nu)
    tail = law.mean() - spread * (nu + edge**2) / (nu - 1) * stats.t.pdf(edge, nu) / 0.01
    assert row["es"] == pytest.approx(1 - np.exp(tail), rel=1e-4)


def test_the_baselines_chance_of_a_rise_knows_the_smoothers_lag():
    settings = ["model=drift", "target.smooth=5", "intervals.method=model"]
    rows = baseline_rows(outsample.backtest(walk(), settings).forecasts)
    spread = np.log(rows["hi_80"] / rows["point"]) / stats.norm.ppf(0.9)
    np.testing.assert_allclose(
        rows["p_up"], stats.norm.cdf(np.log(rows["point"] / rows["last"]) / spread)
    )


@pytest.mark.parametrize("setting", ["intervals.levels=[0.9]", "intervals.risk_level=0.99"])
def test_a_level_given_as_a_fraction_is_refused(setting):
    with pytest.raises(outsample.OutsampleError, match="a level is a percentage"):
        outsample.forecast(walk(), [setting])
