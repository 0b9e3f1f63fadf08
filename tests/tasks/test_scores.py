import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import mean_pinball_loss

import outsample
from helpers import walk
from outsample.config.settings import TradingSettings
from outsample.tasks.base import Terms, task_named
from outsample.tasks.scored_trial import ScoredTrial


def table(last, actual, point, steps=1):
    shared = {
        "series": "s",
        "origin": np.arange(len(last)) // steps,
        "last": last,
        "actual": actual,
    }
    shared["date"] = shared["origin"] + np.arange(len(last)) % steps + 1
    shared |= {"step": np.arange(len(last)) % steps + 1, "status": "ok", "scale": 4.0}
    parts = [
        shared | {"model": "m", "point": point},
        shared | {"model": "random_walk", "point": last},
    ]
    rows = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
    return rows.astype(dict.fromkeys(["last", "actual", "point"], float))


def scored(rows, trading=None):
    """The model's run, and then the baseline's."""
    terms = Terms(int(rows["step"].max()), trading=trading or TradingSettings())
    tables = {"m": rows, "random_walk": rows[rows["model"] == "random_walk"]}
    task = task_named("price")
    return [ScoredTrial(task, terms, name).with_scores(tables[name], {}) for name in tables]


def overall_scores(rows, trading=None):
    return pd.DataFrame({"model": run.model, **run.scores} for run in scored(rows, trading))


def step_scores(rows):
    by_step = ((run, *pair) for run in scored(rows) for pair in run.step_scores.items())
    return pd.DataFrame({"model": run.model, "step": step, **own} for run, step, own in by_step)


def test_scores_match_values_worked_by_hand():
    scores = overall_scores(table([100, 200], [110, 160], [105, 210])).set_index("model").loc["m"]
    expected = {
        "mse": (25 + 2500) / 2,
        "rmse": 1262.5**0.5,
        "mae": 27.5,
        "me": -22.5,
        "mpe": 50 * (5 / 110 - 50 / 160),
        "mape": 50 * (5 / 110 + 50 / 160),
        "smape": 100 * (5 / 215 + 50 / 370),
        "mase": 27.5 / 4,
        "hit_rate": 0.5,
        "skill": 1 - (0.05**2 + 0.25**2) / (0.1**2 + 0.2**2),
    }
    assert scores[list(expected)].to_dict() == pytest.approx(expected)


def test_a_no_change_forecast_has_no_hit_rate_and_no_skill():
    baseline = overall_scores(table([1, 2], [2, 1], [3, 3])).iloc[1]
    assert np.isnan(baseline["hit_rate"])
    assert baseline["skill"] == 0


def test_the_hit_rate_counts_rows_where_both_forecast_and_price_moved():
    scores = overall_scores(table([5, 5, 5, 5], [6, 5, 6, 4], [7, 7, 5, 3]))
    assert scores["hit_rate"][0] == 1


def test_steps_are_scored_apart():
    scores = step_scores(table([10] * 4, [11, 13, 11, 13], [11, 11, 11, 11], steps=2))
    own = scores[scores["model"] == "m"]
    assert own[["step", "mae", "origins"]].to_numpy().tolist() == [[1, 0, 2], [2, 2, 2]]


def test_a_ratio_to_zero_is_undefined_not_infinite():
    scores = overall_scores(table([0, 1], [1, 0], [0.5, 0.5])).iloc[0]
    assert scores[["mape", "mpe", "skill"]].isna().all()
    assert scores["rmse"] == 0.5


