"""Each model finds the pattern that it is made for."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import from_returns, holdout_scores, own_rows

DEEP = ["mlp", "elman", "lstm", "gru"]
SINE = pd.Series(10 + np.sin(np.arange(0, 100, 0.1)))


def threshold_process(rows=1300, seed=0):
    """Both regimes push upwards, which no linear model can express."""
    values = np.random.default_rng(seed).normal(0, 1, rows)
    for row in range(1, rows):
        values[row] += (0.7 if values[row - 1] > 0 else -0.9) * values[row - 1] - 0.9
    return values


THRESHOLD = from_returns(0.01 * threshold_process())


@cache
def linear_skill():
    return holdout_scores(THRESHOLD, "model=auto_arima")["skill"]


@pytest.mark.parametrize(
    ("model", "least"),
    [
        ("model=ridge", 0.9999),
        ("model=nu_svr", 0.9999),
        ("model=narx", 0.9999),
        ("model=narx model.training=bayesian", 0.9999),
        ("model=oscillator", 0.9999),
        *((f"model={name}", 0.99) for name in ("svr", "random_forest", "lightgbm", *DEEP)),
    ],
)
def test_a_regressor_follows_a_clean_sine_wave(model, least):
    assert holdout_scores(SINE, *model.split(), origins=100)["skill"] > least


@pytest.mark.parametrize("model", ["svr", "nu_svr", "random_forest", "lightgbm", "narx", "lstm"])
def test_it_follows_the_wave_several_steps_ahead(model):
    settings = ["evaluation.horizon=4", "evaluation.origins=60", "evaluation.refit=0"]
    prices = pd.Series(100 + 5 * np.sin(np.arange(700) / 5))
    steps = own_rows(outsample.backtest(prices, [f"model={model}", *settings]).step_scores)
    assert steps["skill"].min() > 0.95


@pytest.mark.parametrize(
    "model",
    [
        "svr",
        "nu_svr",
        "random_forest",
        "lightgbm",
        "narx",
        "narx model.training=bayesian",
        "narx model.combine=best",
        *DEEP,
        "zhang",
        "arima_svr",
        "arima_elman",
    ],
)
def test_a_nonlinear_model_beats_arima_on_a_threshold_autoregression(model):
    assert holdout_scores(THRESHOLD, *f"model={model}".split())["skill"] > linear_skill() + 0.05


@pytest.mark.parametrize("optimizer", ["adamw", "sgd", "rmsprop", "rprop", "lbfgs"])
def test_every_optimiser_learns(optimizer):
    overrides = ["model=mlp", f"model.optimizer={optimizer}", "model.max_epochs=40"]
    scores = holdout_scores(THRESHOLD, *overrides, "features.lags=1", "model.activation=relu")
    assert scores["skill"] > linear_skill() + 0.05


@pytest.mark.parametrize(
    ("hybrid", "base"),
    [
        ("model=shetty_ismail", "model=trend_ar"),
        ("model=zhang model.base=trend", "model=trend"),
        ("model=arima_svr model.base=ets", "model=ets"),
    ],
)
def test_a_hybrid_beats_its_base_on_a_trend_with_nonlinear_residuals(hybrid, base):
    prices = pd.Series(200 * np.exp(np.arange(1300) / 5000) + threshold_process())
    errors = [holdout_scores(prices, *model.split())["mse"] for model in (hybrid, base)]
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize(
    "model",
    [
        "svc",
        "svc model.kernel=linear",
        "svc model.kernel=poly model.coef0=1",
        "svc model.kernel=sigmoid model.gamma=0.02",
        "nu_svc model.nu=0.7",
        "random_forest_classifier",
        "lightgbm_classifier",
        "ensemble model.members=[svc,lightgbm_classifier]",
    ],
)
def test_a_classifier_finds_a_planted_signal_and_none_in_noise(model):
    noise = np.random.default_rng(3).normal(0, 0.01, 1100)
    planted = noise.copy()
    for row in range(3, len(planted)):
        planted[row] -= 0.008 * np.sign(planted[row - 3])
    found, nothing = (
        holdout_scores(from_returns(returns), *f"model={model}".split())
        for returns in (planted, noise)
    )
    assert found["hit_rate"] > 0.68
    assert found["brier_skill"] > 0.15
    assert nothing["brier_skill"] < 0.02
