"""Our bootstrap against arch's, on the resamples that arch draws."""

import numpy as np
import pytest
from arch.bootstrap import MCS, SPA, StationaryBootstrap, StepM, optimal_block_length
from scipy.signal import lfilter

import outsample
from helpers import walk
from outsample.verdict import bootstrap, confidence, dependence

BLOCK, DRAWS = 6, 200


def noise(origins, statistics, seed=0):
    """Skewed columns that overlap in time, with about these t statistics."""
    values = np.random.default_rng(seed).gamma(2, size=(origins + 1, len(statistics)))
    values = values[1:] + values[:-1] / 2
    return values - values.mean(axis=0) + 2 * np.array(statistics) / np.sqrt(origins)


def archs_rows(origins):
    sampler = StationaryBootstrap(BLOCK, np.arange(origins), seed=0)
    return iter([np.array([sampler.update_indices() for _ in range(DRAWS)])])


def pvalues(gains):
    return bootstrap.step_down(bootstrap.Studentised(gains, BLOCK), archs_rows(len(gains)))[0]


@pytest.mark.parametrize("origins", [60, 251])
@pytest.mark.parametrize("statistics", [[1.5], [2, 0.5, -1, -8], [0.3, 0.2, -30]])
def test_where_some_trial_gains_the_p_value_is_archs(origins, statistics):
    gains = noise(origins, statistics)
    spa = SPA(np.zeros(origins), -gains, BLOCK, DRAWS, seed=0)
    spa.compute()
    expected = (spa.pvalues["consistent"] * DRAWS + 1) / (DRAWS + 1)
    assert pvalues(gains).min() == pytest.approx(expected)


def test_where_no_trial_is_hopeless_the_winners_are_archs():
    gains = noise(300, [6, 0, 3.5, 1, 2.6, -1, 0.5])
    stepm = StepM(np.zeros(300), -gains, 0.05, BLOCK, DRAWS, seed=0)
    stepm.compute()
    assert np.flatnonzero(pvalues(gains) <= 0.05).tolist() == stepm.superior_models
    assert 2 <= len(stepm.superior_models) <= 3


@pytest.mark.parametrize("statistics", [[-20], [-20, -40], [8, -20, -40]])
def test_a_hopeless_trial_has_a_p_value_of_one_alone_or_beside_a_winner(statistics):
    expected = [1 / (DRAWS + 1) if value > 0 else 1 for value in statistics]
    assert pvalues(noise(250, statistics)).tolist() == pytest.approx(expected)


def test_a_trial_with_one_wild_loss_neither_wins_nor_hides_a_winner():
    gains = noise(250, [4, 0.5])
    gains[100, 1] = -1e6
    assert pvalues(gains).tolist() == pytest.approx([0, 1], abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_line_does_not_beat_the_random_walk(seed):
    result = outsample.backtest(walk(1000, seed), ["model=trend"])
    assert result.scores["skill"][0] < -1
    assert result.verdict[["winners", "p"]].to_numpy().tolist() == [[0, 1]]


@pytest.mark.parametrize(("method", "columns"), [("r", 12), ("max", 45)])
def test_the_confidence_set_is_archs(method, columns):
    losses = noise(200, np.linspace(0, 9, columns))
    expected = MCS(losses, 0.1, DRAWS, BLOCK, method, seed=0)
    expected.compute()
    means = losses.mean(axis=0)
    found = confidence.survivors(means, bootstrap.resampled_means(losses - means, archs_rows(200)))
    assert found.tolist() == expected.included
    assert 1 < len(found) < columns


def test_our_resamples_have_the_variance_that_the_closed_form_gives():
    values = noise(100, [3.0])
    means = bootstrap.resampled_means(values, bootstrap.resamples(100, BLOCK, 20_000))
    assert means.mean() == pytest.approx(values.mean(), rel=0.01)
    error = values.mean() / bootstrap.Studentised(values, BLOCK).statistics[0]
    assert means.std() == pytest.approx(error, rel=0.015)
    (rows,) = bootstrap.resamples(100, BLOCK, 1)
    assert np.mean(np.diff(rows) % 100 != 1) == pytest.approx(0.99 / BLOCK, abs=0.01)


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9, 0.97])
def test_the_block_is_that_of_politis_and_white_as_arch_has_it(correlation):
    shocks = np.random.default_rng(0).normal(size=(800, 9))
    columns = lfilter([1], [1, -correlation], shocks, axis=0)
    blocks = dependence.politis_white(dependence.autocovariances(columns), len(columns))
    expected = optimal_block_length(columns)["stationary"].to_numpy()
    # arch divides each autocovariance by its own sums of squares, which can move a cut-off.
    assert np.isclose(blocks, expected).sum() >= 7


def test_a_hopeless_trials_persistent_losses_leave_the_block_alone():
    columns = np.random.default_rng(0).normal(0.1, 1, (500, 2))
    columns[:, 1] = columns[:, 1].cumsum() ** 2
    assert dependence.block_and_discounts(columns * [1, -1], 1)[0] == dependence.least_block(500, 1)
    assert dependence.block_and_discounts(columns, 1)[0] > 100
