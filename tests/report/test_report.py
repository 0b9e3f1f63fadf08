import base64
import csv
import io
import re

import pandas as pd
import pytest

from helpers import run_jobs, scored_trials, walk
from outsample.backtesting.plan import plan_sweep
from outsample.boards.judging import judge_runs
from outsample.config.sweep import expand
from outsample.report.page import Picture
from outsample.report.sweep.page import sweep_files, sweep_page, sweep_tables
from outsample.report.sweep.terminal import print_leaderboards, print_verdicts
from outsample.report.terminal import open_console

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\nonsense{$ 茅台"]


def test_a_long_leaderboard_fits_100_columns_and_keeps_the_baseline(capsys):
    overrides = [
        "model=counted",
        "model.number=range(40)",
        "target.smooth=3",
        "evaluation.origins=9",
    ]
    boards = judge_runs(scored_trials(walk(30), *overrides, "evaluation.refit=0"), "mape")
    (board,) = boards
    assert [one.scores["mape"] for one in board.ranked] == sorted(
        e.scores["mape"] for e in board.ranked
    )
    board.ranked.sort(key=lambda scored: scored.is_baseline)
    print_leaderboards(open_console(), boards, {})
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 100
    assert "41  random_walk (baseline)" in out
    assert "has 10 more" in out


@pytest.mark.parametrize(
    ("overrides", "rank_by", "shown"),
    [
        ("model=ridge", "skill", ["historical_mean"]),
        ("model=ridge", "qlike_gain", ["ewma", "variance_so_far"]),
        ("model=coin_flip", "skill", ["base_rate"]),
    ],
)
def test_the_rivals_stand_unranked_on_the_leaderboard(overrides, rank_by, shown, capsys):
    boards = judge_runs(scored_trials(walk(), overrides, "evaluation.refit=0"), rank_by)
    print_leaderboards(open_console(), boards, {})
    assert sorted(re.findall(r"- +(\w+) \(rival\)", capsys.readouterr().out)) == shown
    tables = {name: pd.read_csv(io.BytesIO(text)) for name, text in sweep_tables(boards).items()}
    assert set(shown) <= set(tables["rivals.csv"]["model"])
    assert tables["leaderboard.csv"]["rank"].tolist() == [1, 2]


def test_the_page_has_each_figure_with_a_line_on_it_and_needs_nothing_else():
    axes = ["model=ridge", "model.alpha=1,100", "features.lags=1,2", "evaluation.horizon=2"]
    page = sweep_page(
        "sweep", judge_runs(scored_trials(walk(600), *axes, "evaluation.origins=400"), "skill"), []
    )
    pictures = [b for section in page.sections for b in section.blocks if isinstance(b, Picture)]
    assert page.sections[0].title == "Verdict"
    assert [picture.name.removeprefix("1_") for picture in pictures] == [
        *("forecasts", "cumulative", "by_step", "by_year", "training", "coverage"),
        *("setting_1", "setting_2", "heat_map_1", "importances_1", "importances_2", "equity"),
    ]
    assert all(picture.reading and picture.png.startswith(b"\x89PNG") for picture in pictures)
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page.html())} == {"data:"}


def test_names_stay_text_in_the_page_and_its_tables(capsys):
    prices = pd.DataFrame({name: walk(120, seed) for seed, name in enumerate(NAMES)})
    boards = judge_runs(scored_trials(prices, "model=drift", "evaluation.origins=40"), "skill")
    files = sweep_files(NAMES[0], boards, NAMES)
    html = files["report.html"].decode()
    assert "<script" not in html
    assert "&lt;script&gt;alert(1)" in html
    tables = [base64.b64decode(text) for text in re.findall(r'csv;[^,]*base64,([^"]*)', html)]
    tables += [content for name, content in files.items() if name.endswith(".csv")]
    cells = {
        cell for table in tables for row in csv.reader(io.StringIO(table.decode())) for cell in row
    }
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    print_verdicts(open_console(), boards)
    assert f"{NAMES[0]}: drift does not beat" in capsys.readouterr().out


def test_on_okkels_first_experiment_the_hit_rate_is_shown_and_explained():
    plan = plan_sweep(expand(["study=okkels_1", "model=nu_svr,no_change,last_direction"]))
    boards = judge_runs(run_jobs(plan.jobs), "skill")
    scores = {one.label: one.scores for one in boards[0].ranked}
    assert scores["no_change"]["mse"] == pytest.approx(165.01, abs=0.005)
    assert scores["random_walk"]["mse"] == pytest.approx(93.84, abs=0.005)
    html = sweep_page(plan.name, boards, []).html()
    assert "The baseline calls the direction 75.5% of the time with no skill at all" in html
    assert "None of 2 trials beats the random walk" in html
    assert f"<td>{scores['nu_svr']['hit_rate']:.1%}</td>" in html
