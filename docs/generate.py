"""Writes the two pages that have another source: api.md from the docstrings, and tutorial.ipynb."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import nbformat

HERE = Path(__file__).parent

_PREAMBLE = """\
# Python API

`make docs` writes this page from the docstrings. The examples assume `import outsample`, and a
table `prices` from `read_prices`. Overrides are the [settings](configuration.md) of the command
line. `outsample.__version__` is the release.
"""
_CHAPTERS = {
    "Functions": "read_prices backtest forecast fit sweep load_sweep confirm judge",
    "Prefect flows": "flows.sweep_flow flows.nightly_flow",
    "Results": "BacktestResult FitResult FitResult.likelihood_ratio SweepResult "
    "SweepResult.forecasts Report Report.save NightResult",
    "Errors": "OutsampleError ConfigError DataError FitError ServiceError TrialsFailedError",
}


def documented() -> Iterator[tuple[str, str, Any]]:
    """Each chapter's title, with the name of one of its entries and the thing itself."""
    for title, names in _CHAPTERS.items():
        for name in names.split():
            found: Any = import_module("outsample")
            for part in name.split("."):
                found = getattr(found, part)
            yield title, name, getattr(found, "fn", found)


def api_reference() -> str:
    parts = [_PREAMBLE]
    for title, name, entry in documented():
        parts += [heading] if (heading := f"## {title}\n") not in parts else []
        parts += [f"### `{name}{_parameters(entry)}`\n", *_markdown(inspect.getdoc(entry) or "")]
    return "\n".join(parts)


def _parameters(entry: Any) -> str:
    if inspect.isclass(entry):
        return ""
    given = [p for p in inspect.signature(entry).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in given]))


def _markdown(docstring: str) -> Iterator[str]:
    """From NumPy's style."""
    text, *sections = re.split(r"\n\n(\w+)\n-+\n", docstring)
    yield f"{text}\n"
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            yield f"```pycon\n{body}\n```\n"
            continue
        items = []
        for head, lines in re.findall(r"(?m)^(\S.*)((?:\n +.*)*)", body):
            name, _, kind = head.partition(" : ")
            about = " ".join(lines.split())
            items.append(f"`{name}`" + f" ({kind})" * bool(kind) + f": {about}" * bool(about))
        if heading in ("Parameters", "Attributes"):
            yield "".join(f"- {item}\n" for item in items)
        else:
            yield f"{heading} {' '.join(items)}\n"


def tutorial_notebook() -> str:
    make: Any = nbformat.v4
    page, cells = (HERE / "tutorial.md").read_text(encoding="utf-8"), []
    for number, piece in enumerate(re.split(r"(?s)(```\w+\n.*?)\n```", page)):
        fence, _, code = piece.partition("\n")
        if fence in ("```python", "```sh"):
            cells.append(make.new_code_cell("!" * (fence == "```sh") + code, id=str(number)))
        elif piece.strip():
            cells.append(make.new_markdown_cell(piece.strip(), id=str(number)))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return str(make.writes(make.new_notebook(cells=cells, metadata={"kernelspec": kernel}))) + "\n"


def pages() -> dict[Path, str]:
    return {HERE / "api.md": api_reference(), HERE / "tutorial.ipynb": tutorial_notebook()}


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, encoding="utf-8")
