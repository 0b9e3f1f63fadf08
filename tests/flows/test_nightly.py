"""Promoting, forecasting, and nights replayed over a growing file."""

import json
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, bars, logged_runs, own_rows
from outsample.pipeline import nightly
from outsample.pipeline.starting import run_night
from outsample.tracking.ledger import Ledger
from outsample.workspace import Workspace
from processes import cli, succeed

ODD = "=1+1/<b>"
PRICES = {"plain": bars(160), ODD: bars(160, seed=1)}
MODEL = ["model=ridge", "features=technical", "evaluation.horizon=2", "evaluation.window=80"]
ONCE = ["nightly", "--once", "runner=inline", "--stale-days=99999"]


def grow_to(rows, prices=PRICES):
    pd.concat({name: table[:rows] for name, table in prices.items()}, names=["series"]).to_csv(
        "p.csv"
    )


def promote(*overrides):
    succeed("sweep", "data.path=p.csv", "runner=inline", "evaluation.origins=30", *overrides)
    return succeed("promote", "--no-baseline")


def ledger(series):
    with Ledger.opened(Workspace.current()) as opened:
        return opened.rows(series)


class _InThisProcess:
    """Stands in for the worker processes, whose start would take most of each replayed night."""

    count = 1

    def __init__(self, *_, **__):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def stop(self):
        pass

    def run(self, function, *given):
        return function(*given)


def test_thirty_nights_give_the_backtests_forecasts_and_the_ledger_only_grows(monkeypatch, webhook):
    grow_to(121)
    promote(*MODEL)
    monkeypatch.setattr("outsample.runtime.runners.Workers", _InThisProcess)
    monkeypatch.setattr("outsample.report.live._MOST_PLOTTED", 0)
    for rows in range(121, 151):
        grow_to(rows)
        night = run_night(nightly.Options(["runner=inline"], stale_days=99_999))
        assert (night.counts["issued"], night.counts["late"], night.failures) == (2, 0, 0)
    for name, table in PRICES.items():
        settings = [*MODEL, "evaluation.origins=30", "evaluation.refit=1"]
        expected, found = (
            own_rows(outsample.backtest(table[:152], settings).forecasts),
            ledger(name),
        )
        assert found["origin"].tolist() == expected["origin"].tolist()
        np.testing.assert_allclose(found["point"], expected["point"], rtol=1e-12)
        np.testing.assert_allclose(found["actual"][:-4], expected["actual"][:-4], rtol=1e-12)
    issued, logged = ledger("plain"), len(nightly_runs())
    assert logged == 30

    assert "0 new origins (0 late), 0 outcomes" in succeed(*ONCE)
    assert (len(ledger("plain")), len(nightly_runs())) == (60, logged + 1)
    page = Path(".outsample/nightly.html").read_text()
    assert ("=1+1/&lt;b&gt;" in page, "<b>" in page, page.count("<img")) == (True, False, 6)

    # Three nights are missed, a split halves one history, and the other series is gone.
    grow_to(154, {"plain": PRICES["plain"] * [0.5, 0.5, 0.5, 0.5, 1]})
    with ThreadPoolExecutor() as pool:
        overlapping = list(pool.map(lambda _: cli(*ONCE, "--webhook", webhook.url), range(2)))
    assert [done.returncode for done in overlapping] == [1, 1]
    assert sum("4 new origins (3 late)" in done.stdout for done in overlapping) == 1
    found = ledger("plain")
    later = ["actual", "is_scored"]  # these come from the outcomes
    pd.testing.assert_frame_equal(found[:58].drop(columns=later), issued[:58].drop(columns=later))
    assert found["late"][60::2].tolist() == [True, True, True, False]
    assert found["actual"][58] == pytest.approx(PRICES["plain"]["close"].iloc[150])
    warnings = {(w["kind"], w["series"]) for body in webhook.bodies for w in body["warnings"]}
    assert warnings == {("revision", "plain"), ("late", "plain"), ("failure", ODD)}
    with (
        sqlite3.connect(".outsample/ledger.db") as database,
        pytest.raises(sqlite3.Error, match="only grows"),
    ):
        database.execute("UPDATE forecasts SET point = 1")


def nightly_runs():
    client, _ = logged_runs(Path.cwd())
    return client.search_runs([client.get_experiment_by_name(nightly.EXPERIMENT).experiment_id])


def test_a_champion_loads_in_a_new_process_forecasts_the_same_and_can_be_restored(tmp_path):
    grow_to(160, {"plain": PRICES["plain"]})
    assert "There are no runs" in cli("forecast").stderr
    own = ["--config-dir", OWN_CONFIGS, "model=counted", "evaluation.horizon=2"]
    assert "counted is now the champion (version 1" in promote(*own)
    assert "has had only one champion" in cli("promote", "--restore", "plain").stderr
    assert "drift is now the champion (version 2" in promote("model=drift")
    assert "counted is the champion again (version 1" in succeed("promote", "--restore", "plain")

    (tmp_path / "elsewhere").mkdir()
    succeed("forecast", cwd="elsewhere", OUTSAMPLE_HOME=str(tmp_path))
    saved = pd.read_csv("elsewhere/forecast.csv")
    assert saved["date"].tolist() == ["2015-08-13", "2015-08-14"]
    script = """
import mlflow, pandas
mlflow.set_tracking_uri("sqlite:///mlruns/mlflow.db")
model = mlflow.pyfunc.load_model("models:/outsample-plain@champion")
assert "close" in model.metadata.signature.inputs.input_names()
prices = pandas.read_csv("p.csv", parse_dates=["date"])
assert len(model.predict(prices, {"horizon": 5})) == 5
print(model.predict(prices)[["point", "lo_80", "hi_95"]].to_numpy().tolist())
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert loaded.returncode == 0, loaded.stderr
    np.testing.assert_allclose(
        json.loads(loaded.stdout), saved[["point", "lo_80", "hi_95"]], rtol=1e-12
    )
