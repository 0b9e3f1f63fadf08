"""A panel from the sweep to the night, through the commands."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import artifact, logged_runs, only_trial, sweep_named
from outsample.tracking.ledger import Ledger
from outsample.workspace import Workspace
from processes import succeed
from simulated_panels import ragged_panel

pytestmark = pytest.mark.filterwarnings("ignore:.*are missing")

PRICES = ragged_panel(3, 15, 200, 0.3).replace({"series": {"S0000": "=<b>"}})
DATES = PRICES["date"].drop_duplicates().sort_values()
RIDGE = ["panel=pooled", "model=ridge", "features.lags=2", "evaluation.horizon=2"]
SWEEP = ["sweep", "data.path=p.csv", "evaluation.origins=60", "runner=inline"]
ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]


def grow_to(dates):
    PRICES[PRICES["date"] <= DATES.iloc[dates - 1]].to_csv("p.csv", index=False)


def test_a_sweep_is_one_run_a_trial_and_is_resumed_reported_audited_and_promoted():
    grow_to(190)
    members = "".join(f"{name},,\n" for name in PRICES["series"].unique()[:-1])
    Path("m.csv").write_text(f"ticker,start_date,end_date\n{members}")
    model = [*RIDGE, "panel.members=m.csv"]
    out = succeed(*SWEEP, *model, "model=ridge,signal", "runner.workers=2")
    (verdict,) = (line for line in out.splitlines() if "allowing for both" in line)
    assert verdict.startswith("universe: 2 of 2 trials beat chance, beyond drift")
    assert "reversal (plain signal)" in out
    _, runs = logged_runs(Path.cwd())
    assert set(runs) == {
        "ridge",
        "signal",
        "random_walk",
        sweep_named(runs, "ridge, signal on universe").info.run_name,
    }
    expected = outsample.backtest(outsample.read_prices("p.csv"), [*model, "evaluation.origins=60"])
    found = pd.read_parquet(artifact(runs["ridge"], "forecasts.parquet"))
    pd.testing.assert_frame_equal(found, expected.forecasts, check_exact=True)
    assert "Reused 1 trial" in succeed(*shlex.split(runs["ridge"].data.tags["repeat"])[1:])
    assert verdict in succeed("report", runs["ridge"].info.run_id)
    page = Path("report.html").read_text()
    assert ("Decay by delay" in page, "<b>" in page) == (True, False)
    assert "passed" in succeed("audit", "--samples=2", "--placebos=2")

    assert "universe: ridge is now the champion" in succeed("promote", runs["ridge"].info.run_id)
    assert "Top and bottom of" in succeed(*ONCE)
    grow_to(194)
    assert "4 new origins (3 late)" in succeed(*ONCE)
    with Ledger.opened(Workspace.current()) as ledger:
        issued = ledger.rankings("universe")
    daily = [*model, "evaluation.origins=5", "evaluation.refit=1"]
    expected = outsample.backtest(PRICES[PRICES["date"] <= DATES.iloc[195]], daily).forecasts
    assert issued["series"].tolist() == expected["series"].tolist()
    pd.testing.assert_series_equal(issued["score"], expected["score"], atol=1e-12)
    arrived = (expected["actual"] / expected["last"] - 1).where(expected["date"] <= DATES.iloc[193])
    pd.testing.assert_series_equal(issued["actual_return"], arrived, check_names=False)
    assert "on 3 origins; last forecast from" in Path(".outsample/nightly.html").read_text()

    Path("elsewhere").mkdir()
    succeed("forecast", cwd="elsewhere", OUTSAMPLE_HOME=str(Path.cwd()))
    latest = issued["score"][issued["origin"] == DATES.iloc[193]].to_numpy()
    assert pd.read_csv("elsewhere/forecast.csv")["score"].to_numpy() == pytest.approx(
        latest, nan_ok=True
    )

    import mlflow.pyfunc

    (stored,) = Path("mlruns").glob("**/MLmodel")
    served = mlflow.pyfunc.load_model(str(stored.parent)).predict(outsample.read_prices("p.csv"))
    assert served["score"].to_numpy() == pytest.approx(latest, nan_ok=True)


def test_a_signal_from_a_column_is_repeated_from_its_snapshots():
    tips = PRICES["close"].where(PRICES["series"] != "S0003") % 1
    PRICES.assign(tip=tips).to_csv("p.csv", index=False)
    succeed(*SWEEP, "panel=pooled", "model=signal", "model.input=tip")
    Path("p.csv").unlink()
    repeat = only_trial(logged_runs(Path.cwd())[1]).data.tags["repeat"]
    assert "Reused 1 trial" in succeed(*shlex.split(repeat)[1:])


def test_a_search_scores_its_trials_before_the_test_period():
    grow_to(200)
    axes = ["search=random", "search.trials=4", "search.origins=50", "model.alpha=interval(1,99)"]
    assert "was the best of 4 trials on the 50 origins" in succeed(*SWEEP, *RIDGE, *axes)
    tables = {
        run.data.tags["outsample.role"]: pd.read_parquet(artifact(run, "forecasts.parquet"))
        for run in logged_runs(Path.cwd())[1].values()
        if run.data.tags["outsample.role"] in ("search", "trial")
    }
    assert tables["search"]["date"].max() == tables["trial"]["origin"].min()


@pytest.mark.xdist_group("servers")
def test_dask_gives_the_same_forecasts(home):
    grow_to(200)
    model = ["panel=separate", "model=drift", "evaluation.origins=60"]
    succeed(*SWEEP, *model, "runner=dask", "experiment=panel", OUTSAMPLE_HOME=str(home))
    found = pd.read_parquet(
        artifact(only_trial(logged_runs(home, "panel")[1]), "forecasts.parquet")
    )
    expected = outsample.backtest(outsample.read_prices("p.csv"), model).forecasts
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_many_series_without_a_panel_get_a_summary_that_fits_a_screen():
    grow_to(200)
    out = succeed(*SWEEP, "model=drift", "evaluation.short_series=skip")
    assert "as too short: S" in out
    assert "add panel=pooled or panel=separate" in out
    assert len(out.splitlines()) <= 32
