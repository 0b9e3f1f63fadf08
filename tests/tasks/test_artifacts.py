import numpy as np
import pandas as pd
import pytest
import simulated
from scipy.signal import lfilter

from helpers import series_of
from outsample.tasks.artifacts import artifact_of_series
from processes import succeed


def artifact_in(values, dates=None):
    return artifact_of_series(series_of(pd.Series(values, dates), "data.kind=price"))


def prices(form, *arguments, seed=0):
    return 100 * np.exp(form(*arguments, 3000, np.random.default_rng(seed)))


def test_the_correlations_are_workings_and_rolls():
    averaged = artifact_in(prices(simulated.averaged, 21))
    assert (averaged.name, averaged.correlation) == ("averaged", pytest.approx(0.25, abs=0.05))
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.01, 3000).cumsum() + 0.005 * rng.choice([-1, 1], 3000)
    bounce = artifact_in(np.exp(logs))
    assert (bounce.name, bounce.correlation) == ("bounce", pytest.approx(-1 / 6, abs=0.05))


def test_a_moving_mean_is_marked_and_an_autoregression_that_reaches_further_is_not():
    moving = lfilter(np.ones(5) / 5, 1, prices(simulated.garch))[5:]
    assert artifact_in(moving).name == "averaged"
    assert artifact_in(prices(simulated.autoregression, 0.5)) is None
    assert artifact_in(prices(simulated.autoregression, -0.5)) is None


def test_on_monthly_bars_more_persistence_does_not_clear_the_mark():
    months = pd.date_range("1770-01-01", periods=3000, freq="MS")
    assert artifact_in(prices(simulated.autoregression, 0.5), months).name == "averaged"


@pytest.mark.parametrize("form", [simulated.garch, simulated.flat_days, simulated.jumpy])
def test_noise_has_no_mark_even_with_a_bad_tick(form):
    for seed in range(10):
        noise = prices(form, seed=seed)[:500]
        assert artifact_in(noise) is None
        noise[200] /= 100
        assert artifact_in(noise) is None


@pytest.mark.parametrize(
    "price", [np.full(99, 5.0), np.arange(99.0), 1.01 ** np.arange(99), [1, 2]]
)
def test_a_series_without_noise_has_no_mark(price):
    assert artifact_in(np.array(price, dtype=float)) is None


@pytest.mark.parametrize("command", ["data", "analyze"])
def test_looking_at_a_file_names_the_mark_and_what_to_try(command):
    dates = pd.date_range("1970-01-01", periods=600, freq="MS", name="date")
    pd.Series(prices(simulated.averaged, 21)[:600], dates, name="close").to_csv("means.csv")
    out = " ".join(succeed(command, "means.csv").split())
    assert "as averaged or smoothed prices do" in out
    assert "data.frequency=monthly" in out
