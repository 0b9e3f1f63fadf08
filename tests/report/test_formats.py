"""The report as LaTeX and as Markdown, read back by pdflatex and by a CommonMark parser."""

import random
import re
import string
import subprocess
import unicodedata
from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from markdown_it import MarkdownIt

import outsample
from helpers import scored_trials, walk
from outsample.boards.judging import judge_runs
from outsample.report.canvas import bars
from outsample.report.export import report_files
from outsample.report.page import Page, Picture, Section, Table, Text
from outsample.report.sweep.page import sweep_page
from processes import PATIENCE, cli, program, succeed

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
PIECES = [*string.punctuation, *"aZ1 ", "--", ",,", "''", "!`", "&amp;", "é", "ệ", "ά", "Ω", "茅"]
NAMES = [
    *("S&P_500 50%", "[first] row", "(a) b", "*star*", "a--b---c", "1. one", "# x #", "<b>x</b>"),
    *(
        r"\input{x}",
        "$x^2$",
        "a|b\\",
        "__init__",
        "~~no~~",
        "Nestlé Łódź Škoda",
        "αβ ΣΑ",
        "茅台 😀",
    ),
    *("".join(random.Random(seed).choices(PIECES, k=8)).strip() for seed in range(80)),
]


def write(path, make_page):
    files = report_files(path, make_page)
    Path(path).parent.mkdir(exist_ok=True)
    for place, content in files.items():
        place.write_bytes(content)
    return list(files)


def page_of_names():
    """Each name is a heading, a label, a paragraph, a caption, a column's name and a cell."""
    sections = []
    for name in NAMES:
        rows = pd.DataFrame({"name": [name, name], "number": [-1.5, 2]})
        table = Table("t", name, rows, {name: ("name", ""), "n": ("number", ".1f")}, name)
        sections.append(Section(name, [Text(name), Text(name, label=name), table]))
    return Page("title", "", sections)


def typeset(path):
    """Return the PDF's text, having checked that nothing runs over an edge of the page."""
    options = {"cwd": Path(path).parent, "capture_output": True, "timeout": PATIENCE}
    words = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-jobname=out"]
    done = subprocess.run([*words, Path(path).name], **options)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    assert not re.findall("Overfull.*|.*too large.*", log)
    read = subprocess.run([program("pdftotext"), "-raw", "out.pdf", "-"], check=True, **options)
    return unicodedata.normalize("NFC", read.stdout.decode())


def without_spaces(text):
    return "".join(text.split())


def test_any_name_stays_text_in_the_pdf():
    write("names.tex", page_of_names)
    text = without_spaces(typeset("names.tex"))
    for name in map(without_spaces, NAMES):
        assert text.count(name) >= 9, name
    assert r"S\&P\_500 50\% & $-$1.5 \\" in Path("names.tex").read_text()


def test_every_letter_of_the_western_alphabets_compiles():
    letters = [
        chr(n) for n in (*range(0xA1, 0x500), *range(0x1E00, 0x2000)) if chr(n).isprintable()
    ]
    write("letters.tex", lambda: Page("", "", [Section("", [Text(" ".join(letters))])]))
    assert set("ßőệάΩЖ") <= set(typeset("letters.tex"))


def test_any_name_stays_text_in_markdown():
    write("names.md", page_of_names)
    source = Path("names.md").read_text()
    lines = [token.children for token in MARKDOWN.parse(source) if token.type == "inline"]
    assert {one.type for line in lines for one in line} == {"text", "strong_open", "strong_close"}
    expected = ["title"]
    for name in NAMES:
        expected += [
            name,
            name,
            f"{name}: {name}",
            name,
            name,
            "n",
            name,
            "-1.5",
            name,
            "2.0",
            name,
        ]
    assert ["".join(one.content for one in line) for line in lines] == expected
    assert "| S&P_500 50% | -1.5 |" in source


def test_wide_and_long_tables_fit_the_page_and_lose_nothing():
    wide = pd.DataFrame({f"score {n}": [1234.5678] for n in range(30)})
    long = pd.DataFrame({"row": [f"row{n}: {'many words ' * (n % 40)}" for n in range(90)]})
    blocks = [
        Table("wide", "Wide", wide, {name: (name, ".4f") for name in wide}),
        Table("long", "Long", long, {"row": ("row", "")}),
        Text(command := f"outsample sweep data.path={'x' * 300} 'a=[{'rsi,' * 60}]'", "command"),
    ]
    write("big.tex", lambda: Page("big", "", [Section("tables", blocks)]))
    text = typeset("big.tex")
    assert text.count("1234.5678") == 30
    assert re.findall(r"row(\d+):", text) == list(map(str, range(90)))
    assert without_spaces(command) in without_spaces(text)


