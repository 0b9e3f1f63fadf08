"""Telling open, high, low and close apart by their values, where no label says."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_NEARLY_ALL = 0.95


def find_bars(values: Mapping[int, Floats]) -> dict[str, int] | None:
    """Four neighbouring columns of which one is highest, one lowest, and the others take turns."""
    numbers = list(values)
    for start in range(min(len(numbers) - 3, 4)):
        four = numbers[start : start + 4]
        rows = np.column_stack([values[number] for number in four])
        rows = rows[np.isfinite(rows).all(axis=1) & (rows.max(axis=1) > rows.min(axis=1))]
        if len(rows) < 2:
            continue
        for high, low in itertools.permutations(range(4), 2):
            first, second = (n for n in range(4) if n not in (high, low))
            is_inside = (rows[:, high] == rows.max(axis=1)) & (rows[:, low] == rows.min(axis=1))
            rise = rows[:, second] - rows[:, first]
            typical_range = np.median(rows[:, high] - rows[:, low])
            # Unlike four series that merely keep their order, a bar moves by about its own range.
            moves = np.abs(np.diff(rows[:, second])).mean() > 0.1 * typical_range
            if is_inside.mean() >= _NEARLY_ALL and rise.min() < 0 < rise.max() and moves:
                return {
                    "open": four[first],
                    "high": four[high],
                    "low": four[low],
                    "close": four[second],
                }
    return None


def label_by_values(values: Mapping[int, Floats], is_newest_first: bool) -> dict[str, int] | None:
    """The roles of the numeric columns of a table that has no header."""
    if len(values) == 1:
        return {"close": next(iter(values))}
    roles = find_bars(values) or _usual_order(values)
    if roles is None:
        return None
    opening, close = (values[roles[r]][:: -1 if is_newest_first else 1] for r in ("open", "close"))
    # A bar opens near the close before it. Take the unusual order only on clear evidence.
    if np.nansum(np.abs(close[1:] - opening[:-1])) < 0.7 * np.nansum(
        np.abs(opening[1:] - close[:-1])
    ):
        roles["open"], roles["close"] = roles["close"], roles["open"]
    for number in (number for number in values if number > max(roles.values())):
        role = "adj_close" if _follows(values[number], values[roles["close"]]) else "volume"
        roles.setdefault(role, number)
    return roles


def _usual_order(values: Mapping[int, Floats]) -> dict[str, int] | None:
    """Give bars that are too few or flat to tell the usual order, if no row contradicts it."""
    if len(values) < 4:
        return None
    opening, high, low, close = list(values.values())[:4]
    is_contradicted = (np.maximum(opening, close) > high) | (np.minimum(opening, close) < low)
    return (
        None
        if is_contradicted.any()
        else dict(zip(("open", "high", "low", "close"), values, strict=False))
    )


def _follows(values: Floats, close: Floats) -> bool:
    """Whether the values move with the close, as a volume that barely changes does not."""
    with np.errstate(all="ignore"):
        own, of_close = np.diff(np.log(values)), np.diff(np.log(close))
    has_moved = np.abs(of_close) > 0
    is_alike = np.abs(own - of_close)[has_moved] < np.abs(of_close[has_moved]) / 2
    return bool(has_moved.any() and is_alike.mean() > 0.6)
