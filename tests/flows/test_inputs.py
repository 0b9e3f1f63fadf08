"""Events, figures and groups in a sweep, in its repeat, and at night."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import artifact, logged_runs, walk
from outsample.tracking.ledger import Ledger
from outsample.workspace import Workspace
from processes import succeed

STOCKS = pd.concat({name: walk(150, seed) for seed, name in enumerate("ABCDEF")}, axis=1)
TRIAL = [
    *("panel=pooled", "model=ridge", "panel.within=sector", "panel.neutral=beta"),
    "features.events=[e.csv]",
    "features.exogenous=[{series:f.csv,column:eps,known:filed,over_price:true}]",
]


@pytest.mark.filterwarnings("ignore")
def test_side_tables_are_repeated_from_their_snapshots_and_read_afresh_at_night(tmp_path):
    rng, long = np.random.default_rng(0), STOCKS.rename_axis(columns="ticker").stack()
    long = long.rename("close").reset_index().assign(sector=["x", "y"] * 450)
    long[:-12].to_csv("p.csv", index=False)
    figures = long[["ticker", "date"]].sample(90, random_state=0).assign(eps=rng.normal(size=90))
    figures.assign(filed=figures["date"] + pd.Timedelta("3D")).to_csv("f.csv", index=False)
    long[["ticker", "date"]].sample(90, random_state=1).to_csv("e.csv", index=False)
    succeed("run", "data.path=p.csv", *TRIAL, "evaluation.origins=30", "runner=inline")
    succeed("promote", "--no-baseline")
    night = ["nightly", "--once", "runner=inline", "--stale-days=99999"]
    succeed(*night)
    long.to_csv("p.csv", index=False)
    assert "The events in e.csv end on" in " ".join(succeed(*night).split()).replace(
        f"{tmp_path}/", ""
    )
    with Ledger.opened(Workspace(tmp_path)) as ledger:
        issued = ledger.rankings("universe")
    tested = outsample.backtest(
        long, [*TRIAL, "evaluation.origins=2", "evaluation.refit=1"]
    ).forecasts
    assert tested["score"].count() > 6
    np.testing.assert_allclose(issued["score"][:12], tested["score"], atol=1e-9)

    for name in ("p.csv", "e.csv", "f.csv"):
        Path(name).unlink()
    succeed("clean", "--yes")
    runs = [
        run for run in logged_runs(tmp_path)[1].values() if run.data.params.get("model") == "ridge"
    ]
    (run,) = (run for run in runs if "repeat" in run.data.tags)
    again = ["runner=inline", "runner.reuse=false", "experiment=again"]
    succeed(*shlex.split(run.data.tags["repeat"])[1:], *again)
    first = pd.read_parquet(artifact(run, "forecasts.parquet"))
    assert outsample.load_sweep().forecasts()["score"].equals(first["score"])
