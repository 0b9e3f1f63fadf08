import numpy as np
import pandas as pd
import pytest
from scipy import stats

import outsample
from helpers import baseline_rows, from_returns, own_rows, scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.boards.leader import leaders
from outsample.boards.sentences import remarks, side_verdict, verdict
from outsample.boards.tables import leaderboard, over_seeds, rank_across_series
from outsample.tasks.base import task_named
from outsample.verdict import comparison, confidence
from outsample.verdict.pairwise import diebold_mariano, pesaran_timmermann
from outsample.verdict.sharpe import deflated_sharpe

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(500, 20))


def planted(rows=900, phi=0.5):
    returns = np.random.default_rng(1).normal(0, 0.01, rows)
    for row in range(1, rows):
        returns[row] += phi * returns[row - 1]
    return from_returns(returns).set_axis(walk(rows).index).rename("close")


def compared(gains, horizon=1, boards=1, first_step=None):
    """Against one rival, from origins by trials."""
    parts = np.array([gains] if first_step is None else [gains, first_step])
    return comparison.compare(parts.transpose(2, 0, 1)[:, :, None], horizon, boards).over_baseline


def judged(prices, overrides, rank_by="skill"):
    boards = judge_runs(scored_trials(prices, "evaluation.refit=0", *overrides.split()), rank_by)
    return boards[0], verdict(boards[0], boards)


def test_one_step_ahead_the_corrected_diebold_mariano_test_is_students():
    gain = NOISE[:60, 0] + 0.2
    expected = stats.ttest_1samp(gain, 0, alternative="greater")
    assert diebold_mariano(gain, 1) == pytest.approx((expected.statistic, expected.pvalue))


def test_several_steps_ahead_it_allows_for_the_overlap():
    gain, n, h = np.convolve(NOISE[:102, 1], np.ones(3), "valid") + 0.3, 100, 3
    centred = gain - gain.mean()
    variance = centred @ centred + 2 * sum(
        (1 - k / 5) * centred[k:] @ centred[:-k] for k in range(1, 5)
    )
    expected = gain.sum() / np.sqrt(variance) * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    assert diebold_mariano(gain, h) == pytest.approx((expected, stats.t.sf(expected, n - 1)))


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_the_pairwise_tests_are_those_of_statsmodels(horizon):
    from statsmodels.stats import diagnostic
    from statsmodels.tsa.stattools import diebold_mariano_test

    gain, zeros = np.convolve(NOISE[:, 0], np.ones(horizon), "same") + 0.1, np.zeros(500)
    options = {"lags": 2 * horizon - 2, "harvey_adj": True, "horizon": horizon}
    expected = diebold_mariano_test(zeros, gain, zeros, criterion=lambda _, loss: loss, **options)
    assert diebold_mariano(gain, horizon)[0] == pytest.approx(expected.statistic, rel=1e-12)
    called, moved = np.sign(gain), np.sign(NOISE[:, 0] + NOISE[:, 1] - 0.3)
    expected = diagnostic.pesaran_timmermann(moved, called, alternative="larger")
    assert pesaran_timmermann(called, moved) == pytest.approx((expected.statistic, expected.pvalue))


def test_the_tests_of_a_backtest_are_those_of_its_table():
    result = outsample.backtest(planted(phi=0.2), ["model=arima", "model.order=[1,0,0]"])
    own, usual = own_rows(result.forecasts), baseline_rows(result.forecasts)
    found, scale = result.tests.set_index("model").loc["arima"], own["ewma_sigma"] * own["last"]
    error, shift = (own["actual"] - usual["point"]) / scale, (own["point"] - usual["point"]) / scale
    assert found["dm_stat"] == pytest.approx(
        stats.ttest_1samp(error**2 - (error - shift) ** 2, 0)[0]
    )
    # Clark and West's adjusted loss difference is twice the product of the two.
    assert found["cw_stat"] == pytest.approx(stats.ttest_1samp(2 * error * shift, 0)[0])
    assert found["skill_lo"] < found["skill"] < found["skill_hi"]
    assert result.verdict["verdict"][0].startswith("arima ")


def test_pesaran_timmermann_is_the_root_of_pearsons_chi_square():
    moved = np.sign(NOISE[:, 2] + 0.2)
    called = np.sign(NOISE[:, 3] + 0.3 * moved + 0.4)
    expected = stats.chi2_contingency(pd.crosstab(called, moved), correction=False)
    assert pesaran_timmermann(called, moved) == pytest.approx(
        (np.sqrt(expected.statistic), expected.pvalue / 2)
    )
    assert np.isnan(pesaran_timmermann(np.ones(500), moved)).all()


def with_t_statistics(values):
    scores = (NOISE - NOISE.mean(axis=0)) / NOISE.std(axis=0)
    return scores + np.append(values, np.zeros(20 - len(values))) / np.sqrt(500)


def test_spa_gives_the_best_of_twenty_independent_trials_sidaks_p_value():
    found = compared(with_t_statistics([2.2]), 1)
    assert found.pvalue == pytest.approx(1 - stats.norm.cdf(2.2) ** 20, abs=0.08)
    assert not found.winners
    alone = compared(with_t_statistics([2.2])[:, :1], 1)
    assert alone.pvalue == pytest.approx(stats.norm.sf(2.2), abs=0.015)


