"""Comparing runs in MLflow's own pages, from the link that a sweep prints."""

import json
import re
from urllib.parse import parse_qs

import pandas as pd
import pytest
from playwright.sync_api import expect

from helpers import OWN_CONFIGS, artifact, bars, children, logged_runs
from processes import browser_page, cli, succeed
from simulated_panels import ragged_panel

pytestmark = pytest.mark.xdist_group("browser")

QUICK = ["evaluation.origins=40", "evaluation.refit=0", "runner=inline", "runner.workers=1"]
# The overrides, those that widen the sweep, its score, and the swept settings.
SWEEPS = {
    "price": (
        ["data.path=bars.csv", "model=svr", "model.C=0.1,1", "features.lags=2"],
        ["features.lags=2,5"],
        "skill",
        ["model.C", "features.lags"],
    ),
    "volatility": (
        ["data.path=bars.csv", "model=har", "evaluation.window=200,250"],
        ["evaluation.window=200,250,300"],
        "qlike_gain",
        ["evaluation.window"],
    ),
    "panel": (
        ["data.path=panel.csv", "panel=pooled", "model=ridge", "features.lags=1,2"],
        ["features.lags=1,2,3"],
        "rank_ic",
        ["features.lags"],
    ),
}


@pytest.fixture(scope="module")
def widened(ui):
    """The link of each widened sweep, and its run's id."""
    bars(400).to_csv(ui.folder / "bars.csv")
    ragged_panel(3, 15, 200, 0.3).to_csv(ui.folder / "panel.csv", index=False)
    found = {}
    for task, (overrides, wider, *_) in SWEEPS.items():
        succeed("sweep", *QUICK, *overrides, cwd=ui.folder)
        out = succeed("sweep", *QUICK, *overrides, *wider, cwd=ui.folder)
        assert "Reused 2 trials" in out
        found[task] = [out.split(label)[1].split()[0] for label in ("the runs:", "Run id:")]
    return found


@pytest.fixture(scope="module")
def page():
    with browser_page(1700) as opened:
        yield opened


def visit(page, url):
    page.goto("about:blank")
    page.goto(url)


def shown(page, column):
    """A column's cells from the top down. The grid keeps its rows in no order."""
    cells = page.locator(f'.ag-row .ag-cell[col-id="{column}"]')
    expect(cells).to_have_count(page.locator(".ag-center-cols-container .ag-row").count())
    pairs = cells.evaluate_all(
        "cells => cells.map(c => [+c.closest('.ag-row').getAttribute('row-index'), c.innerText])"
    )
    return [text.strip().splitlines()[-1] for _, text in sorted(pairs)]


NAMES = "attributes.`Run Name`"


@pytest.mark.parametrize("task", SWEEPS)
def test_a_widened_sweeps_link_shows_every_trial_best_first(task, widened, ui, page):
    (link, run_id), (*_, score, settings) = widened[task], SWEEPS[task]
    client, _ = logged_runs(ui.folder)
    table = pd.read_csv(artifact(client.get_run(run_id), "leaderboard.csv"))
    visit(page, link)
    expect(page.get_by_text(f"{len(table)} matching runs")).to_be_visible()
    for name in ("rank", score, "series", *settings, "finding"):
        expect(page.get_by_role("columnheader", name=name).first).to_be_visible()
    assert shown(page, NAMES) == table["trial"].tolist()
    scores = list(map(float, shown(page, f"metrics.`{score}`")))
    assert scores == pytest.approx(sorted(table[score], reverse=True))


def test_the_links_chart_draws_the_score_against_the_swept_settings(widened, page):
    visit(page, widened["price"][0])
    expect(page.get_by_text("5 matching runs")).to_be_visible()
    page.locator('label:has(input[value="CHART"])').click()
    axes = page.locator(".parcoords .dimension text.label")
    expect(axes).to_have_text([re.compile(name) for name in ("model.C", "features.lags", "skill")])


def test_the_list_shows_each_sweeps_own_score_and_p_value(widened, ui, page):
    client, _ = logged_runs(ui.folder)
    visit(page, widened["price"][0].partition("&")[0])
    expect(page.get_by_role("columnheader", name="finding").first).to_be_visible()
    columns = [NAMES, "params.`series`", "tags.`scored_by`"]
    columns += [f"metrics.`{name}`" for name in ("best_score", "lead_p")]
    rows = {name: rest for name, *rest in zip(*(shown(page, c) for c in columns), strict=True)}
    for task, (_, run_id) in widened.items():
        run = client.get_run(run_id)
        series, scored_by, *numbers = rows[run.info.run_name]
        assert (series, scored_by) == ("universe" if task == "panel" else "bars", SWEEPS[task][2])
        wanted = [run.data.metrics[name] for name in ("best_score", "lead_p")]
        assert list(map(float, numbers)) == pytest.approx(wanted)
    expect(page.get_by_role("columnheader", name="best_skill")).to_have_count(0)


@pytest.mark.parametrize("task", ["price", "panel"])
def test_a_reused_trials_forecasts_preview(task, widened, ui, page):
    name = {"price": "svr C=1 lags=2", "panel": "ridge lags=1"}[task]
    visit(page, widened[task][0])
    page.get_by_role("link", name=name).click()
    page.goto(f"{ui.mlflow}/{page.get_by_role('link', name='Its forecasts').get_attribute('href')}")
    page.wait_for_function("[...document.images].some(image => image.naturalWidth === 760)")
    page.get_by_text("forecasts.csv").click()
    expect(page.get_by_role("columnheader", name="actual")).to_be_visible()
    run = children(logged_runs(ui.folder)[0], widened[task][1])[name]
    first = pd.read_csv(artifact(run, "forecasts.csv"), dtype=str)["point"][0]
    expect(page.get_by_text(first, exact=True).first).to_be_visible()


def test_comparing_all_runs_leaves_out_the_sweep_and_failed_trials_which_have_no_score(ui, page):
    faults = ["--config-dir", OWN_CONFIGS, "model=faulty,drift", "model.fault=raise"]
    out = cli("sweep", *faults, *QUICK, "experiment=compared", cwd=ui.folder).stdout
    runs = logged_runs(ui.folder, "compared")[1]
    visit(page, out.split("the runs:")[1].split()[0].partition("&")[0])
    page.locator('.ag-row button[data-component-id*="runnamecellrenderer"]').click()
    expect(page.get_by_role("link", name="random_walk")).to_be_visible()
    page.get_by_label("Select all runs").click()
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
    (ids,) = parse_qs(page.url.partition("?")[2])["runs"]
    assert set(json.loads(ids)) == {runs[name].info.run_id for name in ("drift", "random_walk")}
