"""What `mypy --platform win32` cannot see."""

import ast

from helpers import ROOT

SOURCES = [*(ROOT / "src").rglob("*.py"), *(ROOT / "flows").glob("*.py")]


def test_text_files_are_read_and_written_as_utf_8_whatever_the_locale():
    def has_no_encoding(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        given = [*call.args, *(keyword.value for keyword in call.keywords)]
        texts = {node.value for node in given if isinstance(node, ast.Constant)}
        is_text = name in ("read_text", "write_text") or (name == "open" and texts & set("rwa"))
        return is_text and not texts & {"utf-8", "ascii"}

    assert has_no_encoding(ast.parse("path.open('w')").body[0].value)
    assert not [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and has_no_encoding(node)
    ]
