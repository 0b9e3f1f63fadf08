"""From a membership file, in any of the forms that people keep, to spells."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.membership import OTHERS, Membership
from outsample.data.reading.records import read_records
from outsample.data.reading.vocabulary import fold
from outsample.data.table import day
from outsample.data.tickers import plain_ticker, plain_tickers, ticker_column
from outsample.errors import DataError, count

Spell = tuple[str, Any, Any]  # a ticker, its first day in and its first day out; NaT if open

_IN = re.compile(
    r"add|join|includ|inclus|enter|entry|start|begin|from|since|first|(\b|_)in$|^\+?1$|^\+$"
)
_OUT = re.compile(
    r"remov|delet|drop|exclu|exit|leav|left|end|thru|until|last|(\b|_)(out|to)$|^-1?$|^0$"
)
_OF_A_LAST_DAY = re.compile(r"thru|through|last|^ending$|mbrenddt")
_SEPARATORS = re.compile(r"[,;|\[\]{}'\"]+")
_DAY = np.timedelta64(1, "D")
_FORMS = (
    "It needs spells with ticker, start_date and end_date; a list of tickers per date; or the "
    "additions and removals of each date."
)


def read_membership(path: str, names: Collection[str]) -> Membership:
    """`names` are those of the series, by which the file's tickers are found."""
    try:
        spells, notes = _spells(read_records(path), names)
    except DataError as error:
        reason = str(error).removeprefix(f"Cannot read {path}: ")
        raise DataError(f"Cannot read panel.members={path}: {reason}") from error.__cause__
    rows = [(name, *(str(end.astype("datetime64[D]")) for end in ends)) for name, *ends in spells]
    return Membership(path, json.dumps(sorted(rows)), tuple(notes))


def _spells(records: pd.DataFrame, names: Collection[str]) -> tuple[list[Spell], list[str]]:
    """Return the spells, with notes on what had to be assumed."""
    dates = [str(label) for label, column in records.items() if column.dtype.kind == "M"]
    filled = [label for label in dates if records[label].notna().any()]
    others, ticker = records.drop(columns=dates), ticker_column(records, names)
    if not dates or others.columns.empty:
        raise DataError(f"it has no column of {'tickers' if dates else 'dates'}. {_FORMS}")
    if filled and (changes := _changes(others, ticker)) is not None:
        effective = [label for label in filled if "effect" in fold(label)]
        return _of_changes(_dated(records, (effective or filled[-1:])[0]), *changes)
    ticker = ticker or str(others.columns[0])
    is_start = _IN.search(fold(dates[0])) and not records[ticker].duplicated().any()
    if len(dates) > 1 or is_start:
        return _of_spells(records, ticker, dates)
    return _of_lists(_dated(records, dates[0]), _lists(others, ticker, names)), []


def _dated(records: pd.DataFrame, label: str) -> Any:
    if (is_missing := records[label].isna()).any():
        raise DataError(f"line {records.index[is_missing][0]} has no date.")
    return records[label].to_numpy()


def _of_spells(
    records: pd.DataFrame, ticker: str, dates: list[str]
) -> tuple[list[Spell], list[str]]:
    ends = [label for label in dates if _OUT.search(fold(label))]
    starts = [label for label in dates if _IN.search(fold(label)) and label not in ends]
    start = (starts or [label for label in dates if label not in ends] or dates)[0]
    end = next((label for label in (*ends, *dates) if label != start), None)
    first = records[start].to_numpy()
    last = np.full_like(first, "NaT") if end is None else records[end].to_numpy()
    if (is_reversed := last < first).any():
        raise DataError(f"the spell on line {records.index[is_reversed][0]} ends before it starts.")
    names, notes = plain_tickers(records[ticker]), []
    if _includes_its_end(first, last, end or ""):
        last = last + _DAY
        notes.append("each spell is taken to include its end date")
    return [spell for spell in zip(names, first, last, strict=True) if spell[0]], notes


def _includes_its_end(starts: Any, ends: Any, label: str) -> bool:
    """One spell gives way to another on the day that it ends, or else on the day after."""
    first, last = (days[~np.isnat(days)].astype("datetime64[D]") for days in (starts, ends))
    is_same_day = np.isin(last, first)
    is_next_day = np.isin(last + 1, first) | np.isin(
        np.busday_offset(last + 1, 0, "forward"), first
    )
    if (evidence := int((is_next_day & ~is_same_day).sum() - is_same_day.sum())) != 0:
        return evidence > 0
    return bool(_OF_A_LAST_DAY.search(fold(label)))


