"""The report on a sweep: what was asked and found, the evidence, and how it was made."""

from collections.abc import Sequence

from outsample.boards.judging import Map
from outsample.boards.leaderboard import Leaderboard
from outsample.boards.tables import leaderboard, over_seeds, rank_across_series, rivals, verdicts
from outsample.report.page import Page, Section, Text
from outsample.report.sweep.comparisons import skill_bars
from outsample.report.sweep.evidence import evidence_sections
from outsample.report.sweep.glossary import GLOSSARY
from outsample.report.sweep.provenance import provenance_blocks, question
from outsample.report.sweep.verdicts import MOST_BOARDS, clearest_first, size_of, verdict_sections
from outsample.text import spreadsheet_csv

_MOST_NOTES = 20


def sweep_files(
    name: str,
    boards: Sequence[Leaderboard],
    notes: Sequence[str],
    map_over: Map = map,
    commands: Sequence[str] = (),
) -> dict[str, bytes]:
    """Return the files that are kept with a sweep's run."""
    return sweep_tables(boards) | {
        "report.html": sweep_page(name, boards, notes, map_over, commands).html().encode(),
        "skill.png": skill_bars(clearest_first(boards)[0]),
    }


def sweep_tables(boards: Sequence[Leaderboard]) -> dict[str, bytes]:
    tables = {
        "leaderboard": leaderboard(boards),
        "rivals": rivals(boards),
        "verdicts": verdicts(boards),
        "pooled": rank_across_series(boards),
        "seeds": over_seeds(boards),
    }
    return {f"{k}.csv": spreadsheet_csv(rows).encode() for k, rows in tables.items() if len(rows)}


def sweep_page(
    name: str,
    boards: Sequence[Leaderboard],
    notes: Sequence[str],
    map_over: Map = map,
    commands: Sequence[str] = (),
) -> Page:
    """Make the report. `commands` are the shell commands that made the sweep, where known."""
    ordered = clearest_first(boards)
    shown = ordered[:MOST_BOARDS]
    sections = [
        *verdict_sections(ordered),
        *evidence_sections(shown, map_over),
        Section("How this was made", list(provenance_blocks(boards, shown, commands))),
        Section("Notes", [Text(note) for note in notes[:_MOST_NOTES]]),
    ]
    return Page(name, size_of(boards), sections, question(boards), GLOSSARY)
