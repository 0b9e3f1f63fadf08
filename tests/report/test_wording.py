"""What each kind of report says: its question, its verdicts, its terms and its sources."""

import html
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from helpers import bars, from_returns, run_jobs, scored_trials, walk
from outsample.backtesting.plan import plan_sweep
from outsample.boards.judging import judge_runs
from outsample.boards.sentences import other_verdicts
from outsample.boards.tables import verdicts
from outsample.config.settings import IntervalSettings
from outsample.config.sweep import expand
from outsample.pipeline.planning import plan_of
from outsample.report.export import report_files
from outsample.report.page import Picture, Section, Text
from outsample.report.sweep.brief import brief_page
from outsample.report.sweep.glossary import GLOSSARY
from outsample.report.sweep.page import sweep_page
from outsample.report.sweep.provenance import provenance_blocks
from outsample.report.sweep.terminal import print_leaderboards, print_verdicts
from outsample.report.terminal import open_console
from outsample.report.terms import terms_in
from outsample.tasks.artifacts import BOUNCE
from outsample.tasks.base import all_tasks, task_named
from simulated_panels import ragged_panel

QUICK = ["evaluation.origins=60", "evaluation.refit=0"]
STOCKS = ragged_panel(0, 12, 330).set_index("date")
SEVERAL = pd.concat([walk(100, n, f"s{n}") for n in range(5)], axis=1)
VARIANCES = pd.Series(np.random.default_rng(0).gamma(2, size=300), name="RV")
# By kind: the prices, the sweep, the score that ranks it, and what it asks about.
KINDS = {
    "price": (walk(), "model=ridge,arima evaluation.horizon=2", "skill", "the price of walk"),
    "smoothed": (walk(), "model=drift target.smooth=3", "mase", "the smoothed price of walk"),
    "direction": (walk(), "model=coin_flip,last_direction", "skill", "the direction of walk"),
    "volatility": (bars(), "model=har,arma_garch", "qlike_gain", "the volatility of prices"),
    "variance": (VARIANCES, "model=har data.kind=variance", "qlike_gain", "the variance of RV"),
    "panel": (STOCKS, "panel=pooled model=ridge", "rank_ic", "the order of the returns of"),
    "panel volatility": (STOCKS, "panel=pooled model=har", "qlike_gain", "the volatility of"),
    "many series": (SEVERAL, "model=drift", "skill", "the price of s0, s1, s2 and 2 more"),
}
# Listed apart from the glossary, so that dropping a term from it fails.
JARGON = (
    "EWMA|QLIKE|origin|follow the leader|random walk|baseline|rival|skill|rank IC|Brier|RMSE|MASE|"
    "VaR|GARCH|Sharpe|drawdown|pinball|Kupiec|snapshot|EMA|bp"
)
OF_VOLATILITY = re.compile(r"(?i)volatil|variance|ewma|qlike|garch")


@cache
def boards_of(kind):
    prices, line, rank_by, _ = KINDS[kind]
    return judge_runs(scored_trials(prices, *line.split(), *QUICK), rank_by)


@cache
def page_of(kind):
    with pytest.MonkeyPatch.context() as patch:  # only the words matter here
        patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
        return sweep_page("sweep", boards_of(kind), [])


def printed(boards, capsys):
    print_leaderboards(open_console(), boards, {})
    print_verdicts(open_console(), boards)
    return " ".join(capsys.readouterr().out.split())


def visible(page):
    body = page.html().partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_opens_with_what_was_asked_and_found(kind):
    page = page_of(kind)
    assert f"forecast {KINDS[kind][3]}" in page.question
    answer = page.blocks[0]
    assert answer.style in ("lead", "good")
    assert re.search(r"p = \d|on 0 of 5 leaderboards", answer.text)
    assert f"{page.question} Verdict {answer.label}" in visible(page)


@pytest.mark.parametrize("kind", KINDS)
def test_each_term_is_explained_once_where_it_first_appears(kind):
    page, explained = page_of(kind).explained(), []
    for block in page.blocks:
        explained += [term.name for term in block.terms]
        words = " ".join([*block.wording(), *(term.meaning for term in block.terms)])
        for jargon in re.findall(rf"\b({JARGON})s?\b", words):
            assert any(jargon in name for name in explained), jargon
    assert len(explained) == len(set(explained)) > 10

    meanings = [term.meaning for block in page.blocks for term in block.terms]
    for name in ("report.html", "paper.tex", "notes.md"):
        *_, content = report_files(name, lambda: page_of(kind)).values()
        text = re.sub(r"\\text\w+|\W", "", html.unescape(content.decode()))
        places = [text.index(re.sub(r"\W", "", meaning)) for meaning in meanings]
        assert places == sorted(places)


def test_every_score_that_is_headed_by_an_abbreviation_or_a_surname_is_explained():
    scores = {k: v for task in all_tasks() for k, v in task.scores_at(IntervalSettings()).items()}
    headings = {name: one.heading for name, one in scores.items() if not one.heading.islower()}
    assert len(headings) > 20
    for name, heading in headings.items():
        assert terms_in([heading], GLOSSARY), heading
        assert terms_in([f"Ranked by {name}"], GLOSSARY), name


def test_a_section_that_is_added_later_takes_over_the_terms_that_it_uses_first():
    page = page_of("price")
    added = replace(page, sections=[Section("Settings", [Text("RMSE")]), *page.sections])
    first, *others = added.explained().blocks
    assert "RMSE" in [term.name for term in first.terms]
    assert "RMSE" not in [term.name for block in others for term in block.terms]


