"""A page as a Markdown file for people: plain CommonMark, with GitHub's tables."""

import re
from collections.abc import Callable, Iterator

from outsample.report.page import Block, Page, Picture, Table, Text
from outsample.text import printable

_INLINE_MARKUP = re.compile(
    r"[\\`*\[\]<|~$]"
    r"|(?<![^\W_])_|_(?![^\W_])"  # an underscore within a word is no emphasis
    r"|&(?=#?\w+;)"
    r"|:(?=//|[\w+-]+:)|(?<=www)\."  # GitHub's links and emoji
)
_BLOCK_MARKER = re.compile(r"^(?:[-+=>#]|\d+[.)](?= |$))")


def markdown_document(page: Page, figure_file: Callable[[Picture], str]) -> str:
    page = page.explained()
    parts = [_heading(1, page.title), _paragraph(page.subtitle), _paragraph(page.question)]
    for section in page.sections:
        if section.blocks:
            parts.append(_heading(2, section.title))
        for block in section.blocks:
            parts += _block(block, figure_file)
    return "\n\n".join(filter(None, parts)) + "\n"


def _block(block: Block, figure_file: Callable[[Picture], str]) -> Iterator[str]:
    if isinstance(block, Text):
        yield _text(block)
    else:
        title = _inline(block.title)
        yield _heading(3, block.title)
        yield _table(block) if isinstance(block, Table) else f"![{title}]({figure_file(block)})"
        yield _paragraph(block.reading)
    yield "\n".join(f"> - {_labelled(term.name, term.meaning)}" for term in block.terms)


def _heading(level: int, title: str) -> str:
    return "#" * level + " " + re.sub("#$", r"\\#", _inline(title))


def _text(block: Text) -> str:
    if block.style == "command":
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
        return f"{fence}sh\n{printable(block.text)}\n{fence}"
    return _labelled(block.label, block.text) if block.label else _paragraph(block.text)


def _labelled(label: str, text: str) -> str:
    return f"**{_inline(label)}:** {_inline(text)}"


def _table(table: Table) -> str:
    """Pad the columns, so that the source reads as a table too."""
    rows = [[_inline(text) for text in row] for row in (list(table.shown), *table.cells())]
    columns = []
    for texts, (_, style) in zip(zip(*rows, strict=True), table.shown.values(), strict=True):
        width = max(3, *map(len, texts))
        heading, *cells = (text.rjust(width) if style else text.ljust(width) for text in texts)
        dashes = "-" * (width - 1)
        columns.append([heading, f"{dashes}:" if style else f":{dashes}", *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _paragraph(text: str) -> str:
    return _BLOCK_MARKER.sub(lambda found: f"{found[0][:-1]}\\{found[0][-1]}", _inline(text))


def _inline(text: str) -> str:
    return _INLINE_MARKUP.sub(r"\\\g<0>", printable(text).strip())
