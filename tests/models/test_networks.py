import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import outsample
from helpers import history_of, walk
from outsample.models.networks import marquardt


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(300, 2))
    labels = np.tanh(inputs @ [1.5, -1]) - np.tanh(inputs[:, 1] + 1) + rng.normal(0, 0.1, 300)
    design = marquardt.with_bias(inputs)
    return marquardt.initial_weights(design, 2, rng), design, labels


def test_the_jacobian_is_the_numerical_one(problem):
    weights, design, _ = problem
    found = marquardt.jacobian(weights, design, marquardt.forward(weights, design)[1])
    expected = optimize.approx_fprime(weights, lambda w: marquardt.forward(w, design)[0], 1e-7)
    np.testing.assert_allclose(found.T, expected, atol=1e-6)


@pytest.mark.parametrize("decay", [0, 0.5])
def test_the_descent_ends_where_minpack_does(problem, decay):
    weights, design, labels = problem
    descent = marquardt.Descent(weights, design, labels)
    for _ in range(300):
        descent.step(decay)

    def errors(w):
        return np.append(labels - marquardt.forward(w, design)[0], np.sqrt(decay) * w)

    peer = optimize.least_squares(errors, descent.weights + 0.05, method="lm")
    assert np.sum(errors(descent.weights) ** 2) == pytest.approx(2 * peer.cost, rel=1e-6)


def test_an_early_stop_keeps_the_weights_that_are_best_on_the_tail(problem):
    weights, design, labels = problem
    network = marquardt.stopped_early(weights, design, labels, 240, 100, 6)
    errors = labels[240:] - marquardt.forward(network.weights, design[:, 240:])[0]
    assert np.mean(errors**2) == pytest.approx(min(network.curves["validation"]))
    assert len(network.curves["validation"]) < 100


def test_bayesian_regularisation_uses_only_the_weights_that_the_data_need(problem):
    _, design, labels = problem
    rng = np.random.default_rng(1)
    start = marquardt.initial_weights(design, 12, rng)
    signal, noise = (
        marquardt.regularised(start, design, y, 200) for y in (labels, rng.normal(size=300))
    )
    assert 6 < signal.used < 25 < len(start)
    assert signal.curves["training"][-1] == pytest.approx(0.01, rel=0.25)
    assert noise.used < 3


@pytest.mark.parametrize(
    ("rule", "units"), [("sqrt", 3), ("three_quarters", 6), ("kolmogorov", 17)]
)
def test_the_rules_of_thumb_count_the_inputs(rule, units):
    fitted = outsample.fit(walk(), ["model=narx", f"model.hidden={rule}", "features.lags=8"])
    assert fitted.params["hidden"] == units


def test_without_torch_narx_runs_and_the_others_give_the_install_command():
    script = """
import sys, numpy, pandas, outsample
sys.modules["torch"] = sys.modules["pytorch_lightning"] = None
prices = pandas.Series(100 + numpy.sin(numpy.arange(99) ** 2))
for model in ("narx", "lstm", "arima_elman"):
    try:
        print(outsample.forecast(prices, [f"model={model}"])["status"][0])
    except outsample.OutsampleError as error:
        print("pip install 'outsample[deep]'" in str(error))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["ok", "True", "True"], done.stderr


def test_training_leaves_no_file_output_or_change_of_the_random_state(tmp_path, capfd, request):
    import torch

    state, threads = torch.get_rng_state(), torch.get_num_threads()
    request.addfinalizer(lambda: torch.set_num_threads(threads))
    torch.set_num_threads(2)
    history, lstm = history_of(walk(), "model=lstm", "model.patience=3", "model.dropout=0.1")
    fitted = lstm.fit(history)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")
    assert torch.equal(state, torch.get_rng_state())
    assert torch.get_num_threads() == 2

    losses, examples = fitted.diagnostics().curves["validation"], fitted.examples
    assert len(losses) == np.argmin(losses) + 1 + 3
    tail = slice(round(0.8 * len(examples.labels)), None)
    errors = fitted.regressors[0].predict(examples.inputs[tail])[:, 0] - examples.labels[tail]
    assert np.mean(errors**2) == pytest.approx(min(losses), rel=1e-5)
