"""Every study, cut down to one briefly trained trial of each of its models."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import ROOT, bars, own_rows, run_jobs
from hub import TIMESFM, weights_of
from outsample.backtesting.plan import plan_sweep
from outsample.boards.judging import judge_runs
from outsample.config.groups import load_groups
from outsample.config.sweep import expand
from outsample.errors import DataError
from processes import succeed
from simulated_panels import ragged_panel

STUDIES = sorted(path.stem for path in (ROOT / "conf" / "study").glob("*.yaml"))
# The trials that each study's design calls for, on one series.
SIZES = {
    "cross_section": 5 + 1 + 2,
    "demiguel": 3,
    "harq": (4 + 3) * 2,
    "moreira_muir": 1,
    "okkels_1": 6,
    "okkels_2": 3 * 35,
    "okkels_3": 3 * 10,
    "okkels_4": 4 * (1 + 2 * 10),
    "okkels_5": 12 * (1 + 2 * 20),
    "okkels_6": 3 * 127,
    "okkels_7": 5,
    "okkels_7_monthly": 5,
    "okkels_8": 4 * (1 + 2 * 20) + 1,
    "okkels_9": 5,
    "okkels_10": 4,
    "okkels_forest": 8 + 5 + 1,
    "okkels_hidden": 4 * 2 * 5 + 1,
    "okkels_orders": 8 + 2 * 6 + 2,
    "okkels_svc": 2 * (6 + 5) + 2,
    "okkels_svr": 2 * (3 * 5 + 3 * 8),
    "paulig": 5,
    "pretrained": 2 * 2 + 2 + 4,
    "quickstart": 23,
    "sadat": 5,
    "shetty_ismail": 6,
    "shetty_ismail_rolling": 6,
    "trading_rules": 2128,
    "volatility": 5 * 2 + 2 + 1,
    "welch_goyal": 1 + 9,
}
BRIEF = {"n_estimators": 3, "max_epochs": 2, "context": 16}


def cut_down(settings):
    arguments = settings.model.arguments | {
        k: v for k, v in BRIEF.items() if k in settings.model.arguments
    }
    evaluation = {"origins": min(30, settings.evaluation.origins), "refit": 0}
    grid = {key: values[:2] for key, values in settings.tuning.grid.items()}
    return settings.model_copy(
        update={
            "model": settings.model.model_copy(update={"arguments": arguments}),
            "evaluation": settings.evaluation.model_copy(update=evaluation),
            "tuning": settings.tuning.model_copy(update={"grid": grid, "folds": 2}),
            "data": settings.data.model_copy(update={"symbols": settings.data.symbols[-2:]}),
        }
    )


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_runs(study, request):
    overrides = [f"study={study}"]
    if load_groups().compose({"study": study})["data"]["source"] == "named":
        overrides.append(f"data.path={request.getfixturevalue('vendor_data') / 'reference'}")
    if study == "welch_goyal":
        overrides.append(f"data.path={request.getfixturevalue('vendor_data') / 'premium'}")
    if study == "harq":
        folder = request.getfixturevalue("vendor_data") / "volatility"
        overrides.append(f"data.path={folder / 'rv_sp500_bpq.csv'}")
    if study in ("demiguel", "moreira_muir", "trading_rules"):
        name = load_groups().compose({"study": study})["data"]["path"]
        overrides.append(f"data.path={request.getfixturevalue('vendor_data') / 'positions' / name}")
    if study == "pretrained":
        weights_of(TIMESFM)
    if study == "cross_section":
        ragged_panel(0, 20, 400).to_parquet("stocks.parquet")
    sweep = expand(overrides)
    assert len(sweep.trials) == SIZES[study]
    kept = (
        sweep.trials if study == "sadat" else {t.model.name: t for t in sweep.trials[::-1]}.values()
    )
    runs = run_jobs(plan_sweep(replace(sweep, trials=tuple(map(cut_down, kept)))).jobs)
    assert not any(run.scores["fallbacks"] for run in runs)
    if study == "sadat":
        ranked = judge_runs(runs, sweep.trials[0].evaluation.rank_by)[0].trials
        assert [round(run.scores["train_aic"], 2) for run in ranked] == [
            537.23,
            539.49,
            540.37,
            541.73,
            542.32,
        ]
    if study == "shetty_ismail":
        assert [round(run.scores["rmse"], 3) for run in runs if run.label == "trend_ar"] == [
            5.304,
            4.882,
        ]


def test_welch_and_goyals_out_of_sample_r_squared_repeats(vendor_data):
    expected = {"dp": 0.0675, "ep": -0.9847, "bm": -2.2326, "ntis": -0.0681, "tbl": 0.0285}
    expected |= {"lty": -0.9386, "tms": 0.2986, "dfy": 0.0636, "infl": 0.1358}
    plan = plan_sweep(expand(["study=welch_goyal", f"data.path={vendor_data / 'premium'}"]))
    errors = {}
    for trial in (job.trial for job in plan.jobs if not job.trial.is_baseline):
        rows = own_rows(trial.backtest(trial.history()))
        assert (len(rows), str(rows["date"][0].date())) == (492, "1965-01-01")
        name = next((spec.series for spec in trial.settings.features.exogenous), "mean")
        errors[name] = (np.log(rows["actual"] / rows["point"]) ** 2).sum()
    found = {name: 100 * (1 - errors[name] / errors["mean"]) for name in expected}
    assert found == pytest.approx(expected, abs=0.05)


def test_the_list_has_a_line_on_each_study_and_the_docs_a_command():
    rows = [
        line.split(maxsplit=1)
        for line in succeed("sweep", "--list").splitlines()[2:]
        if line[0] != " "
    ]
    assert sorted(name for name, _ in rows) == STUDIES
    page = (ROOT / "docs" / "studies.md").read_text()
    assert all(f"`{study}`" in page or f"study={study}" in page for study in STUDIES)


def test_named_series_come_from_their_own_files_and_no_others(tmp_path):
    bars(60).to_csv("^gdaxi.csv")
    (tmp_path / "broken.csv").write_text("no prices here")
    overrides = ["data=named", "data.path=.", "data.tickers.DAX=^GDAXI", "evaluation.origins=5"]
    jobs = plan_sweep(expand([*overrides, "data.symbols=[DAX,vix]"])).jobs
    assert {job.trial.series.name: len(job.trial.series) for job in jobs} == {
        "DAX": 60,
        "vix": 1259,
    }
    with pytest.raises(DataError, match=r"no file for SPY, such as SPY\.csv"):
        plan_sweep(expand([*overrides, "data.symbols=SPY"]))
