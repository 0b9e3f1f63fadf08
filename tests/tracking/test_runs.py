"""One real sweep, and what MLflow holds afterwards."""

import pandas as pd
import pytest
import yaml

import outsample
from helpers import artifact, bars, logged_runs
from processes import cli, succeed

pytestmark = pytest.mark.xdist_group("runs")

NAMES = ["=1+1", "[red]<b>{x}/../$a$"]
SHARED = ["evaluation.origins=20", "evaluation.horizon=3", "evaluation.refit=10", "seed=7"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cwd")
    home = tmp_path_factory.mktemp("home") / "my runs (é) #1"
    frames = [bars(seed=n).reset_index().assign(series=name) for n, name in enumerate(NAMES)]
    pd.concat(frames).to_parquet(folder / "prices.parquet")
    axes = ["model=svr,drift", "features.lags=2,3", "tuning.grid.C=[0.01,1]", "runner=inline"]
    done = cli(
        "sweep", "data.path=prices.parquet", *axes, *SHARED, cwd=folder, OUTSAMPLE_HOME=str(home)
    )
    assert done.returncode == 0, done.stderr
    client, runs = logged_runs(home)
    return {"done": done, "client": client, "runs": runs, "folder": folder, "home": home}


def parent_of(runs):
    (parent,) = [run for run in runs.values() if run.data.tags["outsample.role"] == "sweep"]
    return parent


def test_there_is_a_child_per_trial_and_series_named_after_what_differs(sweep):
    parent = parent_of(sweep["runs"])
    children = {name: run for name, run in sweep["runs"].items() if run is not parent}
    trials = ("svr lags=2", "svr lags=3", "drift", "random_walk")
    assert set(children) == {f"{trial} | {name}" for trial in trials for name in NAMES}
    assert {run.data.tags["mlflow.parentRunId"] for run in children.values()} == {
        parent.info.run_id
    }
    assert {run.info.status for run in sweep["runs"].values()} == {"FINISHED"}


def test_a_child_holds_what_the_python_function_returns(sweep):
    run = sweep["runs"]["svr lags=3 | =1+1"]
    overrides = ["model=svr", "features.lags=3", "tuning.grid.C=[0.01,1]", *SHARED]
    expected = outsample.backtest(bars().reset_index().assign(series="=1+1"), overrides)
    found = pd.read_parquet(artifact(run, "forecasts.parquet"))
    pd.testing.assert_frame_equal(found, expected.forecasts, check_exact=True)
    for name in ("skill", "rmse", "mase", "hit_rate", "origins"):
        assert run.data.metrics[name] == expected.scores[name][0]
    by_step = sweep["client"].get_metric_history(run.info.run_id, "by_step/mae")
    assert {m.step: m.value for m in by_step} == dict(enumerate(expected.step_scores["mae"][:3], 1))


def test_a_child_records_how_to_repeat_it(sweep):
    run = sweep["runs"]["svr lags=3 | =1+1"]
    wanted = {"model": "svr", "features.lags": "3", "seed": "7", "series": "=1+1"}
    assert wanted.items() <= run.data.params.items()
    assert run.data.tags["version.pandas"] == pd.__version__
    assert yaml.safe_load(artifact(run, "config.yaml").read_text())["tuning"]["grid"] == {
        "C": [0.01, 1]
    }


def test_the_values_that_tuning_chose_are_logged_per_fit(sweep):
    run = sweep["runs"]["svr lags=3 | =1+1"]
    chosen = sweep["client"].get_metric_history(run.info.run_id, "tuned.C")
    assert sorted(metric.step for metric in chosen) == [1, 2]
    assert float(run.data.params["tuned.C"]) == run.data.metrics["tuned.C"]


def test_importances_and_loss_curves_are_logged(tmp_path):
    axes = ["model=random_forest,mlp", "model.n_estimators=5", "model.max_epochs=4"]
    succeed("sweep", "data=vix", *axes, "evaluation.refit=0", "runner=inline")
    client, runs = logged_runs(tmp_path)
    for name in ("loss/training", "loss/validation"):
        assert len(client.get_metric_history(runs["mlp"].info.run_id, name)) == 4
    forest = runs["random_forest"]
    table = pd.read_csv(artifact(forest, "importances.csv")).set_index("input")["importance"]
    assert forest.data.metrics["importance/target_lag5"] == pytest.approx(table["target.lag5"])
    assert artifact(forest, "importances.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".outsample", "mlruns"]


def test_the_dataset_digest_tells_series_apart(sweep):
    digests = {
        (entry.dataset.name, entry.dataset.digest)
        for run in sweep["runs"].values()
        for entry in run.inputs.dataset_inputs
    }
    assert sorted(name for name, _ in digests) == NAMES
    assert len({digest for _, digest in digests}) == 2


def test_the_parent_holds_the_leaderboard_and_the_plot(sweep):
    parent = parent_of(sweep["runs"])
    table = pd.read_csv(artifact(parent, "leaderboard.csv"))
    first = table[table["series"] == "'=1+1"]
    assert first["rank"].tolist() == [1, 2, 3, 4]
    assert first["skill"].is_monotonic_decreasing
    assert artifact(parent, "skill.png").read_bytes().startswith(b"\x89PNG")
    assert parent.data.params["seed"] == "7"
    assert "features.lags" not in parent.data.params


def test_the_terminal_shows_names_as_text_and_no_log_noise(sweep):
    done = sweep["done"]
    assert all(f"\n{name}: close" in done.stdout for name in NAMES)
    assert done.stdout.count("random_walk (baseline)") == 2
    assert "8/8" in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_state_stays_under_outsample_home(sweep):
    assert [path.name for path in sweep["folder"].iterdir()] == ["prices.parquet"]
    assert (sweep["home"] / "mlruns" / "mlflow.db").exists()
    assert [path.name for path in sweep["home"].parent.iterdir()] == [sweep["home"].name]
    assert not (sweep["home"] / ".outsample" / "prefect").exists()
