"""The verdict on the whole distribution."""

import distribution_calibration as rows
import numpy as np
import pytest
import simulated
from sklearn.metrics import mean_pinball_loss

import outsample
from helpers import bars, baseline_rows, own_rows, scored_trials, walk
from outsample.boards import sentences
from outsample.boards.judging import judge_runs
from outsample.report.sweep.page import sweep_page

COLUMNS = {"lo_95": 0.025, "lo_80": 0.1, "point": 0.5, "hi_80": 0.9, "hi_95": 0.975}


def pinball(table):
    outcomes = table["actual"] / table["last"]
    losses = (
        mean_pinball_loss(outcomes, table[n] / table["last"], alpha=p) for n, p in COLUMNS.items()
    )
    return sum(losses) / len(COLUMNS)


@pytest.mark.parametrize("method", ["auto", "model"])
def test_the_skill_is_against_the_calibrated_random_walk_whatever_the_method(method):
    settings = ["model=har", "evaluation.horizon=3", "evaluation.origins=100"]
    result = outsample.backtest(bars(400), [*settings, f"intervals.method={method}"])
    calibrated = baseline_rows(outsample.backtest(bars(400), settings).forecasts)
    expected = 1 - pinball(own_rows(result.forecasts)) / pinball(calibrated)
    assert result.scores["pinball_skill"][0] == pytest.approx(expected)


def test_true_quantiles_that_never_move_are_no_skill_though_they_beat_the_ewma():
    found = [rows.of_true_quantiles(rows.CONSTANT, 2000, seed) for seed in range(4)]
    skilled, ahead = np.sum(found, axis=0)
    assert (skilled, ahead > 1) == (0, True)


@pytest.mark.parametrize(("origins", "series"), [(1000, 1), (500, 10)])
def test_true_quantiles_that_move_are_skill(origins, series):
    assert rows.of_true_quantiles(rows.LIVELY, origins, 0, series=series) == (True, True)


def test_bounds_that_are_left_out_on_some_days_are_not_tested():
    prices = walk(500)
    last, is_calm = prices.shift(), prices.pct_change().abs() < 0.005
    table = last.to_frame("mine").assign(
        **{"mine-lo-80": (last * 0.995).where(is_calm), "mine-hi-80": (last * 1.005).where(is_calm)}
    )
    assert (
        not outsample.judge(prices, table[100:].reset_index()).verdict["distribution_winners"][0]
        > 0
    )


def test_a_win_by_bid_ask_bounce_has_its_caveat():
    (board,) = simulated.sweep(
        simulated.bouncing, [["model=ridge"]], 2000, 1, "evaluation.refit=0", "pinball"
    )
    assert board.lead.test.over_all.winners
    assert board.caveats(board.lead_task) == ["bounce"]


@pytest.mark.parametrize("panel", [False, True])
def test_a_sweep_that_is_ranked_by_it_leads_with_it(panel):
    prices = bars(300)
    if panel:
        prices = prices.assign(**{f"S{n}": walk(300, n) for n in range(5)}).filter(like="S")
    words = ["model=har,drift", "evaluation.origins=60", *["panel=separate"] * panel]
    boards = judge_runs(scored_trials(prices, *words), "pinball_skill")
    assert "quantiles on the whole distribution" in sentences.lead_verdict(boards[0], boards)
    assert "Cumulative pinball skill" in sweep_page("it", boards, []).html()
