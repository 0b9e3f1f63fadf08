"""A model that has learnt the test period by heart."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import outsample
from helpers import OWN_CONFIGS, logged_runs, only_trial, scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.boards.standing import trial_findings
from processes import succeed

PRICES = walk(400)
DAYS = [str(day.date()) for day in PRICES.index]


@pytest.fixture(autouse=True)
def _memory(_in_scratch_folder):
    PRICES.to_pickle("memory.pkl")


def verdict_of(remembers, stated, *settings, prices=PRICES):
    words = ["model=memory", f"model.until={remembers}", f"model.trained_until={stated}", *settings]
    return outsample.backtest(prices, words, config_dir=OWN_CONFIGS).verdict.iloc[0]


@pytest.mark.parametrize("row", [300, 330, 385, 399])
@pytest.mark.parametrize("rank_by", ["skill", "pinball_skill"])
def test_it_never_wins_without_the_caveat(row, rank_by):
    found = verdict_of(DAYS[row], DAYS[row], f"evaluation.rank_by={rank_by}")
    for task in ("", "distribution_", "volatility_"):
        assert found[f"{task}skilled"] == 1 or task
        assert not found[f"{task}winners"] or "pretrained" in found[f"{task}caveats"]
    assert f"on data up to {DAYS[row]}" in found["verdict"]
    if row <= 330:
        assert (found["later_origins"], found["later_skilled"]) == (399 - row, 0)
        assert (
            f"origins from {DAYS[row]} alone, after the training data: memory" in found["verdict"]
        )
    else:
        assert "later_origins" not in found
        assert ("14 later origins alone are too few" in found["verdict"]) == (row == 385)


def test_skill_that_lasts_shows_on_the_later_origins():
    found = verdict_of(DAYS[-1], DAYS[250])
    assert (found["later_skilled"], found["caveats"]) == (1, "pretrained")


def test_a_test_after_the_training_data_has_no_caveat():
    found = verdict_of(DAYS[-1], DAYS[149])
    assert (found["skilled"], found["caveats"]) == (1, "")
    assert "trained" not in found["verdict"]
    assert verdict_of(DAYS[-1], DAYS[150])["caveats"] == "pretrained"


def test_an_unknown_date_or_undated_rows_leave_every_origin_in_doubt():
    assert "does not say when" in verdict_of(DAYS[-1], "null")["verdict"]
    assert (
        verdict_of(DAYS[-1], 1990, prices=PRICES.reset_index(drop=True))["caveats"] == "pretrained"
    )


def test_a_year_or_a_month_counts_to_its_end():
    assert "up to 2015-12-31" in verdict_of(DAYS[-1], 2015)["verdict"]
    assert "up to 2016-02-29" in verdict_of(DAYS[-1], "2016-02")["verdict"]


def test_the_caveat_is_the_pretrained_trials_alone():
    runs = scored_trials(PRICES, "model=memory", f"model.trained_until=2000,{DAYS[-1]}")
    findings = {t.trained_until: text for t, text in trial_findings(judge_runs(runs, "skill")[0])}
    assert findings["2000-12-31"] == "skilled"
    assert findings[DAYS[-1]] == "skilled; caveat: pretrained"


def test_a_universe_that_it_remembers():
    stocks = pd.concat([walk(300, seed, f"S{seed}") for seed in range(8)], axis=1)
    stocks.to_pickle("memory.pkl")
    found = verdict_of(
        DAYS[265], DAYS[265], "panel=separate", "evaluation.origins=220", prices=stocks
    )
    assert (found["price_skilled"], found["later_origins"], found["later_price_skilled"]) == (
        1,
        34,
        0,
    )
    assert "pretrained" in found["price_caveats"]
    assert "a loss stands" not in found["verdict"]


def test_judge_takes_the_date_and_keeps_that_of_our_own_table():
    prices, noise = walk(1200), np.random.default_rng(5).normal(0, 0.035, 1200)
    until = prices.index[1130].date()
    leads = 0.07 * (prices.pct_change() * (prices.index.date <= until) + noise)
    table = (prices.shift() * (1 + leads)).rename("theirs")[100:].reset_index()
    found = outsample.judge(prices, table, [f"model.trained_until={until}"]).verdict.iloc[0]
    assert (found["skilled"], found["later_origins"], found["later_skilled"]) == (1, 69, 0)
    assert "pretrained" in found["caveats"]
    assert "pretrained" not in outsample.judge(prices, table).verdict["caveats"][0]
    own = outsample.backtest(PRICES, ["model=memory", "model.noise=2"], config_dir=OWN_CONFIGS)
    own.forecasts.to_csv("own.csv", index=False)
    assert "pretrained" in outsample.judge(PRICES, "own.csv").verdict["caveats"][0]


def test_the_caveat_reaches_mlflow_promote_the_report_and_the_audit():
    PRICES.to_csv("prices.csv")
    words = ["--config-dir", OWN_CONFIGS, "model=memory", "data.path=prices.csv"]
    words += [f"model.until={DAYS[300]}", f"model.trained_until={DAYS[300]}"]
    assert "after the training data" in succeed("run", *words)
    assert (
        only_trial(logged_runs(Path.cwd())[1]).data.tags["finding"] == "skilled; caveat: pretrained"
    )
    assert "caveat: pretrained" in " ".join(succeed("promote").split())
    succeed("report")
    assert "after the training data" in Path("report.html").read_text()
    audited = succeed("audit", "--samples=1", "--placebos=0")
    assert "cannot see inside pretrained weights" in " ".join(audited.split())
