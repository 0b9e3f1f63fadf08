"""Workspaces that earlier releases wrote. They are never written again: add a new one instead."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import artifact, logged_runs, only_trial
from outsample.data.snapshots import Snapshots
from outsample.tracking.ledger import Ledger
from outsample.tracking.results import Results
from outsample.workspace import FORMAT_VERSION, Workspace
from processes import succeed
from stored.pack import unpack

HERE = Path(__file__).parent


def test_a_sweep_from_before_the_verdicts_is_reported_repeated_and_promoted(tmp_path):
    unpack(HERE / "sweeps.tar.xz", tmp_path)
    runs = logged_runs(tmp_path)[1]
    assert "None of 3 trials beats the random walk" in succeed("report", "--csv", "tables")
    scores = pd.read_csv("tables/leaderboard.csv").set_index("trial")
    for name in ("svr", "arima", "lightgbm"):
        assert scores["rmse"][name] == pytest.approx(runs[name].data.metrics["rmse"], rel=1e-12)
    assert "is now the champion" in succeed("promote", runs["arima"].info.run_id)

    succeed(*shlex.split(runs["svr"].data.tags["repeat"])[1:], "runner=inline", "experiment=again")
    old, new = (
        pd.read_parquet(artifact(run, "forecasts.parquet"))
        for run in (runs["svr"], only_trial(logged_runs(tmp_path, "again")[1]))
    )
    pd.testing.assert_series_equal(new["point"], old["point"], rtol=1e-9)


def test_results_champions_and_a_ledger_open_and_go_on(tmp_path):
    unpack(HERE / "nightly.tar.xz", tmp_path)
    workspace = Workspace(tmp_path)
    keys = [path.stem for path in (workspace.state / "results").iterdir()]
    assert len(keys) >= 2
    assert all(Results(workspace).load(key) is not None for key in keys)
    with Ledger.opened(workspace) as ledger:
        before = ledger.rows("prices")
    assert (len(before), before["actual"].count()) == (6, 3)

    with Path("prices.csv").open("a") as file:
        file.write("2015-06-24,101.5\n")
    out = succeed("nightly", "--once", "runner=inline")
    assert "1 new origin (0 late), 2 outcomes" in out
    assert "Logged 3 runs that had waited" in out
    with Ledger.opened(workspace) as ledger:
        after = ledger.rows("prices")
    assert after["point"][:6].equals(before["point"])

    import mlflow.pyfunc

    (stored,) = tmp_path.glob("mlruns/**/MLmodel")
    prices = pd.read_csv("prices.csv", parse_dates=["date"])
    found = mlflow.pyfunc.load_model(str(stored.parent)).predict(prices[:-1])
    assert found["point"].tolist() == pytest.approx(before["point"][-2:].tolist(), rel=1e-9)


def test_a_workspace_of_format_1_opens_in_another_folder(tmp_path, monkeypatch):
    unpack(HERE / "nightly.tar.xz", old := tmp_path / "old")
    monkeypatch.chdir(old.rename(tmp_path / "new"))
    with Path("prices.csv").open("a") as file:
        file.write("2015-06-24,101.5\n")
    assert "1 new origin (0 late), 2 outcomes" in succeed("nightly", "--once", "runner=inline")
    assert "random walk" in succeed("report")
    assert not old.exists()


def test_champions_of_panels_and_of_a_variance_open_whole_and_go_on(tmp_path):
    """Commit 66e2c1b wrote it: har on one series, har on each of ten, and ridge on them pooled."""
    unpack(HERE / "champions.tar.xz", tmp_path)
    workspace, (client, _) = Workspace(tmp_path), logged_runs(tmp_path)
    keys = [path.stem for path in (workspace.state / "results").iterdir()]
    assert len(keys) == 6
    assert all(Results(workspace).load(key) is not None for key in keys)
    experiment = client.get_experiment_by_name("outsample").experiment_id
    for run in client.search_runs([experiment], "tags.`outsample.role` = 'trial'"):
        result = outsample.load_sweep(run.info.run_id)
        scores = result.leaderboard.set_index("run_id").loc[run.info.run_id]
        for name in run.data.metrics.keys() & set(scores.index):
            assert scores[name] == pytest.approx(run.data.metrics[name], rel=1e-9, abs=1e-14), name
        assert repr(result).partition(": ")[2][:40] in result.report.html
        pd.testing.assert_frame_equal(
            result.forecasts(), pd.read_parquet(artifact(run, "forecasts.parquet"))
        )

    def issued():
        with Ledger.opened(workspace) as ledger:
            return [ledger.rows("bars"), ledger.rankings("spreads"), ledger.rankings("universe")]

    before = issued()
    assert list(map(len, before)) == [3, 30, 30]

    import mlflow.pyfunc

    stocks = pd.read_csv("stocks.csv", parse_dates=["date"])
    for name, rows, column in (("spreads", before[1], "sigma"), ("universe", before[2], "score")):
        version = client.get_model_version_by_alias(f"outsample-{name}", "champion")
        forecasts = mlflow.pyfunc.load_model(version.source).predict(stocks)
        assert forecasts[column].tolist() == pytest.approx(rows[column][-10:].tolist(), rel=1e-9)

    for name in ("bars.csv", "stocks.csv"):
        Path(f"later_{name}").replace(name)
    out = succeed("nightly", "--once", "runner=inline", "--stale-days", "99999")
    assert "3 champions: 6 new origins (3 late)" in out
    for old, new in zip(before, issued(), strict=True):
        assert len(new) == len(old) * 5 // 3
        assert new[["point", "sigma"]][: len(old)].equals(old[["point", "sigma"]])


def test_a_workspace_of_commit_7f40fca_moves_to_this_format_with_nothing_changed(tmp_path):
    unpack(HERE / "before_panels.tar.xz", tmp_path)
    workspace, runs = Workspace(tmp_path), logged_runs(tmp_path)[1]
    files = [*workspace.state.glob("snapshots/*.parquet"), *workspace.state.glob("results/*")]
    contents = [path.read_bytes() for path in files]
    assert (workspace.state / "format").read_text() == "1\n"
    scores = outsample.load_sweep().leaderboard.set_index("model")["rmse"]
    for name in ("drift", "ridge"):
        assert scores[name] == pytest.approx(runs[name].data.metrics["rmse"], rel=1e-12)
    with Ledger.opened(workspace) as ledger:
        before = ledger.rows("prices")

    Path("later_prices.csv").replace("prices.csv")
    out = succeed("nightly", "--once", "runner=inline", "--stale-days", "99999")
    assert "2 new origins (1 late), 4 outcomes" in out
    assert (workspace.state / "format").read_text() == f"{FORMAT_VERSION}\n"
    assert [path.read_bytes() for path in files] == contents
    assert len(list(workspace.state.glob("snapshots/*.delta"))) == 1
    with Ledger.opened(workspace) as ledger:
        after = ledger.rows("prices")
        lengths = [len(Snapshots(workspace).load(one)) for one in ledger.snapshots()]
    assert sorted(lengths) == [130, 131, 132, 134]
    assert (len(before), len(after)) == (6, 10)
    assert after["point"][:6].equals(before["point"])


def test_a_workspace_of_format_2_is_remembered_and_goes_on_with_a_rule(tmp_path):
    """Commit f3bbaa2 wrote it, whose ledger has no tables of positions."""
    unpack(HERE / "before_positions.tar.xz", tmp_path)
    runs, night = logged_runs(tmp_path)[1], ["nightly", "--once", "runner=inline"]
    scores = outsample.load_sweep().leaderboard.set_index("model")
    for name in runs["ridge"].data.metrics.keys() & set(scores):
        assert scores[name]["ridge"] == pytest.approx(runs["ridge"].data.metrics[name]), name
    assert "holding" in succeed("report", "--rank-by", "sharpe_gain")
    with Ledger.opened(Workspace(tmp_path)) as ledger:
        before = ledger.rows("prices")

    succeed(
        "run", "data.path=prices.csv", "model=momentum", "model.lookback=5", "evaluation.origins=40"
    )
    succeed("promote", "--no-baseline")
    Path("later_prices.csv").replace("prices.csv")
    assert "Positions from" in succeed(*night, "--stale-days=99999")
    with Ledger.opened(Workspace(tmp_path)) as ledger:
        assert ledger.rows("prices")["point"][:3].equals(before["point"])
        assert ledger.rows("prices")["actual"][:3].count() == len(before) == 3
        assert set(ledger.positions("prices")["position"]) in ({0}, {1}, {0, 1})
