"""Values by ticker that count from the day on which each was published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outsample.data.table import Floats
from outsample.data.tickers import plain_ticker

Counts = NDArray[np.int64]

EVERY_SERIES = ""  # the ticker of a table that has none
ALWAYS, FOR_EVER = -(10**6), 10**7  # in days

_LEAST_LIFE, _FIRST_LIFE = 7, 400  # days. A first value has no earlier one to tell its frequency
_TICKER = 10**7  # days apart, so that one running maximum serves all tickers


@dataclass(frozen=True, eq=False)
class Published:
    """Per ticker and publication, the value of the latest period as it then stood."""

    name: str
    rows: Mapping[str, slice]  # by plain ticker
    days: Counts
    values: Floats
    lives: Counts  # the days for which each is fresh
    previous: Floats | None = None  # the value of the period before, as it then stood
    usual_delay: int = 1
    is_group: bool = False  # whether the values only number some groups

    @classmethod
    def of(
        cls,
        name: str,
        tickers: tuple[Sequence[str], Counts],
        known: Counts,
        periods: Counts,
        values: Floats,
        has_previous: bool = False,
    ) -> "Published":
        """The rows are in the order of ticker, publication and period.

        A restatement replaces its period's value from its own date, and never a later period's.
        """
        names, owners = tickers
        if not (is_given := ~np.isnan(values)).all():
            owners, known, periods = (own[is_given] for own in (owners, known, periods))
            values = values[is_given]
        offsets = _TICKER * owners
        latest = np.maximum.accumulate(offsets + periods) - offsets
        is_first = np.diff(owners, prepend=-1) != 0
        gaps = np.where(is_first, 0, np.diff(latest, prepend=0))
        longest = np.maximum.accumulate(offsets + gaps) - offsets
        lives = np.where(longest > 0, np.maximum(_LEAST_LIFE, 2 * longest), _FIRST_LIFE)
        kept: Any = periods == latest
        previous = None
        if has_previous:
            values, previous = _latest_two(is_first, periods, values)
            is_news = kept | (np.diff(previous, prepend=np.nan) != 0) & ~np.isnan(previous)
            kept, previous = is_news, previous[is_news]
        edges = owners[kept].searchsorted(np.arange(len(names) + 1)).tolist()
        rows = {n: slice(a, b) for n, a, b in zip(names, edges, edges[1:], strict=False) if a < b}
        return cls(name, rows, known[kept], values[kept], lives[kept], previous)

    @property
    def is_common(self) -> bool:
        return list(self.rows) == [EVERY_SERIES]

    def has(self, name: str) -> bool:
        return self.is_common or plain_ticker(name) in self.rows

    def with_values(self, values: Floats) -> "Published":
        return replace(self, values=values)

    def as_of(
        self, names: Sequence[str], days: Counts, delay: int | None, max_age: int | None = None
    ) -> Floats:
        """Return, by day and series, the value that was last published; NaN if it is stale."""
        none = self.rows[EVERY_SERIES] if self.is_common else slice(0, 0)
        own = [self.rows.get(plain_ticker(name), none) for name in names]
        starts, stops = np.array([(rows.start, rows.stop) for rows in own]).T
        sizes = stops - starts
        rows = np.arange(sizes.sum()) + (starts - sizes.cumsum() + sizes).repeat(sizes)
        seen = self.days[rows] + (self.usual_delay if delay is None else delay)
        stale = seen + (self.lives[rows] if max_age is None else max_age) + 1
        # Each value is one run in its series' days, and a run of NaN follows it.
        edges = np.empty(2 * len(rows) + 2, dtype=np.int64)
        offsets = (len(days) * np.arange(len(names))).repeat(sizes)
        edges[0], edges[-1] = 0, len(days) * len(names)
        edges[1:-1:2] = days.searchsorted(seen) + offsets
        edges[2:-1:2] = np.minimum(days.searchsorted(stale) + offsets, edges[3::2])
        runs = np.full(len(edges) - 1, np.nan)
        runs[1::2] = self.values[rows]
        return runs.repeat(np.diff(edges)).reshape(len(names), len(days)).T


def _latest_two(
    is_first: NDArray[np.bool_], periods: Counts, values: Floats
) -> tuple[Floats, Floats]:
    """Return, after each row, the values of its ticker's latest period and of the one before."""
    found, held = np.empty((2, len(values))), dict[int, float]()
    for row, (period, value) in enumerate(zip(periods.tolist(), values.tolist(), strict=True)):
        held = ({} if is_first[row] else held) | {period: value}
        held = {key: held[key] for key in sorted(held, reverse=True)[:2]}
        found[:, row] = [*held.values(), np.nan][:2]
    return found[0], found[1]
