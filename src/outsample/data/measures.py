"""Daily measures of a series' variance. Each row's depends on that row and earlier ones."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.data.caching import Caching
from outsample.data.checks import split_like
from outsample.data.fillers import MOST_FLAT_ROWS, flat_rows
from outsample.data.meaning import RATE, VARIANCE
from outsample.data.series import PriceSeries
from outsample.data.table import CLOSES, Floats, day
from outsample.errors import DataError, count, listing

Mask = NDArray[np.bool_]

RANGES = ("parkinson", "garman_klass", "rogers_satchell", "yang_zhang")

# What a file's realized variance is multiplied by, to be that of a day's return as a fraction.
_UNITS = {
    "a day's variance": 1.0,
    "a yearly variance": 1 / 252,
    "a day's variance, in percent squared": 1e-4,
    "a yearly variance, in percent squared": 1e-4 / 252,
}
_ROWS_FOR_UNIT = 20
_ROUNDING = 1e-4  # by which an open or close may lie outside its bar, in logs
_LEAST_SPLIT, _CALM = 0.3, 0.25  # an overnight jump in logs, and a session's range beside it
_COPYING_ROWS, _COPYING_SHARE = 40, 0.8
_LEAST_SHARE = 1e-3  # of the mean so far: the least variance that a log is taken of
_NO_VARIANCE = 1e-300
_LEAST_TO_CHECK, _MOST_OFF = 100, 3


class _Bars(NamedTuple):
    """The parts of each bar, in logs. One with no usable range has NaN in `high` and `low`."""

    overnight: Floats  # from the last close to the open
    session: Floats  # from the open to the close
    high: Floats  # over the open
    low: Floats
    is_copied: Mask
    is_split: Mask
    is_unsound: Mask


class Measures(Caching):
    """Worked out when first asked for, since most models ask for none."""

    def __init__(self, series: PriceSeries) -> None:
        self.series = series
        self._of_days: dict[str, Floats] = {}

    def of_day(self, name: str) -> Floats:
        """Return a measure from close to close: the session's plus the squared overnight move.

        A row that lacks the measure has its squared return, and a halt has NaN. With `auto`, each
        row has the best that it allows. A series of variances is its own measure.
        """
        if name not in self._of_days:
            self._of_days[name] = values = self._of_day(name)
            values.flags.writeable = False
        return self._of_days[name]

    def _of_day(self, name: str) -> Floats:
        if self.series.kind == VARIANCE:
            return self.series.price.copy()
        values = self.where_known("squared_return")
        for better in ("garman_klass", "realized") if name == "auto" else (name,):
            found = self.where_known(better)
            values = np.where(np.isnan(found), values, found)
        return np.where(flat_rows(self.series.price) > MOST_FLAT_ROWS, np.nan, values)

    def where_known(self, name: str) -> Floats:
        """Return a measure from close to close, with NaN on the rows that lack it."""
        if name == "squared_return":
            return (self.overnight + self.session) ** 2
        return self.of_session(name) + self._bars.overnight**2

    def of_session(self, name: str) -> Floats:
        """Return a measure from the open to the close, with NaN on the rows that lack it."""
        if name == "realized":
            is_own = self.series.kind == VARIANCE
            return self.series.price if is_own else self.column("realized_variance")
        _, close, high, low, *_ = self._bars
        if name == "parkinson":
            return (high - low) ** 2 / (4 * math.log(2))
        if name == "garman_klass":
            return (high - low) ** 2 / 2 - (2 * math.log(2) - 1) * close**2
        drift_free = high * (high - close) + low * (low - close)
        if name == "rogers_satchell":
            return drift_free
        weight = yang_zhang_weight(np.inf)
        return weight * close**2 + (1 - weight) * drift_free

    def column(self, name: str) -> Floats:
        """One of the table's realized columns, in the unit of `of_day`; NaN where it is missing."""
        if name in ("upside_variance", "downside_variance") and name not in self.series.bars:
            other = "upside_variance" if name == "downside_variance" else "downside_variance"
            written = np.maximum(self._written("realized_variance") - self._written(other), 0)
        else:
            written = self._written(name)
        return written * _UNITS[self.unit] ** (2 if name == "quarticity" else 1)

    def downside(self, name: str) -> Floats:
        """The part of `of_day` that came in falls. Without halves, a day counts by its return."""
        halves = self.column("downside_variance")
        if self.series.kind == VARIANCE:
            return halves
        by_sign = self.of_day(name) * (self.returns < 0)
        if name not in ("auto", "realized"):
            return by_sign
        return np.where(np.isnan(halves), by_sign, halves + np.minimum(self.overnight, 0) ** 2)

    def jump(self) -> Floats:
        """What the realized variance has beyond the bipower variation."""
        return np.maximum(self.column("realized_variance") - self.column("bipower_variation"), 0)

    @cached_property
    def returns(self) -> Floats:
        """The log returns, or a rate's changes. They are NaN next to a price of zero or less."""
        price = self.series.price
        if self.series.kind == RATE:
            return np.diff(price, prepend=np.nan)
        return np.diff(np.log(np.where(price > 0, price, np.nan)), prepend=np.nan)

    @property
    def overnight(self) -> Floats:
        return self._bars.overnight

    @property
    def session(self) -> Floats:
        return self._bars.session

    @cached_property
    def unit(self) -> str:
        """The realized variance's unit, told by its first rows so that no later one changes it."""
        if self.series.kind == VARIANCE:
            return next(iter(_UNITS))
        written = self._written("realized_variance")
        rows = np.flatnonzero(~np.isnan(written + self.returns))[:_ROWS_FOR_UNIT]
        sizes = np.sum(self.returns[rows] ** 2), np.sum(written[rows])
        ratio = sizes[0] / sizes[1] if all(sizes) else 1
        return min(_UNITS, key=lambda unit: abs(np.log(ratio / _UNITS[unit])))

    def require(self, name: str, user: str) -> None:
        """`name` is a measure or a realized column, and `user` the setting that asks for it."""
        if name in ("auto", "squared_return"):
            return
        is_measure = name in (*RANGES, "realized")
        if np.isnan(self.of_session(name) if is_measure else self.column(name)).all():
            column = "realized_variance" if name == "realized" else name
            needed = (
                "the highs and lows of a price that is forecast by its close"
                if name in RANGES
                else f"intraday bars, or a column named by data.columns.{column}"
            )
            raise DataError(f"{user} needs {needed}, and {self.series.name} has none.")

    def _written(self, name: str) -> Floats:
        bars = self.series.bars
        if name not in bars or self.series.kind == RATE:
            return np.full(len(bars), np.nan)
        values = bars[name].to_numpy(np.float64)
        return np.where(values >= 0, values, np.nan)

    @cached_property
    def _bars(self) -> _Bars:
        series, returns = self.series, self.returns
        names = ["open", "high", "low", "close"]
        values = np.array([series.bars[name].to_numpy(np.float64) for name in names])
        if series.kind == RATE or series.column not in CLOSES:
            values[:] = np.nan
        opening, high, low, close = np.log(np.where(values > 0, values, np.nan))
        # An open that repeats the last close says nothing, so the bar is stretched to reach that.
        is_copied = np.abs(opening - np.append(np.nan, close[:-1])) < 1e-9
        is_unknown = is_copied | np.isnan(opening + close)
        session = np.where(is_unknown, returns, close - opening)
        overnight, opening = returns - session, close - session
        ends = np.array([close, np.where(is_unknown, close, opening)])
        is_sound = (high > low) & ((ends <= high + _ROUNDING) & (ends >= low - _ROUNDING)).all(0)
        is_split = (np.abs(returns) > _LEAST_SPLIT) & (high - low < _CALM * np.abs(returns))
        for row in np.flatnonzero(is_split):
            is_split[row] = bool(split_like(returns[row] if is_unknown[row] else overnight[row]))
        overnight[is_split], session[is_split & is_unknown] = 0, np.nan
        is_usable = is_sound & ~np.isnan(session)
        return _Bars(
            overnight,
            session,
            np.where(is_usable, np.maximum(high - opening, np.maximum(session, 0)), np.nan),
            np.where(is_usable, np.minimum(low - opening, np.minimum(session, 0)), np.nan),
            is_copied & ~np.isnan(high + low),
            is_split,
            ~is_sound & ~np.isnan(high + low),
        )

    def findings(self) -> dict[str, Mask]:
        """The rows that the measures do not take as they are, by what is said of them."""
        if self.series.kind == VARIANCE:
            return {}
        bars, has_realized = self._bars, ~np.isnan(self._written("realized_variance"))
        copying = trailing_means(bars.is_copied.astype(np.float64), _COPYING_ROWS)
        copying[:_COPYING_ROWS] = copying[min(_COPYING_ROWS, len(copying)) - 1]
        return {
            "the open copies the last close, so the range is stretched to reach that close": (
                bars.is_copied & (copying > _COPYING_SHARE)
            ),
            "the bar is flat, or its open or close lies outside it, so its range is not used": (
                bars.is_unsound & ~has_realized
            ),
            "the price jumps overnight like an unadjusted split, which no measure counts": (
                bars.is_split
            ),
            "the realized variance is missing or negative, so a rougher measure stands in": (
                ~has_realized & has_realized.any()
            ),
        }

    def doubts(self) -> Iterator[str]:
        """Yield a note if the realized variance does not fit the returns beside it."""
        realized, squares = self.of_session("realized"), self.returns**2
        is_known = ~np.isnan(realized + squares)
        if self.series.kind == VARIANCE or is_known.sum() < _LEAST_TO_CHECK:
            return
        realized, squares = realized[is_known], squares[is_known]
        if _UNITS[self.unit] != 1:
            yield f"the realized variance is taken for {self.unit}"
        if not squares.sum() / _MOST_OFF <= realized.sum() <= squares.sum() * _MOST_OFF:
            yield (
                "the realized variance is far from the squared returns in sum. If it is no daily "
                "variance of this series, set evaluation.proxy=squared_return, and name another "
                "measure for the model"
            )