def test_interval_scores_match_a_worked_example_and_scikit_learns_pinball_loss():
    rows = table([100.0] * 3, [100.0, 107, 94], [101.0] * 3).assign(lo_80=96.0, hi_80=104.0)
    scores = overall_scores(rows).iloc[0]
    assert scores["coverage_80"] == pytest.approx(1 / 3)
    assert scores["width_80"] == pytest.approx(0.08)
    assert scores["interval_score_80"] == pytest.approx((3 * 8 + 10 * 3 + 10 * 2) / 300)
    quantiles = ((0.1, 96), (0.5, 101), (0.9, 104))
    losses = [mean_pinball_loss([100, 107, 94], [value] * 3, alpha=p) for p, value in quantiles]
    assert scores["pinball"] == pytest.approx(np.mean(losses) / 100)


def test_qlike_is_twice_the_normal_laws_negative_log_density_less_a_constant():
    rows = table([100.0, 100], [102.0, 99], [100.0, 100]).assign(sigma=0.02, ewma_sigma=0.01)
    own, ewma = (-2 * stats.norm.logpdf([0.02, -0.01], scale=s).mean() for s in (0.02, 0.01))
    scores = overall_scores(rows).iloc[0]
    assert scores["qlike"] == pytest.approx(own - np.log(2 * np.pi))
    assert scores["qlike_gain"] == pytest.approx(ewma - own)


def test_kupiec_and_christoffersen_are_the_g_tests_of_their_tables():
    breaches = np.zeros(250, dtype=bool)
    breaches[[3, 4, 5, 60, 61, 100, 150, 151, 200, 240, 241]] = True
    rows = table([100.0] * 250, np.where(breaches, 94.0, 100), [100.0] * 250)
    scores = overall_scores(rows.assign(var=0.02, es=0.04)).iloc[0]
    coverage = stats.power_divergence([11, 239], [6.25, 243.75], lambda_="log-likelihood")
    transitions = pd.crosstab(breaches[:-1], breaches[1:])
    runs = stats.chi2_contingency(transitions, correction=False, lambda_="log-likelihood")
    assert scores["kupiec_p"] == pytest.approx(coverage.pvalue)
    both = stats.chi2.sf(coverage.statistic + runs.statistic, 2)
    assert scores["christoffersen_p"] == pytest.approx(both)
    assert scores[["var_breaches", "es_ratio"]].tolist() == pytest.approx([11 / 250, 1.5])


def test_trading_matches_an_account_kept_by_hand():
    price = np.array([100.0, 110, 99, 108.9, 98.01])
    rows = table(price, price, price + np.array([1, -1, 1, 1, 1])).assign(price=np.tile(price, 2))
    scores = overall_scores(rows, trading=TradingSettings(cost=100.0, delay=1)).iloc[0]
    # The returns are +10%, −10%, +10% and −10%; a row late, the positions are 0, +1, −1 and +1.
    both, long_only = np.array([0, -0.11, -0.12, -0.12]), np.array([0, -0.11, -0.01, -0.11])
    assert scores["long_short_drawdown"] == pytest.approx(1 - 0.89 * 0.88**2)
    assert scores["long_short_turnover"] == pytest.approx(5 * 252 / 4)
    assert scores["long_short_break_even"] == pytest.approx(-0.3 / 5 * 1e4)
    assert scores["long_short_sharpe"] == pytest.approx(both.mean() / both.std(ddof=1) * 252**0.5)
    assert scores["long_flat_drawdown"] == pytest.approx(1 - np.prod(1 + long_only))
    assert scores["hold_return"] == pytest.approx((1.09 * 0.9 * 1.1 * 0.9) ** 63 - 1)
    at_once = overall_scores(rows, trading=TradingSettings(cost=0.0, delay=0)).iloc[0]
    assert at_once["long_short_break_even"] == pytest.approx(0.2 / 5 * 1e4)


def test_a_smoothers_hit_rate_earns_nothing_at_raw_prices():
    overrides = ["model=ridge", "target.smooth=5", "evaluation.origins=3000", "evaluation.refit=0"]
    scores = outsample.backtest(walk(4000), [*overrides, "trading.delay=0"]).scores.iloc[0]
    assert scores["hit_rate"] > 0.7
    assert scores["long_short_sharpe"] < 0.5
