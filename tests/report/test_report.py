import csv
import io

import pandas as pd
from PIL import Image

from outsample.config.sweep import expand
from outsample.evaluation.outcome import Outcome, leaderboard, standing
from outsample.evaluation.plan import plan_sweep
from outsample.evaluation.scores import COUNTS, SCORES
from outsample.report.figures import skill_chart
from outsample.report.terminal import open_console, print_leaderboard
from outsample.text import printable, spreadsheet_csv


def board(plan):
    """Every trial beats the baseline, so that the baseline ranks last."""
    rows = []
    for number, job in enumerate(reversed(plan.jobs)):
        scores = dict.fromkeys(SCORES, 1e12 * number) | dict.fromkeys(COUNTS, 0)
        rows.append(standing(job, Outcome(None, scores, None, 1.0), "id"))
    return leaderboard(rows)


def test_a_long_leaderboard_fits_100_columns_and_keeps_the_baseline(capsys):
    overrides = ["model=lightgbm", "seed=range(10)", "features.indicators=[mom,rsi,macd_5_35],[]"]
    overrides += ["model.min_child_samples=5,10", "model.learning_rate=0.001,0.002"]
    plan = plan_sweep(expand(overrides))
    print_leaderboard(open_console(), board(plan), plan)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 100
    assert "81  random_walk (baseline)" in out
    assert "has 50 more" in out


def test_a_series_name_is_no_formula_in_the_chart():
    table = board(plan_sweep(expand(["model=drift"]))).assign(board=r"$\nonsense{$ 茅台")
    assert Image.open(io.BytesIO(skill_chart(table))).width > 500


def test_text_is_no_formula_in_a_spreadsheet():
    table = pd.DataFrame({"name": ["=1+1", "@x", "-2", "plain", None], "value": -1.5})
    rows = list(csv.reader(io.StringIO(spreadsheet_csv(table))))
    assert [name for name, _ in rows[1:]] == ["'=1+1", "'@x", "'-2", "plain", ""]
    assert {value for _, value in rows[1:]} == {"-1.5"}


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[2Jé\n") == r"a\x1b[2Jé\n"
