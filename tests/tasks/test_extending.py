"""A task is one module, and a score is one function."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import outsample
from helpers import OWN_CONFIGS, ROOT, from_returns, walk
from outsample import ConfigError
from processes import succeed

SWEEP = ["sweep", "data.path=p.csv", "model=ridge,drift", "runner=inline", "runner.workers=1"]


def test_a_module_among_the_tasks_gets_its_leaderboard_verdict_and_report():
    package = Path("outsample")  # a copy, which Python finds first in the working folder
    for source, folder in (("src/outsample", "."), ("conf", "conf"), ("flows", "flows")):
        shutil.copytree(ROOT / source, package / folder)
    shutil.copy(Path(__file__).with_name("absolute_error.py"), package / "tasks")
    noise = np.random.default_rng(0).normal(0, 0.01, 600)
    from_returns(lfilter([1], [1, -0.5], noise)).set_axis(walk(600).index).to_csv("p.csv")
    words = [*SWEEP, "evaluation.rank_by=median_gain"]
    environment = os.environ | {"PYTHONPATH": str(Path.cwd())}
    done = subprocess.run(
        [sys.executable, "-m", "outsample", *words], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    sentence = "1 of 2 trials beats the random walk on absolute error"
    assert sentence in done.stdout
    folder = next(Path("mlruns").rglob("leaderboard.csv")).parent
    board = pd.read_csv(folder / "leaderboard.csv")
    assert board["median_gain"].is_monotonic_decreasing
    assert board[["model", "median_skilled"]].iloc[0].tolist() == ["ridge", True]
    assert pd.read_csv(folder / "verdicts.csv")["median_winners"].tolist() == [1]
    report = (folder / "report.html").read_text()
    assert all(text in report for text in (sentence, "median gain", "the median price"))


def test_few_files_outside_the_tasks_and_models_ask_what_kind_of_trial_it_is():
    question = re.compile(
        r"panel\.mode\b(?!\")|\bUNIVERSE\)|\.is_(panel|pooled|variance|classifier)\b"
        r"|\.forecasts_variance|(?:[=!]=|is|not) (Gives\.(VARIANCE|PROBABILITY)|VARIANCE)\b"
        r"|return VARIANCE|isinstance\(.*(Panel|Variance)"
    )
    source = ROOT / "src" / "outsample"
    asking = [
        path.relative_to(source).as_posix()
        for path in source.rglob("*.py")
        if path.relative_to(source).parts[0] not in ("tasks", "models", "config")
        and question.search(path.read_text())
    ]
    assert "backtesting/panel_trial.py" in asking
    assert len(asking) <= 8, asking


def test_a_score_in_the_config_folder_ranks_a_sweep_and_its_report():
    walk(300).to_csv("p.csv")
    name, folder = "own_scores.worst_error", ["--config-dir", str(OWN_CONFIGS)]
    assert name in succeed(*SWEEP, *folder, f"evaluation.rank_by={name}", "evaluation.origins=50")
    result = outsample.load_sweep()
    board = result.leaderboard
    assert board[name].is_monotonic_decreasing
    for trial, score in zip(board["trial"], board[name], strict=True):
        own = result.forecasts(trial)[:50]
        assert score == pytest.approx(-(own["actual"] - own["point"]).abs().max())
    assert "is now the champion" in succeed("promote", "--no-baseline")
    assert "1 new origin" in succeed("nightly", "--once", "runner=inline", "--stale-days=99999")

    succeed(*SWEEP, "evaluation.origins=50")
    assert name in succeed("report", *folder, "--rank-by", name)


def test_a_score_that_is_missing_or_fails_is_named():
    with pytest.raises(ConfigError, match=r"Cannot import the score own_scores\.absent"):
        outsample.backtest(walk(), ["evaluation.rank_by=own_scores.absent"], config_dir=OWN_CONFIGS)
    words = ["model=drift", "evaluation.rank_by=own_scores.broken"]
    with pytest.raises(outsample.FitError, match=r"the score own_scores\.broken gave no number"):
        outsample.backtest(walk(), words, config_dir=OWN_CONFIGS)
