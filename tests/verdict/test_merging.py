"""Several sweeps as one leaderboard and one verdict."""

from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import run_jobs, scored_trials, walk
from outsample.backtesting.plan import plan_sweep
from outsample.boards.judging import judge_runs
from outsample.boards.merging import merged
from outsample.boards.tables import leaderboard, verdicts
from outsample.config.sweep import expand
from processes import cli, succeed
from simulated_panels import ragged_panel

PRICES = walk(260, name="close")
PANEL = ragged_panel(3, 15, 200, 0.3).set_index("date")
DAILY = ["evaluation.refit=1", "model=drift"]
# Intervals, and a variance that the model lacks, are calibrated on errors since the first origin.
# Training scores are those of a trial's last fit.
NOT_CALIBRATED = (
    "^(?!seconds|train_|"
    ".*(coverage|width|interval|pinball|qlike|var|kupiec|christ|es_|fz_|ewma|volatility|"
    "distribution|quantiles))"
)


def windows(prices, sizes, *overrides, origins=60):
    settings = [*DAILY, f"evaluation.window={sizes}", f"evaluation.origins={origins}"]
    return scored_trials(prices, *settings, *overrides)


def assert_judged_alike(trials, expected, score="skill"):
    found, wanted = (judge_runs(runs, score) for runs in (trials, expected))
    for table in (leaderboard, verdicts):
        ours, theirs = (table(boards).filter(regex=NOT_CALIBRATED) for boards in (found, wanted))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize(
    ("prices", "overrides", "score"),
    [
        (PRICES, [], "skill"),
        (PRICES, ["evaluation.horizon=3"], "rmse"),
        (PRICES.reset_index(drop=True), [], "skill"),
        (PANEL, ["panel=separate"], "rank_ic"),
        (pd.concat([PRICES, walk(260, 1)], axis=1).set_axis(["A", "B"], axis=1), [], "skill"),
    ],
    ids=["price", "steps", "undated", "panel", "two series"],
)
def test_overlapping_sweeps_give_what_one_sweep_of_all_their_trials_gives(prices, overrides, score):
    sweeps = (
        windows(prices, "20,30", *overrides, origins=60),
        windows(prices, "30,40", *overrides, origins=45),
    )
    trials, notes = merged(sweeps)
    assert notes == []
    assert_judged_alike(trials, windows(prices, "20,30,40", *overrides, origins=45), score)


def test_a_later_download_that_a_split_has_rescaled_is_compared_on_the_shared_days():
    earlier, later = windows(PRICES[:-10], "20,30"), windows(PRICES / 4, "40,50")
    expected = windows(PRICES[:-10], "20,30,40,50", origins=50)
    assert_judged_alike(merged([earlier, later])[0], expected)


def test_a_revised_bar_is_left_out_with_a_note():
    revised = PRICES.copy()
    revised.iloc[-1] *= 1.02
    trials, (note,) = merged([windows(PRICES, "20"), windows(revised, "30")])
    assert {trial.scores["origins"] for trial in trials} == {59}
    assert "other outcomes at 1 of 60 shared origins, first on 2015-12-29" in note


def test_the_same_settings_with_other_forecasts_are_two_trials():
    sweeps = [
        scored_trials(PRICES, "model=ridge", "evaluation.refit=0", f"evaluation.origins={origins}")
        for origins in (40, 60)
    ]
    labels = {trial.label for trial in merged(sweeps)[0]}
    assert labels == {"ridge (sweep 1)", "ridge (sweep 2)", "random_walk"}


def test_a_renamed_file_is_the_same_series():
    PRICES.to_csv("other.csv")
    overrides = ["data.path=other.csv", *DAILY, "evaluation.origins=60"]
    trials, _ = merged([windows(PRICES, "20"), run_jobs(plan_sweep(expand(overrides)).jobs)])
    assert len(judge_runs(trials, "skill")) == 1


@pytest.mark.parametrize(
    ("prices", "overrides", "message"),
    [
        (walk(260, 1, "close"), [], "other outcomes at 5. of 60 shared origins"),
        (PRICES[:150], [], "share no origin: 2015-10-07 to 2015-12-29, and 2015-05-06 to"),
        (PRICES.reset_index(drop=True), [], "share no origin"),
        (PRICES, ["evaluation.horizon=2"], "evaluation.horizon=1 and the other 2"),
        (PRICES, ["target.smooth=3"], "target.smooth=null and the other 3"),
        (PRICES, ["model=coin_flip"], "the price and the other the direction"),
        (PANEL, ["panel=separate"], "the price and the other the ranking"),
    ],
)
def test_sweeps_that_forecast_different_things_are_refused(prices, overrides, message):
    with pytest.raises(outsample.ConfigError, match=message):
        merged([windows(PRICES, "20"), windows(prices, "20", *overrides)])


def test_panels_of_different_stocks_are_refused():
    fewer = PANEL[PANEL["series"] > "S0002"]
    with pytest.raises(outsample.ConfigError, match="other outcomes at 60 of 60"):
        merged([windows(prices, "20", "panel=separate") for prices in (PANEL, fewer)])


def test_the_command_ranks_them_together_names_what_differs_and_remembers_nothing():
    PRICES.to_csv("p.csv")
    shared = ["sweep", "data.path=p.csv", "runner=inline", "runner.workers=1"]
    ids = [
        succeed(*shared, *axes).split("Run id:")[1].split()[0]
        for axes in (
            ["model=ridge", "features.lags=2,3", "evaluation.origins=50"],
            ["model=ridge,drift", "features.lags=4", "evaluation.origins=40"],
        )
    ]
    remembered = sorted(Path(".outsample/tried").rglob("*"))
    out = succeed("compare", *ids, "--csv", "tables")
    assert "p: 40 shared origins" in out
    assert "None of 4 trials beats the random walk (p = " in out
    assert set(pd.read_csv("tables/leaderboard.csv")["origins"]) == {40}
    differences = pd.read_csv("tables/differences.csv", index_col="setting", dtype=str)
    assert differences.T.to_dict("list") == {
        "model": ["ridge", "drift, ridge"],
        "features.lags": ["2, 3", "4"],
        "evaluation.origins": ["50", "40"],
    }
    assert "Settings that differ" in Path("comparison.html").read_text()
    assert sorted(Path(".outsample/tried").rglob("*")) == remembered
    assert "at least two different" in cli("compare", ids[0], ids[0]).stderr
    assert "There is no run nothing" in cli("compare", ids[0], "nothing").stderr
    with pytest.raises(outsample.ConfigError, match="There is no run nothing"):
        outsample.load_sweep("nothing")
