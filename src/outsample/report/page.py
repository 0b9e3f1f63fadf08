"""A page of text, tables and figures, as one HTML file that needs nothing else."""

import base64
import io
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from outsample.data.table import day
from outsample.report.terms import Term, terms_in
from outsample.text import figure, markdown_text, printable, printable_lines, spreadsheet_csv

if TYPE_CHECKING:
    from jinja2 import Environment

# A heading, with the column that it shows and the format of its numbers.
Columns = Mapping[str, tuple[str, str]]

BANDS: Columns = {  # a forecast with its intervals
    "forecast": ("point", "#.6g"),
    "80% from": ("lo_80", "#.6g"),
    "80% to": ("hi_80", "#.6g"),
    "95% from": ("lo_95", "#.6g"),
    "95% to": ("hi_95", "#.6g"),
}


@dataclass(frozen=True)
class Text:
    """`style` is a class of the style sheet: lead, good, warning, note or command."""

    kind: ClassVar[str] = "text"

    text: str
    style: str = ""
    label: str = ""
    terms: Sequence[Term] = ()

    def wording(self) -> list[str]:
        return [] if self.style == "command" else [self.label, self.text]

    def markdown(self) -> str:
        label = f"**{markdown_text(self.label)}**: " if self.label else ""
        return label + markdown_text(self.text)


@dataclass(frozen=True)
class Table:
    """`name` is that of its CSV file, which holds `full` if only a part is shown."""

    kind: ClassVar[str] = "table"

    name: str
    title: str
    rows: pd.DataFrame
    columns: Columns
    reading: str = ""
    full: pd.DataFrame | None = None
    marked: Sequence[int] = ()
    terms: Sequence[Term] = ()

    @cached_property
    def csv(self) -> bytes:
        return spreadsheet_csv(self.rows if self.full is None else self.full).encode()

    @property
    def shown(self) -> Columns:
        """Without the columns that have nothing to show."""
        return {
            heading: (name, style)
            for heading, (name, style) in self.columns.items()
            if name in self.rows and (self.rows[name].notna() & (self.rows[name] != "")).any()
        }

    def cells(self) -> Iterator[list[str]]:
        shown = self.shown.values()
        for row in self.rows.to_dict("records"):
            yield [cell(row[name], style) for name, style in shown]

    def wording(self) -> list[str]:
        texts = (name for name, style in self.shown.values() if not style)
        cells = (str(value) for name in texts for value in self.rows[name])
        return [self.title, *self.shown, *cells, self.reading]

    def markdown(self) -> str:
        head, *body = (list(map(markdown_text, row)) for row in (list(self.shown), *self.cells()))
        rule = ["--:" if style else ":--" for _, style in self.shown.values()]
        lines = (f"| {' | '.join(row)} |" for row in (head, rule, *body))
        return "\n".join([f"### {markdown_text(self.title)}\n", *lines])


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"

    name: str
    title: str
    reading: str  # a line on how to read it
    png: bytes  # or a vector image, if it was drawn under `canvas.drawing_as`
    terms: Sequence[Term] = ()

    def wording(self) -> list[str]:
        return [self.title, self.reading]


Block = Text | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`question` is what the first section answers. `glossary` has the terms to explain."""

    title: str
    subtitle: str
    sections: Sequence[Section] = field(default_factory=list)
    question: str = ""
    glossary: Sequence[Term] = ()

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]

    def explained(self) -> "Page":
        """Give each block the terms that it, or a heading above it, is the first to use."""
        unexplained, sections = list(self.glossary), []
        headings = [self.title, self.subtitle, self.question]
        for section in (section for section in self.sections if section.blocks):
            headings.append(section.title)
            blocks = []
            for block in section.blocks:
                terms = terms_in([*headings, *block.wording()], unexplained) if unexplained else []
                unexplained = [term for term in unexplained if term not in terms]
                blocks.append(replace(block, terms=terms))
                headings = []
            sections.append(replace(section, blocks=blocks))
        return replace(self, sections=sections)

    def html(self, largest_csv: float = math.inf) -> str:
        """Each table links to a copy of its CSV file, if that has at most so many bytes."""
        page = templates().get_template("page.html")
        return page.render(page=self.explained(), largest_csv=largest_csv)

    def fragment(self) -> str:
        """The text and the tables as HTML with no style sheet, for a notebook."""
        return templates().get_template("fragment.html").render(page=self)

    def markdown(self) -> str:
        """The text and the tables."""
        return "\n\n".join(one.markdown() for one in self.blocks if not isinstance(one, Picture))

    def files(self) -> dict[str, bytes]:
        """The tables and the figures, by file name."""
        blocks = self.blocks
        tables = {f"{one.name}.csv": one.csv for one in blocks if isinstance(one, Table)}
        return tables | {f"{one.name}.png": one.png for one in blocks if isinstance(one, Picture)}

    def zipped(self) -> bytes:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in {"page.html": self.html().encode(), **self.files()}.items():
                archive.writestr(name, data)
        return content.getvalue()


def cell(value: Any, style: str) -> str:
    """`style` is a number format, `date`, or empty for text."""
    if value is None or value is pd.NA or value is pd.NaT:
        return "-" if style else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if style == "date":
        return day(value.to_datetime64() if isinstance(value, pd.Timestamp) else value)
    if style and not isinstance(value, str):
        return figure(value, style)
    return "" if isinstance(value, float) and math.isnan(value) else printable(str(value))


@cache
def templates(*packages: str) -> "Environment":
    """The report's own, and those of any other packages."""
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in ("outsample.report", *packages)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.globals["largest_csv"] = math.inf
    environment.filters.update(printable=printable, lines=printable_lines)
    return environment
