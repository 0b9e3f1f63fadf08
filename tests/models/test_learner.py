import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, own_rows, walk


def test_each_step_is_a_regression_on_labels_that_end_at_the_origin():
    prices = walk(100)
    overrides = ["model=least_squares", "features.lags=2", "evaluation.horizon=3"]
    found = outsample.forecast(prices, overrides, config_dir=OWN_CONFIGS)
    returns = np.diff(np.log(prices.to_numpy()))
    inputs = np.column_stack([np.ones(len(returns) - 1), returns[1:], returns[:-1]])
    path = [inputs[-1] @ np.linalg.lstsq(inputs[:-k], returns[1 + k :])[0] for k in (1, 2, 3)]
    np.testing.assert_allclose(found["point"], prices.iloc[-1] * np.exp(np.cumsum(path)), rtol=1e-9)


@pytest.mark.parametrize("model", ["svr", "nu_svr", "random_forest", "lightgbm"])
def test_a_learner_follows_a_sine_wave_several_steps_ahead(model):
    prices = pd.Series(100 + 5 * np.sin(np.arange(700) / 5))
    overrides = [
        f"model={model}",
        "evaluation.horizon=4",
        "evaluation.origins=60",
        "evaluation.refit=0",
    ]
    steps = own_rows(outsample.backtest(prices, overrides).step_scores)
    assert steps["skill"].min() > 0.95


@pytest.mark.parametrize(
    "model", [["model=random_forest"], ["model=lightgbm", "model.subsample=0.5"]]
)
def test_another_seed_grows_other_trees(model):
    one, other = (outsample.forecast(walk(), [*model, f"seed={seed}"])["point"] for seed in (0, 1))
    assert one[0] != other[0]
