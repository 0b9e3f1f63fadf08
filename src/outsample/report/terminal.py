"""Text and tables in the terminal."""

import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text as Plain

from outsample.report.page import Block, Columns, Page, Table, Text, cell
from outsample.text import local_path, printable, printable_lines

WIDTH = 100
_MOST_NOTES = 5
_STYLES = {"lead": "bold", "good": "bold green", "warning": "yellow", "note": "dim"}


def open_console(stderr: bool = False) -> Console:
    """A console at most 100 columns wide that reads no markup in what it prints."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    return console


def say(console: Console, text: str, style: str | None = None, is_wrapped: bool = True) -> None:
    console.print(printable(text), style=style, soft_wrap=not is_wrapped)


def print_notes(console: Console, notes: Sequence[str], rest: str = "data_notes.txt has") -> None:
    for note in notes[:_MOST_NOTES]:
        say(console, f"Note: {note}", "yellow")
    if len(notes) > _MOST_NOTES:
        say(console, f"{rest} {len(notes) - _MOST_NOTES:,} more.", "yellow")


def show(console: Console, table: Grid) -> None:
    """Print a table without the blanks that pad its last column."""
    with console.capture() as captured:
        console.print(table)
    console.file.writelines(line.rstrip() + "\n" for line in captured.get().splitlines())


def plain_table() -> Grid:
    return Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def print_rows(
    console: Console, rows: pd.DataFrame, columns: Columns, marked: Sequence[int] = ()
) -> None:
    grid, records = plain_table(), rows.to_dict("records")
    for heading, (_, style) in columns.items():
        if style:
            grid.add_column(Plain(printable(heading)), justify="right", no_wrap=True)
        else:
            grid.add_column(Plain(printable(heading)), overflow="fold")
    for number, row in enumerate(records):
        cells = (Plain(cell(row.get(name), style)) for name, style in columns.values())
        grid.add_row(*cells, style="bold cyan" if number in marked else None)
    show(console, grid)


def print_page(console: Console, page: Page, most_rows: int | None = None) -> None:
    """The text and the tables."""
    say(console, page.title, "bold")
    say(console, page.subtitle)
    for section in page.sections:
        blocks = [block for block in section.blocks if isinstance(block, Text | Table)]
        if blocks:
            console.print()
            say(console, section.title, "bold underline")
        print_blocks(console, blocks, most_rows)


def print_blocks(console: Console, blocks: Sequence[Block], most_rows: int | None = None) -> None:
    for block in blocks:
        if isinstance(block, Table):
            rows = block.rows[:most_rows]
            if block is not blocks[0]:
                console.print()
            say(console, block.title, "bold")
            print_rows(console, rows, block.shown, block.marked)
            if hidden := len(block.rows) - len(rows):
                say(console, f"The page has {hidden:,} more.", "dim")
            if block.reading:
                say(console, block.reading)
        elif isinstance(block, Text) and block.style == "command":
            print(printable(block.text))  # unwrapped, so that it can be copied whole
        elif isinstance(block, Text):
            label = f"{block.label}: " if block.label else ""
            say(console, label + block.text, _STYLES.get(block.style))


def print_error(text: str) -> None:
    sys.stdout.flush()
    print(f"Error: {printable_lines(text)}", file=sys.stderr)


def shortest(uri: str) -> str:
    """A file's path, from here if it is below here. Any other URI stays as it is."""
    if not uri.startswith("file:"):
        return uri
    path = local_path(uri)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
