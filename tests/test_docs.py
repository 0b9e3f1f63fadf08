"""The snippets of the README and the docs, as they are written there."""

import re
import shlex
from pathlib import Path

import pytest

import outsample
from helpers import ROOT, bars
from outsample.cli.arguments import parsers
from outsample.config.sweep import expand
from outsample.evaluation.plan import plan_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text() for page in PAGES)
BLOCKS = re.findall(r"(?:`([^`]+)`:\n\n)?```(\w*)\n(.*?)```", TEXT, re.DOTALL)
SCRIPTS = [code for name, kind, code in BLOCKS if kind == "python" and not name]
LINES = [line for _, kind, code in BLOCKS if kind == "sh" for line in code.splitlines()]
SWEEPS = [line for line in LINES if line.startswith(("outsample run", "outsample sweep"))]


@pytest.fixture(autouse=True)
def _files_that_the_docs_speak_of(_in_scratch_folder):
    bars(600).round(2).to_csv("prices.csv")
    for name, _, code in BLOCKS:
        if name.startswith("my_configs/"):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(code)


@pytest.mark.parametrize("code", SCRIPTS, ids=range(len(SCRIPTS)))
def test_a_python_snippet_runs_and_prints(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("line", SWEEPS)
def test_a_command_passes_every_check_that_comes_before_the_work(line):
    _, command, *words = shlex.split(line, comments=True)
    arguments = parsers()[1][command].parse_intermixed_args(words)
    sweep = expand(arguments.overrides, arguments.config_dir)
    assert (len(sweep.trials) > 1) == (command == "sweep")
    assert any(job.trial.is_baseline for job in plan_sweep(sweep).jobs)


@pytest.mark.parametrize("model", ["reversal", "neighbours"])
def test_the_example_models_forecast(model):
    overrides = [f"model={model}", "evaluation.horizon=2"]
    table = outsample.backtest(bars(600), overrides, config_dir="my_configs").forecasts
    assert set(table["status"]) == {"ok"}


def test_a_model_of_ones_own_takes_under_thirty_lines():
    assert sum(code.count("\n") for name, _, code in BLOCKS if "reversal" in name) < 30


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
