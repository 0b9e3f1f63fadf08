"""A page as a LaTeX document for pdflatex, whose tables and figures can be lifted out whole."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

from outsample.report.latex_text import character_declarations, latex_text
from outsample.report.page import Block, Page, Picture, Table, Text

_PREAMBLE = r"""% Run pdflatex on this file in its folder, where the figures are.
\documentclass[a4paper]{article}
% To lift a table or a figure into a paper, take the lines from here to the blank one as well.
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{array,booktabs,float,graphicx,textcomp}"""
_LAYOUT = r"""
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2cm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\belowcaptionskip}{4pt}
\raggedright
"""
_SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_HEADING_WIDTH, _PAGE_WIDTH, _LEAST_TEXT_WIDTH = 9, 110, 30  # in characters
_LINES_ON_A_PAGE = 45


def latex_document(page: Page, figure_file: Callable[[Picture], str]) -> str:
    page = page.explained()
    parts = [
        rf"{{\LARGE\bfseries {latex_text(page.title)}\par}}",
        latex_text(page.subtitle),
        latex_text(page.question),
    ]
    for section in page.sections:
        if section.blocks:
            parts.append(rf"\section*{{{latex_text(section.title)}}}")
        for block in section.blocks:
            parts += _block(block, figure_file)
    body = "\n\n".join([r"\begin{document}", *filter(None, parts), r"\end{document}"])
    return "\n".join([_PREAMBLE, *character_declarations(body), _LAYOUT, body, ""])


def _block(block: Block, figure_file: Callable[[Picture], str]) -> Iterator[str]:
    if isinstance(block, Table):
        yield from _tables(block)
    elif isinstance(block, Picture):
        size = r"width=0.62\linewidth,height=0.6\textheight,keepaspectratio"
        image = rf"\includegraphics[{size}]{{{figure_file(block)}}}"
        yield _float("figure", [image, _caption(block.title)], block.reading)
    else:
        yield _text(block)
    if block.terms:
        lines = [
            rf"\textit{{{latex_text(t.name)}:}} {latex_text(t.meaning)}\par" for t in block.terms
        ]
        style = r"\footnotesize\setlength{\parskip}{0pt}"
        yield "\n".join([rf"\begin{{quote}}{style}", *lines, r"\end{quote}"])


def _text(block: Text) -> str:
    text = latex_text(block.text)
    if block.label:
        text = rf"\textbf{{{latex_text(block.label)}:}} {text}"
    font = {"command": r"\small\ttfamily", "note": r"\small"}.get(block.style)
    return rf"{{{font} {text}\par}}" if font else text


def _caption(title: str) -> str:
    return rf"\caption{{{latex_text(title)}}}"


def _float(kind: str, lines: Sequence[str], reading: str) -> str:
    """Pin a table or figure where it stands, since the terms are explained in order."""
    note = [rf"\par\smallskip{{\footnotesize {latex_text(reading)}\par}}"] if reading else []
    return "\n".join([rf"\begin{{{kind}}}[H]", r"\centering", *lines, *note, rf"\end{{{kind}}}"])


def _tables(table: Table) -> Iterator[str]:
    """Yield the table in as many parts as it takes pages."""
    if not (styles := [style for _, style in table.shown.values()]):
        return
    rows = list(table.cells())
    headings = [textwrap.wrap(text, _HEADING_WIDTH, break_long_words=False) for text in table.shown]
    longest = [
        max(map(len, [*heading, *(row[number] for row in rows)]), default=1)
        for number, heading in enumerate(headings)
    ]
    widths = _wrapped_widths(longest, styles)
    columns = [
        _column(style, width, is_wrapped=width < length)
        for style, width, length in zip(styles, widths, longest, strict=True)
    ]
    head = _row([_heading(*pair) for pair in zip(headings, styles, strict=True)])
    parts = list(_page_by_page(rows, widths))
    for number, part in enumerate(parts, start=1):
        lines = [
            _caption(table.title if number == 1 else f"{table.title}, continued"),
            r"\small\setlength{\tabcolsep}{4pt}",
            _SHRINK_TO_FIT,
            rf"\begin{{tabular}}{{{''.join(columns)}}}",
            *(r"\toprule", head, r"\midrule"),
            *(_row([_cell(*pair) for pair in zip(row, styles, strict=True)]) for row in part),
            *(r"\bottomrule", r"\end{tabular}}"),
        ]
        yield _float("table", lines, table.reading if number == len(parts) else "")


def _wrapped_widths(longest: Sequence[int], styles: Sequence[str]) -> list[int]:
    """Share the room that the other columns leave among the columns of long text."""
    is_long = [not s and n > _LEAST_TEXT_WIDTH for n, s in zip(longest, styles, strict=True)]
    taken = sum(2 if wraps else n + 2 for n, wraps in zip(longest, is_long, strict=True))
    share = max(_LEAST_TEXT_WIDTH, (_PAGE_WIDTH - taken) // max(1, sum(is_long)))
    return [
        max(1, min(n, share) if wraps else n) for n, wraps in zip(longest, is_long, strict=True)
    ]


def _column(style: str, width: int, is_wrapped: bool) -> str:
    if is_wrapped:
        return rf">{{\raggedright\arraybackslash}}p{{{width / 2:g}em}}"
    return "r" if style else "l"


def _page_by_page(rows: Sequence[list[str]], widths: Sequence[int]) -> Iterator[list[list[str]]]:
    part: list[list[str]] = []
    lines = 0
    for row in rows:
        height = max(
            len(textwrap.wrap(text, width)) or 1 for text, width in zip(row, widths, strict=True)
        )
        if part and lines + height > _LINES_ON_A_PAGE:
            yield part
            part, lines = [], 0
        part.append(row)
        lines += height
    yield part


def _heading(lines: Sequence[str], style: str) -> str:
    text = r"\\".join(map(latex_text, lines))
    return rf"\shortstack[{'r' if style else 'l'}]{{{text}}}" if len(lines) > 1 else text


def _cell(text: str, style: str) -> str:
    """Give a negative number a true minus sign."""
    return re.sub(r"^-(?=\d)", "$-$", latex_text(text)) if style else latex_text(text)


def _row(cells: Sequence[str]) -> str:
    # The rule above the first row would take an opening parenthesis for its option.
    return re.sub(r"^\(", "{(}", " & ".join(cells)) + r" \\"
