"""`outsample judge` logs and reports like a sweep."""

from pathlib import Path

import pandas as pd
import pytest

import outsample
from helpers import artifact, children, logged_runs, walk
from processes import cli, succeed

NAME = "=1+<b>"


def test_a_table_is_logged_reported_and_counted_among_earlier_trials():
    (prices := walk(400)).to_csv("p.csv")
    words = ["model=drift", "evaluation.origins=100"]
    drift = outsample.backtest(prices, words).forecasts[:100].set_index("date")
    table = {"actual": drift["actual"], NAME: drift["last"] * 1.001, "up": drift["last"] * 1.002}
    pd.DataFrame(table).assign(copy=drift["actual"]).to_csv("given.csv")
    judging = ["judge", "given.csv", "data.path=p.csv", "runner.workers=1"]
    done = cli(*judging)
    out = " ".join(done.stdout.split())
    assert done.returncode == 1
    for words_said in ("None of 2 trials beats", "cannot be audited", "it copies the outcome"):
        assert words_said in out

    client, runs = logged_runs(Path.cwd())
    sweep = runs["given.csv on walk"]
    trials = children(client, sweep.info.run_id)
    assert set(trials) == {NAME, "up", "copy", "random_walk"}
    assert trials[NAME].data.tags["repeat"] == f"outsample {' '.join(judging)}"
    assert artifact(trials[NAME], "forecasts.svg").exists()
    assert "=1+&lt;b&gt;" in artifact(sweep, "report.html").read_text()
    with pytest.warns(UserWarning, match="copy"):
        expected = outsample.judge(prices, "given.csv")
    stored = outsample.load_sweep()
    assert stored.verdict["verdict"][0] == expected.verdict["verdict"][0]
    assert stored.leaderboard["rmse"].tolist() == pytest.approx(
        expected.leaderboard["rmse"].tolist(), nan_ok=True
    )
    assert "cannot be audited" in succeed("report")

    for verb in ("promote", "audit"):
        refused = cli(verb, trials[NAME].info.run_id)
        assert (refused.returncode, "made elsewhere" in " ".join(refused.stderr.split())) == (
            2,
            True,
        )
    assert "for 2 earlier trials" in succeed("run", "data.path=p.csv", *words)
    assert "3 trials" in succeed("compare", sweep.info.run_id, outsample.load_sweep().run_id)
