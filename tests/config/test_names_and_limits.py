"""Odd tickers, and settings that ask for too much."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import bars, brief_training, model_names, walk
from outsample.backtesting.plan import plan_sweep
from outsample.cli.files import is_setting
from outsample.config.repeat import overrides_for
from outsample.config.settings import as_yaml, from_yaml
from outsample.config.sweep import expand, single_trial
from outsample.errors import ConfigError
from outsample.models.effective import effective
from outsample.workspace import Workspace

TICKERS = ["EURUSD=X", "6E=F", "^GSPC", "BRK.B", "BRK/B", "M&M.NS", "S&P 500", "BTC-USD", "7203"]
TICKERS += ["005930", "0700.HK", "TRUE", "NAN", "INF", "ON", "NULL", "1E5", "NYSE:T"]
# However large, these cost no more than the data does.
FREE = {"max_depth", "min_samples_leaf", "min_child_samples", "patience", "batch_size", "degree"}


def planned(*overrides):
    plan = plan_sweep(expand(["evaluation.origins=5", *overrides]))
    Workspace.current().create()
    for ingestion in plan.ingestions:
        ingestion.store(Workspace.current())
    return plan.jobs[0]


@pytest.mark.parametrize("name", TICKERS)
def test_a_ticker_can_be_typed_stored_and_repeated(name):
    parts = {key: walk(40, name="close") for key in (name, "other")}
    pd.concat(parts, names=["ticker"]).to_csv("p.csv")
    assert not is_setting(name)
    for written in (name, f"[{name}]", f"{name},other"):
        assert expand([f"data.symbols={written}"]).trials[0].data.symbols == (name,)
    job = planned("data.path=p.csv", "model=drift", f"data.symbols={name}")
    assert from_yaml(as_yaml(job.pinned)).data.symbols == (name,)
    assert planned(*overrides_for(job.pinned, None)).key == job.key
    if "=" not in name:
        assert single_trial([f"data.tickers.{name}={name}"]).data.ticker(name) == name
    assert single_trial([f"data.tickers.x={name}"]).data.ticker("x") == name


@settings(max_examples=12)
@given(
    st.lists(
        st.from_regex(
            r"0[0-9]{1,5}|[1-9][0-9_]{0,3}(\.[0-9]0?|E[0-9]|:[0-5][0-9])?", fullmatch=True
        )
        | st.sampled_from(["ON", "no", "TRUE", "Y", "0x1F", ".INF", "NAN", "2020-01-01"]),
        min_size=1,
        max_size=6,
        unique=True,
    )
)
def test_a_name_that_yaml_would_take_for_a_value_stays_as_it_is_written(names):
    for folder in ("data", "study"):
        Path(folder).mkdir(exist_ok=True)
    listed = "".join(f"\n  - {name}" for name in names)
    Path("data/mine.yaml").write_text(
        f"source: yahoo\nsymbols:{listed}\ntickers:\n  {names[0]}: {names[-1]}"
    )
    Path("study/mine.yaml").write_text(
        f"# @package _global_\ndata: {{day_ends: 17:00}}\nmodel: {{input: {names[0]}}}\n"
        f"features:\n  exogenous: [{names[0]}, {{series: {names[-1]}, delay: 010}}]"
    )
    (trial,) = expand(["data=mine", "study=mine", "model=signal"], ".").trials
    assert (list(trial.data.symbols), trial.data.ticker(names[0])) == (names, names[-1])
    assert [spec.series for spec in trial.features.exogenous] == [names[0], names[-1]]
    assert (trial.model.arguments["input"], trial.data.day_ends) == (names[0], "17:00")
    for typed in (f"[{names[0]}]", f"[{{series:{names[0]},lags:2}}]"):
        assert (
            single_trial([f"features.exogenous={typed}"]).features.exogenous[0].series == names[0]
        )


@pytest.mark.parametrize(
    "line",
    [
        "evaluation.horizon=1000000",
        "evaluation.horizon=2000 evaluation.origins=5000",
        "model=ridge features.lags=100000",
        "model=ridge features=technical features.indicator_lags=100000",
        "tuning.folds=100000",
        "runner.workers=100000",
        "model=lightgbm tuning.grid.n_estimators=[10,100000000]",
        "model=zhang model.learner.hidden=100000000",
    ],
)
def test_a_setting_past_its_limit_is_refused_and_a_stored_one_still_opens(line):
    settings = from_yaml(as_yaml(single_trial(line.split())))
    with pytest.raises(ConfigError, match=r"limit (is|of) [\d,]+"):
        effective(settings)


@pytest.mark.parametrize("model", model_names())
def test_every_count_of_a_model_has_a_limit_or_costs_nothing(model):
    settings = single_trial([f"model={model}", *brief_training(model)])
    for name, value in settings.model.arguments.items():
        if type(value) is int and name not in FREE:
            huge = settings.model.model_copy(
                update={"arguments": settings.model.arguments | {name: 10**9}}
            )
            with pytest.raises(ConfigError):
                effective(settings.model_copy(update={"model": huge}))


def test_noise_in_adjusted_closes_is_no_revision_and_keeps_the_snapshot_and_the_key():
    prices = bars(200).assign(**{"Adj Close": lambda table: 0.9 * table["close"]})
    line = ["data.path=p.csv", "model=drift", "data.end=2015-08-31"]

    def download(rows, seed):
        noise = 1 + np.random.default_rng(seed).uniform(-8e-7, 8e-7, rows)
        prices[:rows].assign(**{"Adj Close": prices["Adj Close"][:rows] * noise}).to_csv("p.csv")
        plan = plan_sweep(expand(["evaluation.origins=5", *line]))
        return plan.jobs[0], plan.ingestions[0].store(Workspace.current())

    (first, _), (again, revisions), (longer, later) = map(download, (190, 190, 200), range(3))
    assert (again.pinned.data.snapshot, revisions, later) == (first.pinned.data.snapshot, [], [])
    assert first.key == again.key == longer.key
    prices.iloc[50, -1] *= 1.0001
    revised, (revision,) = download(200, 3)
    assert (revised.key != first.key, "differs on 1 of" in str(revision)) == (True, True)


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("model=ridge", {"close"}),
        ("model=ridge features.indicators=[obv]", {"close", "volume"}),
        ("model=ridge features.indicators=[willr]", {"close", "high", "low"}),
        ("model=har", {"open", "high", "low", "close"}),
        ("model=ridge features.exogenous=[x]", {"close", "x"}),
    ],
)
def test_a_key_depends_on_the_columns_that_the_trial_reads(line, read):
    def key(changed):
        prices = bars(100).assign(x=lambda table: table["close"].round())
        prices.loc[prices.index[50], changed] *= 1.001
        prices.to_csv("p.csv")
        return planned("data.path=p.csv", *line.split()).key

    usual = key([])
    assert {name for name in [*bars(1), "x"] if key([name]) != usual} == read
