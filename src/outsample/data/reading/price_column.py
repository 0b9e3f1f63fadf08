"""Which column is the price, where its name alone could mislead."""

from collections.abc import Sequence

import numpy as np

from outsample.data.kinds import names_returns, restlessness
from outsample.data.reading.header import Header
from outsample.data.reading.numbers import read_numbers
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.vocabulary import fold, roles_of
from outsample.data.table import Floats
from outsample.errors import DataError, listing

_PROBED_ROWS = 2000
_VAGUE_TIER = 2  # of names such as Price, Value and Rate
_VAGUE, _VAGUER = ("value", "wert", "valeur", "valor"), ("rate", "level")
_LEAST_ROWS = 20
_MOST_RIVALS = 30


def probe(sheet: Sheet, numbers: Sequence[int]) -> dict[int, Floats]:
    """The columns' first values, under whichever decimal mark reads more of them."""
    readings = [
        {n: read_numbers(sheet.columns[n].slice(0, _PROBED_ROWS), mark).values for n in numbers}
        for mark in ".,"
    ]
    return max(readings, key=lambda values: sum(np.isfinite(v).sum() for v in values.values()))


def doubt_about(labels: Sequence[str], columns: Sequence[int], is_long: bool) -> DataError:
    """The error for several possible price columns. Its example names exactly one column."""
    first = labels[columns[0]]
    is_plain = first.isidentifier() and list(map(str.casefold, labels)).count(first.casefold()) == 1
    rivals = listing(f"column {number + 1} ({labels[number]})" for number in columns)
    is_wide = not is_long and len({labels[number] for number in columns}) == len(columns)
    return DataError(
        f"any of {rivals} could be the price. Name it, as with "
        f"data.columns.close={first if is_plain else columns[0] + 1}"
        + (", or set data.layout=wide for a series per column." if is_wide else ".")
    )


def decided_close(sheet: Sheet, header: Header, free: Sequence[int], is_long: bool) -> int | None:
    """The close, where a convention or the values decide. None leaves it to the names."""
    labels = header.labels
    by_label = {fold(labels[number]): number for number in reversed(free)}
    if "y" in by_label and {"ds", "unique_id"} & set(map(fold, labels)):
        return by_label["y"]
    tiers = {n: roles_of(labels[n])["close"] for n in free if "close" in roles_of(labels[n])}
    if not tiers:
        return None
    best = [number for number, tier in tiers.items() if tier == min(tiers.values())]
    is_vague = tiers[best[0]] >= _VAGUE_TIER
    if is_vague and "p" in by_label and all(_is_qualified(sheet, labels, n) for n in best):
        return by_label["p"]  # the other prices are headed as real or total-return prices
    if header.names is not None or (not is_vague and len(best) == 1):
        return None
    if (
        len(inside := _within_the_range(sheet, labels, free, list(tiers) if is_vague else best))
        == 1
    ):
        return inside[0]
    if len(best) == 1 and not inside and (rivals := _rivals(sheet, labels, free, best[0], is_long)):
        raise doubt_about(labels, sorted([*best, *rivals]), is_long)
    return None


def _within_the_range(
    sheet: Sheet, labels: Sequence[str], free: Sequence[int], candidates: list[int]
) -> list[int]:
    ends = [
        next((n for n in free if role in roles_of(labels[n])), None) for role in ("low", "high")
    ]
    if ends[0] is None or ends[1] is None:
        return []
    values = probe(sheet, [ends[0], ends[1], *candidates])
    low, high = values[ends[0]], values[ends[1]]
    is_known = np.isfinite(low + high)
    return [
        number
        for number in candidates
        if ((low <= values[number]) & (values[number] <= high)).sum() > 0.9 * is_known.sum()
    ]


def _is_qualified(sheet: Sheet, labels: Sequence[str], column: int) -> bool:
    return any(row[column] and row[column] != labels[column] for _, row in sheet.head)


def _rivals(
    sheet: Sheet, labels: Sequence[str], free: Sequence[int], named: int, is_long: bool
) -> list[int]:
    """The columns that have as good a claim as one with a vague name."""
    word, label_y = fold(labels[named]), [n for n in free if labels[n] == "y" and n != named]
    if label_y or not (word in _VAGUER or (word in _VAGUE and not is_long)):
        return label_y
    unknown = [n for n in free if labels[n] and not roles_of(labels[n])][:_MOST_RIVALS]
    rivals = []
    for number, values in probe(sheet, list(filter(sheet.is_numeric, unknown))).items():
        values = values[np.isfinite(values)]
        if len(values) >= _LEAST_ROWS and values.min() > 0 and (values % 1).any():
            is_level = np.ptp(values) > 0 and (is_long or restlessness(values) < 0.5)
            rivals += [number] * bool(is_level)
    return rivals


def own_returns(
    sheet: Sheet, labels: Sequence[str], columns: Sequence[int], prices: Sequence[int]
) -> list[int]:
    """Keep the columns that are named as returns, and are not the changes of one of `prices`."""
    named = [n for n in columns if names_returns(labels[n])]
    if not named:
        return []
    prices = prices[:_MOST_RIVALS]
    values = probe(sheet, [*named, *prices])

    def is_derived(number: int, price: int) -> bool:
        changes, returns = np.diff(values[price]), values[number]
        # Rows may run either way, and a return may stand on the day before its own.
        pairs = (np.sign(changes) * np.sign(own) for own in (returns[1:], returns[:-1]))
        agreement = max(abs(np.nansum(pair)) / max(1, np.nansum(np.abs(pair))) for pair in pairs)
        return bool(agreement > 0.8 or len(returns) < _LEAST_ROWS)

    return [n for n in named if not any(is_derived(n, price) for price in prices)]


def unread_levels(sheet: Sheet, labels: Sequence[str], columns: Sequence[int]) -> list[str]:
    """Name the columns that were passed over for a label such as Index, and move like a price."""
    named = [n for n in columns if "other" in roles_of(labels[n]) and sheet.is_numeric(n)]
    found = []
    for number, values in probe(sheet, named[:_MOST_RIVALS]).items() if named else ():
        values = values[np.isfinite(values)]
        is_level = len(values) >= _LEAST_ROWS and values.min() > 0 and (values % 1).any()
        if is_level and np.ptp(values) and restlessness(values) < 0.5:
            found.append(labels[number])
    return found