def _tickers_in(cell: Any) -> list[str]:
    if not isinstance(cell, str):
        return [] if cell != cell else [plain_ticker(f"{cell:.0f}")]
    words = (plain_ticker(word) for word in _SEPARATORS.split(cell))
    return [word for word in words if word not in ("", ".", "NAN", "NONE")]


def _lists(others: pd.DataFrame, ticker: str, names: Collection[str]) -> Iterator[list[str]]:
    """Yield each row's tickers: from one cell, from all, or from the labels of its ticks."""
    wanted = set(map(plain_ticker, names))
    labels = np.array([plain_ticker(str(label)) for label in others], dtype=object)
    if len(wanted.intersection(labels)) > 1:
        marks = others.astype(str).map(lambda cell: str(cell).lower(), na_action="ignore")
        is_out = marks.isna() | marks.isin(["", "0", "0.0", "nan", "na", "false", "no", "-"])
        yield from (list(labels[row]) for row in ~is_out.to_numpy())
        return
    named = [n for n, cells in others.items() if n == ticker or wanted & set(plain_tickers(cells))]
    is_spread = len(named) > 2 or str(others.columns[-1]).startswith("column ")
    for row in others[others.columns if is_spread and len(named) > 1 else [ticker]].to_numpy():
        found = [name for cell in row for name in _tickers_in(cell)]
        yield found[0].split() if len(found) == 1 and found[0] not in wanted else found


def _of_lists(days: Any, lists: Iterable[list[str]]) -> list[Spell]:
    """Each list holds until the date of the next."""
    by_day = defaultdict[Any, set[str]](set)
    for date, names in zip(days, lists, strict=True):
        by_day[date].update(map(plain_ticker, names))
    spells, since = list[Spell](), dict[str, Any]()
    for date in sorted(by_day):
        spells += [(name, since.pop(name), date) for name in sorted(since.keys() - by_day[date])]
        since = dict.fromkeys(sorted(by_day[date]), date) | since
    return spells + [(name, start, np.datetime64("NaT")) for name, start in since.items()]


def _changes(others: pd.DataFrame, ticker: str | None) -> tuple[list[list[str]], ...] | None:
    """Return each row's additions and removals, if the table has those."""
    labels = [str(label) for label in others]
    removals = [label for label in labels if _OUT.search(fold(label))]
    additions = [label for label in labels if _IN.search(fold(label)) and label not in removals]
    if additions and removals and not {additions[0], removals[0]} & {"TO", "END", "IN", "OUT"}:
        return tuple(list(map(_tickers_in, others[own[0]])) for own in (additions, removals))
    for label in (label for label in labels if ticker is not None and label != ticker):
        words = [fold(f"{c:.0f}" if isinstance(c, float) else str(c)) for c in others[label]]
        signs = {w: -1 if _OUT.search(w) else int(bool(_IN.search(w))) for w in set(words)}
        if all(signs.values()) and -1 in signs.values() and len(signs) <= 4:
            rows = list(zip(map(_tickers_in, others[ticker]), words, strict=True))
            return tuple([own if signs[w] == sign else [] for own, w in rows] for sign in (1, -1))
    return None


def _of_changes(
    days: Any, additions: list[list[str]], removals: list[list[str]]
) -> tuple[list[Spell], list[str]]:
    never = np.datetime64("NaT")
    steps = [(d, 1, name) for d, own in zip(days, additions, strict=True) for name in own]
    steps += [(d, 0, name) for d, own in zip(days, removals, strict=True) for name in own]
    spells, since, seen, from_the_start = list[Spell](), dict[str, Any](), set[str](), 0
    for date, is_added, name in sorted(steps):
        if is_added:
            since.setdefault(name, date)
        elif name in since or name not in seen:
            from_the_start += name not in seen
            spells.append((name, since.pop(name, never), date))
        seen.add(name)
    spells += [(name, start, never) for name, start in since.items()]
    if not from_the_start:
        return spells, []
    note = (
        f"it removes {count(from_the_start, 'ticker')} that it never adds, so it has no starting "
        "list. Every series that it does not name is taken for a member throughout, and it "
        f"knows of no change before {day(days.min())}"
    )
    return [*spells, (OTHERS, never, never)], [note]
