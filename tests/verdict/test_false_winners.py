"""Ordinary data with no skill to be had, each of a kind that could pass for some."""

import re
from functools import partial

import calibration
import numpy as np
import pandas as pd
import pytest
import simulated
from arch.data import sp500

import outsample
from helpers import from_returns, scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.boards.sentences import verdict
from outsample.verdict.comparison import compare

ONE_FIT = "evaluation.refit=0"
STUMPS = ["model=lightgbm_classifier", "model.n_estimators=5", "model.num_leaves=2"]
SMALL_SWEEP = ("model=ridge features.lags=1", "model=drift")


def verdict_of(prices, *overrides):
    return outsample.backtest(prices, overrides).verdict.iloc[0]


def simulated_prices(form, rows=1500):
    return pd.Series(100 * np.exp(form(rows, np.random.default_rng(0))))


@pytest.mark.parametrize(
    ("model", "rival"), [(["model=drift"], "the historical mean"), (STUMPS, "the base rate")]
)
def test_a_win_by_drift_is_no_skill_and_is_said_to_be_drift(model, rival):
    rising = from_returns(np.random.default_rng(0).normal(0.003, 0.01, 1500))
    found = verdict_of(rising, *model, "evaluation.origins=1000", ONE_FIT)
    assert found[["winners", "skilled", "caveats"]].tolist() == [1, 0, "drift"]
    assert found["p"] < 0.01 < 0.05 < found["skilled_p"]
    first_sentence = found["verdict"].partition(". ")[0]
    assert f"does not beat both the random walk and {rival}" in first_sentence
    assert re.search("may be only (skew or )?drift$", first_sentence)


def test_always_calling_a_rise_on_spy_is_drift(vendor_data):
    prices = outsample.read_prices(vendor_data / "reference" / "SPY_2021.csv")
    found = verdict_of(prices, *STUMPS, "evaluation.origins=2500", "evaluation.refit=500")
    assert found[["winners", "skilled", "caveats"]].tolist() == [1, 0, "drift"]


def test_unchanged_closes_give_a_classifier_nothing_over_one_half():
    rng = np.random.default_rng(0)
    prices = from_returns(rng.normal(0, 0.015, 1500) * (rng.random(1500) > 0.4))
    assert verdict_of(prices, *STUMPS, "evaluation.origins=1000", ONE_FIT)["p"] > 0.1


def test_origins_without_a_move_do_not_count_as_origins():
    prices = walk(400)
    prices.iloc[150:380] = prices.iloc[149]
    found = verdict_of(prices, *STUMPS, ONE_FIT)["verdict"]
    assert found.startswith("Too few origins to tell skill from luck: 20 origins with a move")


@pytest.mark.parametrize("model", ["drift", "arma_garch model.distribution=normal"])
def test_beating_the_ewma_on_shuffled_returns_is_no_skill(model):
    prices = simulated_prices(simulated.shuffled_nasdaq, 4000)
    found = verdict_of(
        prices, *f"model={model}".split(), "evaluation.origins=2000", "evaluation.refit=500"
    )
    assert found[["volatility_winners", "volatility_skilled"]].tolist() == [1, 0]
    assert "does not beat both the EWMA and the variance so far" in found["volatility_verdict"]


def test_the_ewma_scaled_to_a_models_errors_is_no_skill_of_that_model():
    found = verdict_of(
        simulated_prices(simulated.jumpy, 9000), "model=ridge", "evaluation.origins=8000", ONE_FIT
    )
    assert found[["volatility_winners", "volatility_skilled"]].tolist() == [1, 0]
    assert found["volatility_verdict"].startswith(
        "No skill at forecasting volatility: the win of ridge"
    )


def test_garch_has_skill_at_volatility_on_both_indices(nasdaq):
    for prices in (nasdaq, sp500.load()):
        found = verdict_of(
            prices, "model=arma_garch", "evaluation.origins=3000", "evaluation.refit=250"
        )
        assert found["volatility_skilled"] == 1
        assert "beats the EWMA and the variance so far" in found["volatility_verdict"]


@pytest.mark.parametrize(
    ("form", "caveat", "advice"),
    [
        (partial(simulated.averaged, 21), "averaged", "Try each period's last price"),
        (simulated.bouncing, "bounce", "Try mid quotes"),
    ],
)
def test_a_win_on_averages_or_on_bounce_has_its_caveat(form, caveat, advice):
    settings = ["model=arima", "model.order=[0,0,1]", "evaluation.origins=1000", ONE_FIT]
    found = verdict_of(simulated_prices(form), *settings)
    assert found[["skilled", "caveats"]].tolist() == [1, caveat]
    assert advice in found["verdict"]


