"""Sweeps allow for the trials that came before them in the workspace."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import artifact, from_returns, logged_runs, scored_trials, sweep_named, walk
from outsample.boards.judging import judge_runs
from outsample.boards.sentences import earlier_verdict
from outsample.tracking.tried import Tried
from outsample.workspace import Workspace
from processes import succeed
from simulated_panels import ragged_panel

PRICES, ONE_FIT = walk(400), "evaluation.refit=0"


def judged(*overrides, prices=PRICES, memory=None):
    memory = memory or Tried(Workspace(Path.cwd()))
    return judge_runs(scored_trials(prices, ONE_FIT, *overrides), "skill", memory)[0]


def test_a_narrow_winner_run_alone_has_the_p_value_of_the_sweep_that_it_was_picked_from():
    returns = np.random.default_rng(4).normal(0, 0.01, 400)
    returns[3:] += 0.2 * returns[:-3]
    prices = from_returns(returns).set_axis(PRICES.index)
    wide = judged(
        "model=ridge",
        "features.lags=[1],[2],[3],[4],[5],[6],[7],[8]",
        "model.alpha=300",
        prices=prices,
    )
    lags = wide.trials[0].params["features.lags"]
    alone = judged("model=ridge", f"features.lags={lags}", "model.alpha=300", prices=prices)
    assert (wide.main.earlier_trials, alone.main.earlier_trials) == (0, 7)
    assert alone.main.test.over_all.pvalue <= 0.05 < wide.main.test.over_all.pvalue
    assert alone.main.with_earlier.pvalue == pytest.approx(wide.main.test.over_all.pvalue)
    assert "7 earlier trials on the same series and origins, no win stands" in earlier_verdict(
        alone.main
    )
    assert not alone.has_clean_win


def test_a_trial_counts_once_and_not_against_itself():
    for _ in range(2):
        assert earlier_verdict(judged("model=drift,ridge").main) == ""
    assert judged("model=ets").main.earlier_trials == 2


def test_a_series_is_known_under_another_name_and_scale_and_no_other_is_taken_for_it():
    judged("model=drift")
    noise = 1 + np.random.default_rng(0).normal(0, 1e-8, len(PRICES))
    assert judged("model=ridge", prices=(PRICES * noise / 4).rename("b")).main.earlier_trials == 1
    assert judged("model=ridge", prices=walk(400, seed=1)).main.earlier_trials == 0
    for other in ("evaluation.horizon=2", "target.smooth=3"):
        assert judged("model=ridge", other).main.earlier_trials == 0
    assert judged("model=coin_flip").main.earlier_trials == 0


def test_trials_count_wherever_their_origins_overlap_and_nowhere_else():
    longer = walk(700)
    judged("model=ridge", "features.lags=1,2,3", prices=longer[:400])
    for lag, prices, origins, earlier in (
        (4, longer[:401].round(2), 250, 3),
        (5, longer[100:550] / 2, 250, 4),
        (6, longer, 650, 5),
        (7, longer, 100, 1),
    ):
        lags = f"features.lags=[{lag}]"
        found = judged("model=ridge", lags, f"evaluation.origins={origins}", prices=prices)
        assert found.main.earlier_trials == earlier


def test_a_sweep_that_is_run_again_each_day_is_no_earlier_trial_of_itself():
    for rows in (398, 399, 400):
        board = judged(
            "model=ridge", "features.lags=1,5", "evaluation.refit=21", prices=PRICES[:rows]
        )
        assert board.main.earlier_trials == 0
    assert judged("model=drift").main.earlier_trials == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_universe_with_more_days_and_one_more_series_is_known_and_another_is_not():
    def earlier(prices, lags):
        runs = scored_trials(
            prices, ONE_FIT, "panel=pooled", "model=ridge", f"features.lags={lags}"
        )
        return judge_runs(runs, "rank_ic", Tried(Workspace(Path.cwd())))[0].main.earlier_trials

    first, second = (
        ragged_panel(n, 40, 320).pivot(index="date", columns="series")["close"] for n in (0, 1)
    )
    assert [earlier(first.iloc[:-3, 1:], "1,2"), earlier(first, 3), earlier(second, 4)] == [0, 2, 0]


def test_a_damaged_index_is_named_and_leaves_the_trials_on_the_same_origins():
    judged("model=drift")
    Path(".outsample/tried/index.db").write_bytes(b"no database" * 100)
    memory = Tried(Workspace(Path.cwd()))
    assert judged("model=ridge", memory=memory).main.earlier_trials == 1
    assert any("index.db" in note for note in memory.notes)


def test_two_series_of_a_sweep_with_the_same_outcomes_are_no_earlier_trials_of_each_other():
    noise = 1 + np.random.default_rng(0).normal(0, 1e-7, len(PRICES))
    twins = pd.concat([PRICES, (PRICES * noise).rename("twin")], axis=1)
    memory = Tried(Workspace(Path.cwd()))
    boards = judge_runs(scored_trials(twins, ONE_FIT, "model=drift"), "skill", memory)
    assert [board.main.earlier_trials for board in boards] == [0, 0]
    assert judged("model=ridge").main.earlier_trials == 2


def test_a_past_sweep_knows_nothing_of_later_ones_and_adds_nothing():
    past = Tried(Workspace(Path.cwd()), until=time.time() * 1000 - 1)
    judged("model=drift")
    assert judged("model=ridge", memory=past).main.earlier_trials == 0
    assert judged("model=ets").main.earlier_trials == 1


def test_a_record_in_the_stored_format_is_found_under_its_key():
    """Users' workspaces hold such files, so neither the key nor the layout may change."""
    path = Path(".outsample/tried/37a3e51dd3a037ab7c85f4685e82b487/1700000000000-0123abcd.npz")
    path.parent.mkdir(parents=True)
    np.savez(path, gains=np.random.default_rng(0).normal(size=(3, 1, 2, 250)).astype(np.float32))
    assert judged("model=ridge").main.earlier_trials == 3


def test_a_damaged_record_is_named_and_kept():
    judged("model=drift")
    paths = list(Path(".outsample/tried").rglob("*.npz"))
    for path in paths:
        path.write_bytes(path.read_bytes()[:-40])
    memory = Tried(Workspace(Path.cwd()))
    assert judged("model=ridge", memory=memory).main.earlier_trials == 0
    assert [note.split()[0] for note in sorted(memory.notes)] == sorted(
        str(p.resolve()) for p in paths
    )
    assert all(path.exists() for path in paths)


def test_the_commands_give_the_second_line(tmp_path):
    PRICES.to_csv("prices.csv")
    shared = ["data.path=prices.csv", "runner=inline", ONE_FIT]
    assert "earlier" not in succeed("sweep", *shared, "model=drift,no_change")
    line = "Allowing also for 2 earlier trials on the same series and origins, still none has skill"
    assert line in succeed("run", *shared, "model=ridge")
    assert line in succeed("report")
    assert line in Path("report.html").read_text()
    runs = logged_runs(tmp_path)[1]
    row = pd.read_csv(artifact(sweep_named(runs, "ridge on walk"), "verdicts.csv")).iloc[0]
    assert (row["earlier_trials"], row["earlier_p"] >= row["skilled_p"]) == (2, True)
    assert "earlier" not in succeed(
        "report", sweep_named(runs, "drift, no_change on walk").info.run_id
    )