def measure_notes(series: Sequence[PriceSeries]) -> list[str]:
    """What had to be dealt with, in a sentence for each kind however many series have it."""
    found: dict[str, dict[PriceSeries, Mask]] = {}
    doubts: dict[str, list[str]] = {}
    for one in series:
        for finding, rows in (measures := Measures(one)).findings().items():
            if rows.any():
                found.setdefault(finding, {})[one] = rows
        for doubt in measures.doubts():
            doubts.setdefault(doubt, []).append(one.name)
    notes = []
    for finding, by_series in found.items():
        first, rows = next(iter(by_series.items()))
        total = count(sum(int(rows.sum()) for rows in by_series.values()), "bar")
        names = listing((one.name for one in by_series), 3)
        notes.append(f"{names}: on {total}, first {day(first.dates[rows][0])}, {finding}")
    return notes + [f"{listing(names, 3)}: {doubt}" for doubt, names in doubts.items()]


def yang_zhang_weight(days: float) -> float:
    """Return the weight of the open-to-close variance beside Rogers and Satchell's."""
    return 0.34 / (2.34 + 2 / (days - 1))


def trailing_means(values: Floats, *spans: int) -> Floats:
    """Per row, the mean of the known values among the last `span`, or of all so far if none is.

    With several spans, a row for each. With none, the mean so far. Before any value it is zero.
    """
    sums, means = values.cumsum(), np.empty((max(1, len(spans)), len(values)))
    if has_gaps := len(values) and math.isnan(sums[-1]):
        is_known = ~np.isnan(values)
        sums, sizes = np.where(is_known, values, 0).cumsum(), is_known.cumsum()
        means[:] = sums / np.maximum(sizes, 1)
    else:
        means[:] = sums / np.arange(1.0, len(values) + 1)
    for row, span in zip(means, spans, strict=False):
        if has_gaps:
            size = sizes[span:] - sizes[:-span]
            np.divide(sums[span:] - sums[:-span], size, row[span:], where=size > 0)
        elif span < len(values):
            np.divide(sums[span:] - sums[:-span], span, row[span:])
    return means if len(spans) > 1 else means[0]


def floored_log(values: Floats, means_so_far: Floats) -> Floats:
    """A day can have no variance at all, and a log would make an outlier of it."""
    return np.log(np.maximum(values, np.maximum(_LEAST_SHARE * means_so_far, _NO_VARIANCE)))
