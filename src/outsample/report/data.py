"""What `outsample data` shows: how each file was read, the series, and what looks wrong."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from outsample.config.reading import ReadOptions
from outsample.data.dating import CERTAIN, DOUBTFUL, Dating
from outsample.data.meaning import RETURN
from outsample.data.reading.log import ReadLog
from outsample.data.series import PriceSeries
from outsample.data.table import day
from outsample.errors import count
from outsample.report.terminal import plain_table, say, show
from outsample.text import figure, printable


def print_log(console: Console, log: ReadLog) -> None:
    skipped = sum(skip.count for skip in log.skips)
    say(console, f"{log.source}: {count(log.rows_read, 'row')} read, {skipped:,} skipped", "bold")
    grid = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for setting, choice in log.choices.items():
        is_setting = setting.partition(".")[0] in ReadOptions.model_fields
        grid.add_row(f"data.{setting}" if is_setting else setting, Text(printable(choice)))
    for skip in log.skips:
        text = Text(printable(f"{skip.reason} ({skip.where})"))
        grid.add_row(f"{skip.count:,} skipped", text, style="yellow" if skip.loses_data else None)
    for doubt in log.doubts:
        grid.add_row("note", Text(printable(doubt)), style="yellow")
    if grid.rows:
        show(console, grid)
    console.print()


def print_series(console: Console, series: Sequence[PriceSeries]) -> None:
    table = plain_table()
    table.add_column("series", overflow="fold")
    for heading in ("rows", "from", "to", "price", "first", "last", "bars", "calendar", "kind"):
        is_number = heading in ("rows", "first", "last")
        table.add_column(heading, justify="right" if is_number else "left", no_wrap=True)
    for one in series:
        is_known = one.frequency == "daily" or one.known_calendar is not None
        column = "close" if one.kind == RETURN else one.column  # as written, and not the index
        table.add_row(
            Text(printable(one.name)),
            f"{len(one):,}",
            day(one.dates[0]),
            day(one.dates[-1]),
            column,
            *(figure(value, ".7g") for value in one.bars[column].iloc[[0, -1]]),
            one.frequency,
            one.calendar.name if is_known else "-",
            one.kind,
        )
    show(console, table)
    for note in dict.fromkeys(_dating_note(one.dating) for one in series if one.dating.is_long):
        say(console, note)
    console.print()


def _dating_note(dating: Dating) -> str:
    edge = "start" if dating.is_at_start else "end"
    if dating.certainty == DOUBTFUL:
        return (
            f"The {dating.frequency} bars carry {dating.labels()}. Before joining them to other "
            "series, set data.dated=start or data.dated=end."
        )
    verb = "are" if dating.certainty == CERTAIN else "are taken to be"
    return f"The {dating.frequency} bars {verb} dated at their period's {edge} (data.dated)."


def print_findings(console: Console, findings: Sequence[str]) -> None:
    heading = "Worth a look (nothing was changed):" if findings else "The checks found nothing."
    say(console, heading, "bold")
    grid = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    grid.add_column(overflow="fold")
    for finding in findings:
        grid.add_row(Text(printable(finding)), style="yellow")
    if findings:
        show(console, grid)
    console.print()
