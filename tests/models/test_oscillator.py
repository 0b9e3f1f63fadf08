import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import outsample
from helpers import baseline_rows, own_rows, walk

DUFFING = {"period": 14, "alpha": -0.02, "delta": 0.03, "amplitude": 0.2, "forcing_period": 23}


def duffing(rows, period, alpha, delta, amplitude, forcing_period):
    def slope(t, state):
        x, v = state
        force = amplitude * np.cos(2 * np.pi * t / forcing_period)
        return v, force - delta * v - (2 * np.pi / period) ** 2 * x + alpha * x**3

    times = np.arange(rows)
    return solve_ivp(slope, (0, rows), [3, 0], t_eval=times, rtol=1e-10, atol=1e-12).y[0]


@pytest.mark.parametrize("center", ["ema", "sma"])
def test_the_linear_form_is_equation_3_9_fed_its_own_forecasts(center):
    path = walk(60).tolist()
    for _ in range(4):
        series = pd.Series(path)
        base = series.ewm(span=10, adjust=False) if center == "ema" else series.rolling(10)
        square = (2 * np.pi / 20) ** 2
        path.append((2 - square) * path[-1] - path[-2] + square * base.mean().iloc[-1])
    given = ["model.period=20", "model.span=10", f"model.center={center}", "evaluation.horizon=4"]
    found = outsample.forecast(walk(60), ["model=oscillator", *given])
    np.testing.assert_allclose(found["point"], path[-4:], rtol=1e-8)


@pytest.mark.parametrize("form", ["linear", "duffing"])
@pytest.mark.parametrize("period", [20, 63])
def test_the_period_of_a_wave_is_recovered(form, period):
    noise = np.random.default_rng(0).normal(0, 1e-4, 630)
    prices = pd.Series(100 + 5 * np.sin(2 * np.pi * np.arange(630) / period) + noise)
    unforced = ["model.amplitude=0"] * (form == "duffing")
    fitted = outsample.fit(prices, ["model=oscillator", f"model.form={form}", *unforced])
    assert fitted.params["period"] == pytest.approx(period, rel=0.01)


def test_given_parameters_follow_scipys_solution():
    x = duffing(410, **DUFFING)
    x[0] -= x[:400].sum()  # puts the window's mean, which is the centre, at zero
    given = [f"model.{name}={value}" for name, value in DUFFING.items()]
    overrides = ["model=oscillator", "model.form=duffing", "model.center=mean", *given]
    found = outsample.forecast(pd.Series(50 + x[:400]), [*overrides, "evaluation.horizon=10"])
    np.testing.assert_allclose(found["point"] - 50, x[400:], atol=1e-4)


def test_the_parameters_of_a_forced_duffing_oscillator_are_recovered():
    prices = pd.Series(50 + duffing(460, **DUFFING))
    fitted = outsample.fit(prices, ["model=oscillator", "model.form=duffing"])
    assert fitted.converged
    assert fitted.params[list(DUFFING)].to_dict() == pytest.approx(DUFFING, rel=0.03)


def test_divergence_is_a_status_and_gets_the_baselines_forecast():
    given = ["form=duffing", "alpha=0.3", "period=9", "delta=0", "amplitude=0", "span=20"]
    overrides = ["model=oscillator", *(f"model.{word}" for word in given), "evaluation.horizon=8"]
    with pytest.warns(UserWarning, match="diverged at step"):
        result = outsample.backtest(walk(400), overrides)
    own, baseline = own_rows(result.forecasts), baseline_rows(result.forecasts)
    diverged = own["status"] == "diverged"
    assert set(own["status"]) == {"ok", "diverged"}
    assert own["point"][diverged].equals(baseline["point"][diverged])
    assert result.scores["fallbacks"][0] == diverged.sum() / 8
    assert np.isfinite(result.scores["rmse"]).all()


def test_a_setting_of_the_other_form_is_refused():
    with pytest.raises(outsample.OutsampleError, match=r"model.delta needs model.form=duffing"):
        outsample.fit(walk(), ["model=oscillator", "model.delta=0.1"])