def test_beside_a_verdict_on_volatility_that_on_price_is_apart_and_says_so(capsys):
    boards, page = boards_of("volatility"), page_of("volatility")
    lead, others = page.sections[:2]
    assert not any("random walk" in block.text for block in lead.blocks)
    assert (others.title, others.blocks[0].label) == ("Also tested", "prices, price")
    brief = brief_page("sweep", boards)
    for text in (visible(page), printed(boards, capsys), brief.fragment(), brief.markdown()):
        assert re.findall(r"beats? the random walk(?!'s|&#)( on price)?", text) == [" on price"]
    assert "The volatility, 1 step ahead" in visible(page)


def test_a_panels_win_on_price_is_apart_and_keeps_its_caveats():
    returns = np.diff(np.random.default_rng(0).normal(0, 0.02, (301, 12)), axis=0)
    stocks = pd.concat({f"s{n}": from_returns(returns[:, n]) for n in range(12)}, axis=1)
    stocks.index = walk().index
    (board,) = boards = judge_runs(
        scored_trials(stocks, "panel=pooled", "model=ridge", *QUICK), "rank_ic"
    )
    assert BOUNCE in board.caveats(board.task)
    on_price = other_verdicts(board, boards)["price"]
    for words in ("ridge beats the random walk", "on price", "bid-ask bounce", "survivors only"):
        assert words in on_price
    assert "on price" not in brief_page("sweep", boards).blocks[0].text
    assert "on price" in verdicts(boards)["verdict"][0]


@pytest.mark.parametrize("kind", ["price", "smoothed", "direction", "many series"])
def test_a_sweep_whose_variances_are_constant_or_borrowed_never_mentions_volatility(kind, capsys):
    boards = boards_of(kind)
    for text in (
        visible(page_of(kind)),
        printed(boards, capsys),
        brief_page("", boards).markdown(),
    ):
        assert OF_VOLATILITY.findall(text) == []
    assert verdicts(boards)["volatility_p"].notna().all() == (kind != "direction")


def test_a_price_sweep_with_a_changing_variance_has_a_verdict_on_it_apart(capsys):
    boards = judge_runs(boards_of("volatility")[0].ranked, "skill")
    assert list(other_verdicts(boards[0], boards)) == ["volatility", "distribution"]
    assert "Also tested, volatility: " in printed(boards, capsys)


@pytest.mark.parametrize(
    ("line", "is_changing"),
    [
        ("model=arma_garch", True),
        ("model=arima evaluation.refit=1", False),
        ("model=arima target.transform=none", False),
        ("model=ets", False),
        ("model=ridge", False),
    ],
)
def test_a_variance_is_shown_only_if_it_follows_the_recent_past(line, is_changing, nasdaq):
    settings = ["evaluation.origins=60", *line.split()]
    runs = scored_trials(nasdaq["Close"]["2007":"2008"], *settings)
    assert judge_runs(runs, "skill")[0].shows(task_named("volatility")) == is_changing
    # A table of an earlier release does not say whether its variance is conditional.
    table = runs[0].load().drop(columns="is_conditional")
    assert (
        judge_runs([runs[0].with_scores(table, {}), *runs[1:]], "skill")[0].shows(
            task_named("volatility")
        )
        == is_changing
    )


def test_a_hybrid_has_the_changing_variance_of_its_base():
    line = ["model=arima_svr", "model.base=arma_garch", *QUICK]
    assert judge_runs(scored_trials(walk(), *line), "skill")[0].shows(task_named("volatility"))


@pytest.mark.parametrize(("kind", "score"), [("price", "Skill"), ("direction", "Brier skill")])
def test_the_figures_of_skill_are_titled_so(kind, score):
    titles = [block.title for block in page_of(kind).blocks if isinstance(block, Picture)]
    assert {f"{score} by year", f"{score} by step"} <= set(titles)
    assert not any("error" in title.lower() for title in titles)


def test_a_report_gives_its_commands_and_data_without_secrets():
    (board,) = boards_of("price")
    snapshot = board.first_trial.params["data.snapshot"]
    assert f"walk, from prices.csv (snapshot {snapshot})" in visible(page_of("price"))
    assert "from 2015-12-01 to 2016-02-22, and the outcomes to 2016-02-24" in visible(
        page_of("price")
    )

    url = "https://me:hunter2@example.com/p.csv?apikey=hunter2"
    data = {"data.source": "url", "data.path": None, "data.url": url}
    runs = [replace(run, params=run.params | data) for run in board.ranked]
    boards = [replace(board, ranked=runs)]
    command, source, _ = provenance_blocks(
        boards, boards, [f"outsample sweep 'data.url={url}' a=1"]
    )
    assert command.text == "outsample sweep 'data.url=https://example.com/p.csv?apikey=***' a=1"
    assert source.text.startswith("walk, from https://example.com/p.csv?apikey=*** (snapshot s")


@pytest.mark.parametrize("has_trials", [False, True])
def test_a_sweep_with_nothing_to_rank_still_says_what_it_asked(has_trials):
    runs = boards_of("price")[0].ranked
    failed = [replace(run, error="boom") for run in runs if not run.is_baseline]
    page = sweep_page(
        "", judge_runs(failed if has_trials else [r for r in runs if r.is_baseline], "skill"), []
    )
    assert "forecast the price of walk" in page.question
    assert page.blocks[0].text.startswith("No verdict")
    assert "from prices.csv" in visible(page)


def test_a_table_from_python_does_not_pass_for_the_bundled_series_of_its_name():
    def source(plan):
        boards = judge_runs(run_jobs(plan.jobs), "skill")
        return next(provenance_blocks(boards, [], [])).text

    line = ["model=no_change", "evaluation.origins=3"]
    assert source(plan_sweep(expand(line))).startswith("nasdaq, from the bundled series")
    assert source(plan_of(line, None, walk(name="nasdaq"))).startswith("nasdaq, from a table")