def test_a_sweep_is_typeset_and_marked_down_with_vector_figures():
    line = ["model=ridge", "model.alpha=1,9", "features.lags=1,2", "evaluation.refit=0"]
    runs = scored_trials(walk(120, name=NAMES[0]), *line, "evaluation.origins=40")
    make_page = partial(
        sweep_page, NAMES[0], judge_runs(runs, "skill"), [], commands=["outsample --x"]
    )

    *figures, paper = write("a folder #1/my paper.v2.tex", make_page)
    assert {(one.parent, one.read_bytes()[:5]) for one in figures} == {(paper.parent, b"%PDF-")}
    text = " ".join(typeset(paper).split())
    for words in (
        NAMES[0],
        "None of 4 trials beats",
        "outsample --x",
        "origin: A date",
        "skill (%)",
    ):
        assert words in text
    assert text.count("Figure ") == len(figures) > 5

    *figures, notes = write("a folder #1/notes (1).md", make_page)
    html = MARKDOWN.render(notes.read_text())
    assert [notes.parent / name for name in re.findall('<img src="(.*?)"', html)] == figures
    for figure in figures:
        tags = {one.tag.partition("}")[2] for one in ElementTree.parse(figure).iter()}
        assert ({"svg", "path", "text"} <= tags, "image" in tags) == (True, False)
    assert "<strong>origin:</strong> A date" in html


def test_no_two_reports_in_a_folder_share_a_figure():
    page = Page("", "", [Section("", [Picture("1_by_year", "", "", b"")])])
    stems = ["paper", "a b", "a-b", "a_b", "a.b", "茅", "台", "-x", "%{#", "x" * 200, "x" * 201]
    outputs = [stem + suffix for stem in stems for suffix in (".tex", ".TEX", ".md")]
    figures = [next(iter(report_files(output, lambda: page))).name for output in outputs]
    assert figures[0] == "paper-1-by-year.pdf"
    assert len(set(figures)) == len(outputs)
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{,70}\.(pdf|svg)", name) for name in figures)


def test_an_unknown_suffix_is_refused_before_any_work(tmp_path):
    done = cli("report", "-o", "paper.pdf")
    assert done.returncode == 2
    assert all(suffix in done.stderr for suffix in (".pdf", ".html", ".tex", ".md"))
    assert not list(tmp_path.iterdir())


def test_save_goes_by_the_suffix_and_writes_html_under_any_other_name():
    @cache
    def make_page():
        return Page("t", "", [Section("s", [Picture("bars", "", "", bars(["a"], [1], "", ".0f"))])])

    report = outsample.Report("<p>kept</p>", make_page)
    for name in ("report.html", "report", "report.txt", "sweep.2026"):
        report.save(name)
        assert Path(name).read_text() == "<p>kept</p>"
    assert make_page.cache_info().misses == 0
    report.save("notes.md")
    assert "(notes-bars.svg)" in Path("notes.md").read_text()
    assert "<svg" in Path("notes-bars.svg").read_text()
    assert bars(["a"], [1], "", ".0f").startswith(b"\x89PNG")
    with pytest.raises(outsample.ConfigError, match="HTML alone"):
        outsample.Report("").save("paper.tex")


def test_the_command_leaves_the_stored_report_alone_and_adds_only_a_missing_one():
    walk(80).to_csv("p.csv")
    succeed(
        "sweep", "data.path=p.csv", "model=last_direction", "evaluation.origins=9", "runner=inline"
    )
    stored = next(Path("mlruns").rglob("report.html"))
    assert "outsample sweep data.path=p.csv" in stored.read_text()
    stored.write_text("as it was")
    succeed("report", "--rank-by", "hit_rate")
    assert "Ranked by hit_rate" in Path("report.html").read_text()
    succeed("report")
    assert stored.read_text() == "as it was"

    stored.unlink()
    succeed("report", "--rank-by", "hit_rate")
    succeed("report", "-o", "out/notes.md", "--csv", "tables")
    assert "```sh\noutsample sweep data.path=p.csv" in Path("out/notes.md").read_text()
    assert Path("tables/1_ranking.csv").exists()
    assert not stored.exists()
    succeed("report")
    assert stored.read_text() == Path("report.html").read_text()
