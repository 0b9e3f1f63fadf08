"""A panel's scores, and its verdict on made-up stocks. benchmarks/ has the full calibration."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import outsample
from helpers import OWN_CONFIGS
from outsample.boards.sentences import verdict
from simulated_panels import judged, ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*are missing")


def test_the_scores_are_those_of_the_table_by_date():
    overrides = ["panel=pooled", "model=ridge", "evaluation.horizon=7", "evaluation.origins=90"]
    result = outsample.backtest(ragged_panel(1, 23, 160, 0.2), [*overrides, "trading.cost=3"])
    table = result.forecasts.eval("outcome = actual / last - 1").eval("move = point / last - 1")
    both = table.dropna(subset=["score", "outcome"]).groupby("origin")
    rank_ics = both.apply(lambda rows: stats.spearmanr(rows["score"], rows["outcome"])[0])
    fit = sm.OLS(rank_ics, np.ones(90)).fit(cov_type="HAC", cov_kwds={"maxlags": 14})
    table["fifth"] = np.ceil((5 * table.groupby("origin")["score"].rank(pct=True)).round(9))
    by_fifth = table.groupby(["origin", "fifth"])[["outcome", "delayed_return"]].mean().unstack()
    sides = [table.pivot(index="origin", columns="series", values="fifth") == n for n in (5, 1)]
    weights = sides[0].div(sides[0].sum(axis=1), axis=0) - sides[1].div(
        sides[1].sum(axis=1), axis=0
    )
    turnover = (weights - weights.shift(7, fill_value=0)).abs().sum(axis=1).mean()
    delayed = (by_fifth["delayed_return"][5] - by_fifth["delayed_return"][1]).mean()
    known = table.dropna(subset="outcome")
    expected = {
        "rank_ic": rank_ics.mean(),
        "rank_ic_ratio": rank_ics.mean() / rank_ics.std(ddof=0),
        "rank_ic_t": fit.tvalues.iloc[0],
        "rank_ic_lo": fit.conf_int().iloc[0, 0],
        "ic": both.apply(lambda rows: rows["score"].corr(rows["outcome"])).mean(),
        "skill": 1 - known.eval("(outcome - move) ** 2").sum() / (known["outcome"] ** 2).sum(),
        "quantile_2": by_fifth["outcome"][2].mean(),
        "spread_turnover": turnover,
        "spread_net": delayed - 3e-4 * turnover,
        "spread_break_even": 1e4 * delayed / turnover,
    }
    assert result.scores.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert len(result.verdict) == 1
    assert {"reversal", "historical_mean"} <= set(result.rivals["model"])
    assert result.step_scores["step"].tolist() == [*range(1, 8)] * 2


def test_a_planted_reversal_is_skill_with_a_caveat_and_its_opposite_is_none():
    shared = ["panel=pooled", "evaluation.origins=200"]
    lines = [[*shared, "model=signal", "model.sign=1,-1"], [*shared, "model=ridge"]]
    board = judged(ragged_panel(0, 50, 300, 0.15), lines)
    assert {board.trials[n].label for n in board.main.test.over_all.winners} == {
        "signal 0",
        "ridge 2",
    }
    assert [board.trials[n].label for n in board.against_random_walk.test.over_all.winners] == [
        "ridge 2"
    ]
    assert board.caveats(board.task) == ["bounce"]


@pytest.mark.parametrize("span", [2, 10, 40])
def test_a_win_on_smoothed_prices_has_a_caveat(span):
    prices = ragged_panel(0, 20, 250)
    prices["close"] = prices.groupby("series")["close"].transform(lambda p: p.ewm(span=span).mean())
    board = judged(prices, [["panel=pooled", "model=ridge", "evaluation.origins=150"]])
    assert (board.main.test.over_all.winners, board.caveats(board.task)) == ([0], ["averaged"])


def test_steady_differences_in_drift_beat_chance_and_are_no_skill():
    prices = ragged_panel(0, 50, 500)
    drift = 0.004 * np.sin(prices["series"].str[1:].astype(int))
    prices["close"] *= np.exp(drift * prices["date"].rank(method="dense"))
    line = [
        "panel=pooled",
        "model=signal",
        "model.input=momentum,return_60",
        "evaluation.origins=240",
    ]
    board = judged(prices, [line])
    assert (len(board.main.test.over_baseline.winners), board.main.test.over_all.winners) == (2, [])
    assert board.caveats(board.task) == ["drift"]
    assert "may be only drift or volatility" in verdict(board, [board])


def test_a_steady_skew_lifts_a_series_median_and_is_no_skill_either():
    draws = np.random.default_rng(0).exponential(size=(600, 40)) - 1
    wide = pd.DataFrame(np.cumprod(1 + 0.02 * draws * np.resize([1, -1], 40), axis=0))
    prices = wide.set_index(pd.bdate_range("2010-01-04", periods=600, name="date")).add_prefix("S")
    signal = ["model=signal", "model.input=own_features.share_of_rises", "evaluation.origins=400"]
    result = outsample.backtest(prices, ["panel=pooled", *signal], config_dir=OWN_CONFIGS)
    assert result.tests[["beats_chance", "skilled"]].iloc[0].tolist() == [True, False]


@pytest.mark.parametrize("horizon", [1, 5])
def test_noise_is_seldom_called_skill_however_many_stocks_move_together(horizon):
    """If stock-days were taken as independent, or overlap ignored, about a third would be."""
    shared = ["panel=pooled", "evaluation.origins=150", f"evaluation.horizon={horizon}"]
    line = [*shared, "model=signal", "model.input=return_21,volatility_21", "model.sign=1,-1"]
    boards = [judged(ragged_panel(seed, 20, 200), [line]) for seed in range(25)]
    assert sum(bool(board.main.test.over_all.winners) for board in boards) <= 3
