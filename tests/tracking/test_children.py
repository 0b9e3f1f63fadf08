"""What a sweep's run and its children tell, when sweeps share trials and for every task."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import outsample
from helpers import artifact, bars, children, from_returns, logged_runs, walk
from outsample.tracking.cleaning import find_leftovers
from outsample.tracking.store import Store
from outsample.workspace import Workspace
from processes import succeed
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = ["evaluation.origins=40", "runner=inline", "runner.workers=1"]


def sweep(prices, *overrides):
    with Path("p.csv").open("w") as file:
        prices.to_csv(file)
    out = succeed("sweep", "data.path=p.csv", *QUICK, *overrides)
    return out.split("Run id:")[1].split()[0]


def client():
    return logged_runs(Path.cwd())[0]


def stored_tables():
    return {path.stat().st_ino for path in Path("mlruns").rglob("forecasts.parquet")}


def delete_and_clean(run_id):
    for run in [client().get_run(run_id), *children(client(), run_id).values()]:
        client().delete_run(run.info.run_id)
    for leftovers in find_leftovers(Store.of(Workspace.current()), 0, False):
        leftovers.remove()


def windows(*sizes):
    return "model=drift", f"evaluation.window={','.join(map(str, sizes))}"


def test_a_wider_and_a_narrower_sweep_have_all_their_trials_and_outlive_the_first():
    first, wider, narrower = (
        sweep(walk(name="close"), *windows(*sizes)) for sizes in ((20, 30), (20, 30, 40), (30, 40))
    )
    assert len(stored_tables()) == 4
    expected = {one: outsample.load_sweep(one).leaderboard for one in (wider, narrower)}
    delete_and_clean(first)
    assert not artifact(client().get_run(first), "report.html").exists()
    for run_id, table in expected.items():
        runs = children(client(), run_id)
        assert list(runs) == table["trial"].tolist()
        assert [run.info.run_id for run in runs.values()] == table["run_id"].tolist()
        assert [run.data.metrics["score"] for run in runs.values()] == table["skill"].tolist()
        assert all(artifact(run, "forecasts.parquet").exists() for run in runs.values())
        pd.testing.assert_frame_equal(outsample.load_sweep(run_id).leaderboard, table)


def test_on_a_disk_without_links_clean_keeps_the_deleted_runs_that_a_sweep_rests_on(monkeypatch):
    """The sweeps of earlier releases name older sweeps' runs in the same way."""

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    first, wider = (outsample.sweep(walk(), [*windows(*n), *QUICK]) for n in ((20, 30), (30, 40)))
    assert len(stored_tables()) == 4
    reused = children(client(), wider.run_id)["drift window=30"]
    assert artifact(reused, "forecasts.svg").exists()
    delete_and_clean(first.run_id)
    assert len(stored_tables()) == 3
    pd.testing.assert_frame_equal(outsample.load_sweep().leaderboard, wider.leaderboard)
    assert "is now the champion" in succeed("promote", reused.info.run_id, "data.path=p.csv")


def test_a_sweep_that_is_run_again_keeps_what_the_user_wrote_and_its_children():
    run_id = sweep(walk(name="close"), *windows(20, 30))
    edited, untouched, _ = children(client(), run_id).values()
    for own in (run_id, edited.info.run_id):
        client().set_tag(own, "mlflow.note.content", "Mine.")
    assert sweep(walk(name="close"), *windows(20, 30)) == run_id
    again = children(client(), run_id)
    runs = [client().get_run(run_id), *again.values()]
    notes = [run.data.tags["mlflow.note.content"] for run in runs]
    assert notes[:3] == ["Mine.", "Mine.", untouched.data.tags["mlflow.note.content"]]

    client().delete_run(run_id)
    renewed = sweep(walk(name="close"), *windows(20, 30))
    assert (renewed != run_id, list(children(client(), renewed))) == (True, list(again))
    assert len(stored_tables()) == 3


def test_our_own_description_follows_the_verdict_and_lone_trials_are_named_by_their_settings():
    first = sweep(walk(name="close"), "model=ridge", "features.lags=3")
    assert "earlier" not in client().get_run(first).data.tags["mlflow.note.content"]
    sweep(walk(name="close"), "model=ridge", "features.lags=10")
    sweep(walk(name="close"), "model=ridge", "features.lags=3")
    assert "1 earlier trial" in client().get_run(first).data.tags["mlflow.note.content"]
    runs = logged_runs(Path.cwd())[1]
    assert set(runs) == {
        "random_walk",
        *(f"ridge origins=40 lags={lags}" for lags in (3, 10)),
        *(f"ridge on p (origins=40 lags={lags})" for lags in (3, 10)),
    }
    assert {run.data.params["series"] for run in runs.values()} == {"p"}


def zigzag():
    noise = np.random.default_rng(0).normal(0, 0.01, 500)
    return from_returns(lfilter([1, -0.8], [1], noise)).rename("close")


TASKS = {
    "price": (walk(name="close"), ["model=drift,no_change"], "skill", "no skill shown"),
    "caveat": (
        zigzag(),
        ["model=ridge,drift", "evaluation.origins=300"],
        "skill",
        "1 of 2 skilled; caveat: bounce",
    ),
    "direction": (bars(), ["model=coin_flip,last_direction"], "brier_skill", "no skill shown"),
    "volatility": (
        None,
        ["data=nasdaq", "model=har", "evaluation.origins=700", "evaluation.refit=0"],
        "qlike_gain",
        "1 of 1 skilled",
    ),
    "panel": (
        ragged_panel(3, 15, 200, 0.3).set_index("date"),
        ["panel=pooled", "model=ridge,signal", "features.lags=2"],
        "rank_ic",
        "2 of 2 skilled; caveat: bounce",
    ),
}


@pytest.mark.parametrize("task", TASKS)
def test_the_columns_hold_what_the_verdict_leads_with_and_the_sweep_loads_as_it_was(task):
    prices, overrides, score, finding = TASKS[task]
    result = outsample.sweep(prices, [*QUICK, *overrides])
    parent, runs = client().get_run(result.run_id).data, children(client(), result.run_id)
    trials = result.leaderboard.query("model != 'random_walk'")
    assert (parent.tags["scored_by"], parent.tags["finding"]) == (score, finding)
    assert parent.metrics["best_score"] == trials[score].max()
    said = re.search(r"p = ([\d.]*\d)", repr(result))[1]
    assert f"{parent.metrics['lead_p']:.{len(said) - 2}f}" == said
    assert [run.data.metrics["score"] for run in runs.values()] == pytest.approx(
        result.leaderboard[score].tolist(), abs=1e-6
    )
    best = next(run for name, run in runs.items() if name != "random_walk").data.tags
    assert best["finding"] == re.sub(r"\d of \d ", "", finding)
    assert f"Allowing for luck: {best['finding']}." in best["mlflow.note.content"]

    forecasts = result.forecasts()
    shutil.rmtree(".outsample/results")
    loaded = outsample.load_sweep()
    for name in ("leaderboard", "verdict", "rivals"):
        found, expected = (getattr(one, name) for one in (loaded, result))
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    pd.testing.assert_frame_equal(loaded.forecasts(), forecasts, check_exact=True)
    assert (loaded.run_id, repr(loaded)) == (result.run_id, repr(result))
    assert loaded.report.html == result.report.html
