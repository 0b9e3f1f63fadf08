"""`outsample.sweep`, in this process and in a notebook."""

import os
import shlex
import shutil
import sqlite3
import sys
import threading
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from nbclient import NotebookClient

import outsample
from helpers import OWN_CONFIGS, ROOT, artifact, bars, logged_runs, walk
from processes import BIN, PATIENCE, cli, succeed

QUICK = ["evaluation.origins=40", "runner=inline"]


def test_two_sweeps_in_one_process_see_edited_code_and_leave_the_process_as_it_was(monkeypatch):
    Path("mine/model").mkdir(parents=True)
    Path("mine/model/flat.yaml").write_text("_target_: flat_model.Flat\n")
    source = "class Flat:\n  def fit(self, _): return self\n  def forecast(self, _): return [{}]\n"
    for name in ("DO_NOT_TRACK", "MLFLOW_HTTP_REQUEST_MAX_RETRIES"):
        monkeypatch.delenv(name, raising=False)

    def state():
        threads = {one.name for one in threading.enumerate() if one.name.startswith("outsample")}
        return dict(os.environ), list(sys.path), Path.cwd(), threads, psutil.Process().children()

    before, moves = state(), []
    for value in (0, 0.125):
        Path("mine/flat_model.py").write_text(source.format(value))
        result = outsample.sweep(walk(), ["model=flat", *QUICK], config_dir="mine")
        first = result.forecasts("flat").iloc[0]
        moves.append(first["point"] / first["last"])
        assert state() == before
        assert "flat_model" not in sys.modules
    assert moves == pytest.approx([1, 1.133148453])


def test_the_result_holds_what_backtest_gives_and_each_trial_can_be_repeated():
    names = ["<b>$a$", "second"]
    prices = pd.concat(bars(seed=n).reset_index().assign(series=s) for n, s in enumerate(names))
    result = outsample.sweep(prices, ["model=drift,ridge", "features.lags=2,3", *QUICK])
    expected = outsample.backtest(prices, ["model=ridge", "features.lags=3", *QUICK]).forecasts
    found = pd.concat([result.forecasts("ridge lags=3", name) for name in names], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert result.verdict[["series", "trials"]].to_numpy().tolist() == [[name, 3] for name in names]
    assert result.verdict["verdict"][0] in repr(result)
    for html in (result._repr_html_(), result.report.html):
        assert ("&lt;b&gt;$a$" in html, "<b>" in html) == (True, False)
    for given, message in (
        (["drift"], "Give board= too"),
        (["drifts", "second"], "Did you mean drift"),
        (["drift", "secnd"], "Did you mean second"),
    ):
        with pytest.raises(outsample.ConfigError, match=message):
            result.forecasts(*given)

    client, runs = logged_runs(Path.cwd())
    parent, trial = client.get_run(result.run_id), runs["ridge lags=3 | second"]
    assert set(result.leaderboard["run_id"]) == {r.info.run_id for r in runs.values()} - {
        result.run_id
    }
    trials = result.leaderboard.query("model != 'random_walk'")
    assert parent.data.metrics["best_skill"] == trials["skill"].max()
    assert parent.data.metrics["skilled_p"] == result.verdict["skilled_p"].min()
    assert artifact(parent, "report.html").read_text() == result.report.html
    assert "Reused 1 trial" in succeed(*shlex.split(trial.data.tags["repeat"])[1:])
    assert "Add data.path=FILE" in cli("promote", trial.info.run_id).stderr


def test_a_failed_trial_is_warned_of_and_keeps_its_row():
    shutil.copytree(OWN_CONFIGS, "mine", ignore=shutil.ignore_patterns("__pycache__"))
    with pytest.warns(UserWarning, match="1 trial failed. faulty fault=raise: ValueError: no luck"):
        result = outsample.sweep(
            None, ["model=faulty", "model.fault=raise,none", *QUICK], config_dir="mine"
        )
    assert result.leaderboard["error"].tolist() == ["", "", "ValueError: no luck"]
    assert set(result.forecasts()["model"]) == {"faulty", "random_walk"}
    with pytest.raises(outsample.FitError, match="no luck"):
        result.forecasts("faulty fault=raise")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((walk(), "model=drift"), "as a list"),
        ((["model=drift"],), "prices first"),
        ((walk(), ["model=ridge", "features.indicators=[__main__.mine]"]), "file of its own"),
        ((walk(), ["data.decimal=point", "data.date_order=dmy,mdy"]), "read once"),
        ((walk(20), ["model=drift"]), "too few"),
    ],
)
def test_a_refusal_comes_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(outsample.OutsampleError, match=message):
        outsample.sweep(*arguments)
    assert not list(tmp_path.iterdir())


def test_many_series_are_judged_by_the_workers_as_they_are_in_one_process(monkeypatch):
    prices, results = pd.concat([walk(120, n, f"s{n}") for n in range(4)], axis=1), []
    monkeypatch.setattr("outsample.pipeline.sweep.sweep_files", lambda *_: {"report.html": b""})
    for workers in (1, 2):
        monkeypatch.setenv("OUTSAMPLE_HOME", str(workers))
        axes = ["model=drift", "evaluation.window=20,50", "target.smooth=null,3"]
        results.append(outsample.sweep(prices, [*axes, *QUICK, f"runner.workers={workers}"]))
    alone, shared = results
    assert len(alone.verdict) == 8
    pd.testing.assert_frame_equal(alone.verdict, shared.verdict, check_exact=True)
    pd.testing.assert_frame_equal(
        *(one.leaderboard.drop(columns=["seconds", "run_id"]) for one in results), check_exact=True
    )


AFTER_THE_TUTORIAL = """
import os
before = dict(os.environ)
again = outsample.sweep(prices, ["model=drift,no_change"])
assert dict(os.environ) == before
again.report
"""


@pytest.mark.xdist_group("servers")
def test_the_tutorial_and_a_second_sweep_run_in_a_notebook(home, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    if (database := home / ".outsample" / "prefect").exists():  # which takes long to create
        shutil.copytree(database, ".outsample/prefect", ignore=shutil.ignore_patterns("ui"))
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(AFTER_THE_TUTORIAL))
    NotebookClient(notebook, timeout=2 * PATIENCE).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [one["text"] for one in outputs if one.get("name") == "stderr"] == []
    printed = "".join(one.get("text", "") for one in outputs)
    shown = "".join(one.get("data", {}).get("text/html", "") for one in outputs)
    assert '<progress value="5" max="5"></progress> Done' in shown
    assert "None of 4 trials beats the random walk" in shown
    assert "<iframe sandbox" in shown
    assert "ridge lags=1 is now the champion" in printed
    assert "2 new origins (1 late), 2 outcomes" in printed
    assert "Error" not in printed

    with sqlite3.connect(".outsample/prefect/prefect.db") as recorded:
        query = """
            SELECT flow_run.name, count(*) FROM flow_run JOIN task_run ON flow_run_id = flow_run.id
            WHERE flow_run.name LIKE '% on prices%' AND task_run.name IN ('evaluate', 'log')
            AND task_run.state_type = 'COMPLETED' GROUP BY 1
        """
        tasks = {name.partition(" (")[0]: count for name, count in recorded.execute(query)}
    assert tasks == {"drift, ridge on prices": 2, "drift, no_change on prices": 2}