def test_stepm_names_the_trials_that_holms_steps_would_and_allows_for_other_boards():
    gains = with_t_statistics([4.2, 0, 6, 1.5])
    assert compared(gains, 1).winners == [2, 0]
    assert compared(np.hstack([gains, gains[:, :1]]), 1).winners == [2, 0, 20]
    assert compared(with_t_statistics([2.2])[:, :1], 1, boards=10).pvalue > 0.05
    assert compared(gains[:, 2:3], 1, boards=60).winners == [0]


def test_the_confidence_set_drops_only_the_clearly_worse():
    losses = with_t_statistics([12, 0.5, 12])[:, :5]
    found = confidence.confidence_set(np.hstack([losses, losses[:, 3:4]]), 1)
    assert found.tolist() == [False, True, False, True, True, True]


def test_the_interval_of_skill_is_near_the_delta_methods():
    baseline = NOISE[:, 0] ** 2
    own = (0.8 * NOISE[:, 0] + 0.4 * NOISE[:, 1]) ** 2
    ratio = own.mean() / baseline.mean()
    reach = 1.96 * np.std(own - ratio * baseline) / baseline.mean() / np.sqrt(500)
    found = confidence.skill_intervals(own[:, None], baseline, 1)[:, 0]
    np.testing.assert_allclose(found, [1 - ratio - reach, 1 - ratio + reach], atol=0.25 * reach)


def test_the_deflated_sharpe_ratio_of_bailey_and_lopez_de_prados_example():
    """100 trials whose yearly ratios vary by 1/2; the best has 2.5 over 1,250 days, a skewness
    of −3 and a kurtosis of 10. A law on two points has those but for 0.0003 in its weights."""
    losses = np.arange(1250) < 105
    returns = -(losses - losses.mean()) / losses.std(ddof=1) + 2.5 / np.sqrt(250)
    assert (stats.skew(returns), stats.kurtosis(returns) + 3) == pytest.approx((-3, 10), abs=0.01)
    assert deflated_sharpe(returns, 100, np.sqrt(0.5 / 250)) == pytest.approx(0.9004, abs=2e-4)


def test_the_leader_goes_only_by_outcomes_that_are_known():
    losses = np.array([[1, 0, 2], [1, 9, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0]])
    assert leaders(losses, np.arange(5)).tolist() == [0, 1, 0, 2, 2]
    assert leaders(losses, np.array([0, 0, 1, 2, 3])).tolist() == [0, 0, 1, 0, 2]


def test_real_skill_is_named_and_following_the_leader_earns_most_of_it():
    board, sentence = judged(planted(), "model=arima model.order=[0,0,0],[1,0,0]")
    assert sentence.startswith(
        "1 of 2 trials beats the random walk and the historical mean (p = 0.0"
    )
    assert sentence.endswith("allowing for both): arima order=[1,0,0].")
    assert 0.8 < board.leader.scores["skill"] / board.ranked[0].scores["skill"] <= 1.1
    assert leaderboard([board]).set_index("trial")["in_confidence_set"].sum() == 1


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("model=ridge features.lags=1,2,3", "None of 3 trials beats the random walk (p = "),
        ("model=drift", "drift does not beat the random walk (p = "),
        ("model=no_change", "no_change gives the same forecasts as the random walk"),
        ("model=no_change seed=1,2", "Each of the 2 trials gives the same forecasts"),
        ("model=random_walk", "No verdict: only the baseline ran."),
        (
            "model=drift evaluation.origins=29",
            "Too few origins to tell skill from luck: 29 origins",
        ),
        ("model=drift evaluation.horizon=30", "Too few origins"),
        ("model=coin_flip", "coin_flip does not beat the random walk at calling the direction"),
    ],
)
def test_each_case_is_put_in_words(overrides, expected):
    assert judged(walk(500), overrides)[1].startswith(expected)


def test_identical_trials_count_once_and_seeds_show_their_spread():
    board, _ = judged(walk(500), "model=ridge,narx seed=range(3) model.restarts=1")
    assert "2 trials repeat the forecasts of another, or of the baseline." in remarks(
        board, [board]
    )
    spread = over_seeds([board]).set_index("trial")["std"]
    assert spread["ridge"] == 0 < spread["narx"]


def test_skill_at_the_first_step_alone_is_said_to_be_that():
    gains = NOISE[:, :2] - 0.3
    found = compared(gains, 7, first_step=NOISE[:, 2:4] + np.array([0, 0.4]))
    assert (found.winners, found.is_first_step_only) == ([1], True)


def test_garch_beats_the_ewma_on_the_nasdaq_and_can_be_ranked_by_that(nasdaq):
    models = "model=arma_garch,drift model.variance=gjr evaluation.origins=2500"
    board, _ = judged(nasdaq, models, "qlike_gain")
    assert [one.label for one in board.ranked] == ["arma_garch", "random_walk", "drift"]
    assert side_verdict(board, task_named("volatility"), [board]).startswith(
        "1 of 2 trials beats the EWMA"
    )


def test_many_series_are_pooled_and_allowed_for():
    prices = pd.DataFrame({"a": planted(600), "b": walk(600), "c": walk(600, seed=2)})
    boards = judge_runs(scored_trials(prices, "model=ridge,drift", "evaluation.refit=0"), "skill")
    assert "allowing for both and for 3 leaderboards" in verdict(boards[0], boards)
    ridge = rank_across_series(boards).set_index("trial").loc["ridge"]
    assert (ridge["boards"], ridge["significant_wins"]) == (3, 1)


def test_an_unknown_score_is_refused():
    with pytest.raises(outsample.OutsampleError, match="Did you mean mase"):
        outsample.backtest(walk(), ["evaluation.rank_by=masse"])
