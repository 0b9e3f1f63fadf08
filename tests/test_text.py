import csv
import io

import pandas as pd

from outsample.text import (
    from_spreadsheet,
    markdown_text,
    printable,
    spreadsheet_csv,
    with_backslashes,
)


def test_text_is_no_formula_in_a_spreadsheet():
    table = pd.DataFrame({"name": ["=1+1", "@x", "-2", "plain", None], "value": -1.5})
    rows = list(csv.reader(io.StringIO(spreadsheet_csv(table))))
    assert [name for name, _ in rows[1:]] == ["'=1+1", "'@x", "'-2", "plain", ""]
    assert {value for _, value in rows[1:]} == {"-1.5"}
    assert [from_spreadsheet(name) for name, _ in rows[1:5]] == table["name"][:4].tolist()


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[2Jé\n") == r"a\x1b[2Jé\n"


def test_markdown_shows_a_users_text_as_it_is():
    from html import escape

    from markdown_it import MarkdownIt

    render = MarkdownIt().enable(["table", "strikethrough"]).render
    for text in (
        "-",
        "+0.1%",
        "---",
        "3) a",
        "&#45;",
        "*a* _b_ `c` ~~d~~",
        "![x](http://y) <b>&amp;",
        "# a",
        "- a",
        "12. a",
        "    a\\",
    ):
        for_mlflow = markdown_text(text)
        for_prefect = with_backslashes(for_mlflow)
        assert render(for_mlflow) == render(for_prefect) == f"<p>{escape(text.lstrip())}</p>\n"
        assert "&#" not in for_prefect
