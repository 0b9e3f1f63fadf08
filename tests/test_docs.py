"""The snippets of the README and the docs, as they are written there."""

import re
import shlex
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import generate
import outsample
from helpers import ROOT, bars
from hub import BOLT, weights_of
from outsample.backtesting.plan import plan_sweep
from outsample.cli.arguments import parsers
from outsample.config.sweep import expand
from processes import succeed
from simulated_panels import ragged_panel

# The tutorial is left out of the snippets, since tests/flows/test_python.py runs it as a notebook.
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text() for page in PAGES if page.stem != "tutorial")
BLOCKS = re.findall(r"(?:`([^`]+)`:\n\n)?```([\w ]*)\n(.*?)```", TEXT, re.DOTALL)
PYTHON = [code for name, kind, code in BLOCKS if kind == "python" and not name]
# A guide opens with an example, and with lines that it prints.
OPENING = re.compile(r"[^`]*?(?:`[^`]+`[^`]*?)*```(\w+)\n([^`]*)```\n[^`]*```text\n([^`]*)```")
NO_GUIDES = ("README", "api", "architecture", "glossary", "performance", "prefect", "tutorial")
EXAMPLES = {p.stem: OPENING.match(p.read_text()) for p in PAGES if p.stem not in NO_GUIDES}
SCRIPTS = [code for code in PYTHON if "@champion" not in code]
LINES = [line for _, kind, code in BLOCKS if kind == "sh" for line in code.splitlines()]
COMMANDS = [shlex.split(line, comments=True)[1:] for line in LINES if line.startswith("outsample ")]
SWEEPS = [words for words in COMMANDS if words[0] in ("run", "sweep") and "--list" not in words]
# These serve until they are stopped. The tests of the web page and of schedules start them.
SERVING = [words for words in COMMANDS if words[0] == "ui" or "--cron" in words]


@pytest.fixture(autouse=True)
def _files_that_the_docs_speak_of(_in_scratch_folder):
    bars(600).round(2).to_csv("prices.csv")
    (1.001 * bars(600)["close"].shift()[-100:]).rename("bull").to_csv("forecasts.csv")
    stocks = ragged_panel(0, 8, 700)
    stocks.assign(date=stocks["date"] + pd.Timedelta(weeks=230)).to_csv("stocks.csv", index=False)
    for name, _, code in BLOCKS:
        if name.startswith("my_configs/"):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(code)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("guide", EXAMPLES)
def test_a_guide_opens_with_an_example_that_prints_what_it_shows(guide, capsys):
    kind, code, shown = EXAMPLES[guide].groups()
    if BOLT in code:
        weights_of(BOLT)
    if kind == "python":
        exec(code, {})
        printed = capsys.readouterr().out
    else:
        commands = (shlex.split(line)[1:] for line in code.splitlines())
        inline = ["runner=inline"] if "sweep model" in code else []
        printed = "".join(succeed(*words, *inline) for words in commands)
    for line in shown.splitlines():
        assert " ".join(line.split()) in " ".join(printed.split())


@pytest.mark.parametrize(
    "code", sorted({*SCRIPTS} - {found[2] for found in EXAMPLES.values()}), ids=len
)
def test_a_python_snippet_runs_and_prints(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("words", SWEEPS, ids=" ".join)
def test_a_sweep_passes_every_check_that_comes_before_the_work(words):
    arguments = parsers()[1][words[0]].parse_intermixed_args(words[1:])
    sweep = expand(arguments.overrides, arguments.config_dir)
    assert (len(sweep.trials) > 1 or sweep.space is not None) == (words[0] == "sweep")
    assert any(job.trial.is_baseline for job in plan_sweep(sweep).jobs)


def test_the_other_commands_run_after_the_first_sweep():
    """tests/flows/test_ui.py runs those of the pages on nights and on Prefect."""
    succeed("run", "data.path=prices.csv", "model=drift", "evaluation.reserve=2017")
    run_id = succeed(*SWEEPS[0], "runner=inline").split("Run id:")[1].split()[0]
    others = "".join(page.read_text() for page in PAGES if page.stem not in ("nightly", "prefect"))
    commands = dict.fromkeys(
        tuple(shlex.split(line, comments=True)[1:])
        for line in LINES
        if line.startswith("outsample ") and line in others and "OTHER_RUN_ID" not in line
    )
    # These make a new latest sweep, and a judged table cannot be promoted or audited.
    for words in sorted(commands, key=lambda words: words[0] in ("judge", "confirm")):
        if list(words) in SERVING:
            parsers()[1][words[0]].parse_intermixed_args(words[1:])
        elif list(words) not in SWEEPS:
            typed = [run_id if word == "RUN_ID" else word for word in words]
            assert succeed(*typed, *["runner=inline"] * (words[0] == "nightly"))


@pytest.mark.parametrize("model", ["reversal", "recent", "neighbours"])
def test_the_example_models_forecast(model):
    overrides = [f"model={model}", "evaluation.horizon=2"]
    table = outsample.backtest(bars(600), overrides, config_dir="my_configs").forecasts
    assert set(table["status"]) == {"ok"}


def test_a_model_of_ones_own_takes_under_thirty_lines():
    assert sum(code.count("\n") for name, _, code in BLOCKS if "reversal" in name) < 30


def test_the_generated_pages_are_up_to_date_and_cover_the_public_surface():
    for path, content in generate.pages().items():
        assert path.read_text() == content, "run: make docs"
    names = {name.removeprefix("flows.") for _, name, _ in generate.documented()}
    assert names >= {*outsample.__all__, *outsample.flows.__all__} - {"__version__"}


def test_the_examples_in_the_docstrings_run(monkeypatch):
    """Those of the flows need a server, and tests/flows/test_ui.py has their like."""
    sweep = outsample.sweep

    @cache
    def inline(*overrides):
        return sweep(names["prices"], [*overrides, "runner=inline", "evaluation.origins=30"])

    monkeypatch.setattr(outsample, "sweep", lambda _, overrides: inline(*overrides), raising=False)
    lines = re.findall(r"(?m)^>>> (.*)", generate.api_reference())
    names = {"outsample": outsample}
    for line in lines:
        code = compile(line, "example", "exec")
        if ".flows." not in line:
            exec(code, names)
    assert "the random walk" in Path("report.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