def test_weekly_means_of_oil_have_the_caveat_and_the_advice_ends_the_win():
    from arch.data import wti

    daily, settings = wti.load().dropna(), ["model=arima", "model.order=[0,0,1]", ONE_FIT]
    settings.append("evaluation.origins=1200")
    assert verdict_of(daily.resample("W-FRI").mean(), *settings)["caveats"] == "averaged"
    assert (
        verdict_of(daily, *settings, "data.frequency=weekly", "data.calendar=24/5")["skilled"] == 0
    )


@pytest.mark.parametrize("spread", [0, 0.01])
def test_a_win_by_another_lag_has_no_caveat_even_where_prices_bounce(spread):
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.01, 1500)
    returns[5:] += 0.6 * returns[:-5]
    prices = from_returns(returns) * (1 + spread / 2 * rng.choice([-1, 1], 1500))
    found = verdict_of(
        prices, "model=ridge", "features.lags=[5]", "evaluation.origins=1000", ONE_FIT
    )
    assert found[["skilled", "caveats"]].tolist() == [1, ""]


def test_forecasts_that_were_stored_without_their_rivals_are_not_called_skilled():
    rising = from_returns(np.random.default_rng(0).normal(0.004, 0.01, 600))
    runs = []
    for run in scored_trials(rising.set_axis(walk(600).index), "model=drift", ONE_FIT):
        table = run.load().drop(
            columns=["historical_mean", "base_rate", "sigma_so_far", "sigma_from"]
        )
        runs.append(type(run)(**vars(run) | {"load": table.copy}).with_scores(table, {}))
    (board,) = judge_runs(runs, "skill")
    assert (board.main.test.over_baseline.winners, board.has_clean_win) == ([0], False)
    assert "run the sweep again before you call that skill" in verdict(board, [board])


def test_a_sweep_on_drifting_noise_is_seldom_called_skilled():
    """At a true rate of 15%, this would pass 3 times in 100."""
    form = partial(simulated.drifting, 0.5)
    sweeps = [calibration.with_skill(form, SMALL_SWEEP, 100, ONE_FIT, seed) for seed in range(100)]
    assert sum(found["skilled"] for found in sweeps) <= 8


@pytest.mark.parametrize(("origins", "horizon"), [(30, 1), (70, 7)])
def test_trials_exactly_as_good_as_a_rival_win_at_about_the_level(origins, horizon):
    """At the fewest origins that are accepted, with gains that overlap as outcomes do."""
    rng, wins = np.random.default_rng(0), 0
    for _ in range(1000):
        moves = np.convolve(rng.standard_t(5, origins + horizon - 1), np.ones(horizon), "valid")
        gains = moves * (1 + rng.normal(size=(3, origins)) / 2)
        wins += bool(compare(gains[:, None, None], horizon).over_all.winners)
    assert 0.02 < wins / 1000 <= 0.08


def test_a_sweep_finds_a_planted_autoregression():
    found = partial(calibration.with_skill, calibration.AR_OF_A_QUARTER, SMALL_SWEEP, 1000, ONE_FIT)
    assert sum(found(seed)["skilled"] for seed in range(5)) >= 4


def test_the_detectable_skill_is_found_about_four_times_in_five():
    lines = ("model=ridge features.lags=1",)
    found = [calibration.at_the_detectable_skill(lines, 125, seed) for seed in range(50)]
    assert 0.7 <= np.mean([one["skilled"] for one in found]) <= 0.9


def test_the_sentence_says_how_little_could_be_seen():
    few, many = (
        verdict_of(walk(3000), "model=drift", f"evaluation.origins={n}") for n in (250, 2500)
    )
    assert 5 < few["detectable_skill"] / many["detectable_skill"] < 12
    assert f"takes a skill of {100 * few['detectable_skill']:.2g}% to be found" in few["verdict"]
    setting, skill = re.search(r"with (\S+) could show ([\d.]+)%", few["verdict"]).groups()
    longest = verdict_of(walk(3000), "model=drift", setting)
    assert float(skill) / 100 == pytest.approx(longest["detectable_skill"], rel=0.15)
    assert "could show" not in longest["verdict"]
