"""Which rows of a sheet are prices, and why each of the others is not."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from outsample.data.reading.dates import Dates
from outsample.data.reading.header import Header
from outsample.data.reading.layout import Layout
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import Numbers
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.vocabulary import roles_of
from outsample.data.table import CLOSES
from outsample.errors import DataError

Mask = NDArray[np.bool_]

# More faults than these are no stray typing errors: the file is being misread.
_FEW_FAULTS, _FAULT_SHARE = 2, 0.02
_EXAMINED_ROWS = 10_000


class Screen:
    """Each row is dropped for the first reason that applies to it."""

    def __init__(self, sheet: Sheet, log: ReadLog) -> None:
        self._sheet, self._log = sheet, log
        self.kept: Mask = np.ones(len(sheet.lines), dtype=bool)

    def drop(self, rows: Mask, reason: str, loses_data: bool = False) -> None:
        rows = rows & self.kept
        self._log.skip(reason, self._sheet.lines[rows], loses_data)
        self.kept &= ~rows

    def drop_faults(self, rows: Mask, reason: str, remedy: str) -> None:
        self.refuse_many(rows & self.kept, reason, remedy)
        self.drop(rows, reason, loses_data=True)

    def refuse_many(self, rows: Mask, reason: str, remedy: str) -> None:
        faults, total = int(rows.sum()), int(self.kept.sum())
        if faults > max(_FEW_FAULTS, _FAULT_SHARE * total) or 0 < total <= 2 * faults:
            where = self._log.where(self._sheet.lines[rows])
            raise DataError(f"{faults:,} of {total:,} rows ({where}) have {reason}. {remedy}")


def screen_rows(
    sheet: Sheet,
    header: Header,
    layout: Layout,
    dates: Dates,
    numbers: Mapping[int, Numbers],
    log: ReadLog,
) -> Mask:
    screen = Screen(sheet, log)
    closes = [n for roles in layout.groups.values() for role, n in roles.items() if role in CLOSES]
    has_price = np.logical_or.reduce([np.isfinite(numbers[n].values) for n in closes])
    if sheet.ends_abruptly and dates.is_valid[-1] and _is_cut_short(sheet, layout, numbers):
        is_last = np.arange(len(has_price)) == len(has_price) - 1
        screen.drop(is_last, "the file ends in the middle of this row", loses_data=True)
    _drop_undated(screen, sheet, header, dates, has_price)
    if sheet.widths is not None:
        _drop_misshapen(screen, sheet.widths, layout, numbers, len(sheet.columns))
    remedy = "Mend them, or set data.decimal or data.columns."
    for unreadable, reason in _unreadable(sheet, header, numbers, closes, screen):
        screen.refuse_many(unreadable, reason, remedy)
        screen.drop(unreadable & ~has_price, reason, loses_data=True)
    if not has_price.all():
        # A holiday has no prices at all. A bar that lacks only its close is a loss.
        others = [n for roles in layout.groups.values() for r, n in roles.items() if r != "volume"]
        has_any = np.logical_or.reduce([np.isfinite(numbers[n].values) for n in others])
        screen.drop(~has_price & has_any, "no close", loses_data=True)
        screen.drop(~has_price, "no price", loses_data=sheet.is_typed)
    if not screen.kept.any():
        raise DataError("none of its rows has both a date and a price.")
    for blanked, reason in _unreadable(sheet, header, numbers, list(numbers), screen):
        log.doubts.append(
            f"{blanked.sum():,} left blank ({log.where(sheet.lines[blanked])}): {reason}"
        )
    return screen.kept


def _unreadable(
    sheet: Sheet, header: Header, numbers: Mapping[int, Numbers], columns: list[int], screen: Screen
) -> Iterator[tuple[Mask, str]]:
    """Per column, the rows still kept that have no number in it, and how to say so."""
    for number in columns:
        if (rows := numbers[number].is_unreadable & screen.kept).any():
            example = sheet.cell(number, int(rows.argmax()))[:40]
            yield rows, f"no readable {header.describe(number)}, as in {example!r}"


def _drop_undated(
    screen: Screen, sheet: Sheet, header: Header, dates: Dates, has_price: Mask
) -> None:
    undated = ~dates.is_valid
    if not undated.any() or sheet.date_column is None:
        return
    reasons = np.full(len(undated), "", dtype=object)
    last_dated = len(undated) - 1 - int(undated[::-1].argmin())
    for row in np.flatnonzero(undated)[:_EXAMINED_ROWS].tolist():
        date = sheet.cell(sheet.date_column, row)
        cells = [date] if date else [sheet.cell(n, row) for n in range(len(sheet.columns))]
        if not any(cells):
            reasons[row] = "empty"
        elif row < last_dated and "date" in roles_of(date):
            _require_same_header(sheet, header, row)
            reasons[row] = "the header again"
        elif row > last_dated and not date[:1].isdigit() and (date or not has_price[row]):
            reasons[row] = "a footer"
        elif not has_price[row] and not date[:1].isdigit():
            reasons[row] = "neither a date nor a price"
    for reason in ("empty", "the header again", "a footer", "neither a date nor a price"):
        screen.drop(reasons == reason, reason)
    example = sheet.cell(sheet.date_column, int((undated & screen.kept).argmax()))[:40]
    remedy = "Mend them, or set data.date_format or data.date_order."
    screen.drop_faults(undated, f"no readable date, as in {example!r}", remedy)


def _require_same_header(sheet: Sheet, header: Header, row: int) -> None:
    cells = (sheet.cell(number, row) for number in range(len(sheet.columns)))
    if any(
        cell and cell.casefold() != label.casefold()
        for cell, label in zip(cells, header.labels, strict=True)
    ):
        raise DataError(
            f"a second table with other columns starts on line {sheet.lines[row]}. Split the file."
        )


def _drop_misshapen(
    screen: Screen,
    widths: NDArray[np.int64],
    layout: Layout,
    numbers: Mapping[int, Numbers],
    width: int,
) -> None:
    """A row with a field more or less may have its values in the wrong columns."""
    remedy = "Mend them: a number that holds the separator must be in quotes."
    screen.drop_faults(widths > width, "more fields than the other rows", remedy)
    if len(layout.groups) > 1:
        return  # a wide table's rows end early where its last series have no price
    (roles,) = layout.groups.values()
    is_sound = widths > max(number for role, number in roles.items() if role != "volume")
    if {"high", "low", "close"} <= roles.keys():
        high, low, close = (numbers[roles[role]].values for role in ("high", "low", "close"))
        is_sound &= (low <= close) & (close <= high)
    is_blank = np.logical_and.reduce(
        [np.isnan(numbers[number].values) for number in roles.values()]
    )
    screen.drop_faults(
        (widths < width) & ~is_sound & ~is_blank, "fewer fields than the other rows", remedy
    )


def _is_cut_short(sheet: Sheet, layout: Layout, numbers: Mapping[int, Numbers]) -> bool:
    """Whether a last line with no line break is visibly less than the lines before it."""
    rows, last_column = len(sheet.lines), len(sheet.columns) - 1
    if rows < 2:
        return False
    if sheet.widths is not None and sheet.widths[-1] < sheet.widths[-2]:
        return True
    if last_column not in numbers:
        return layout.series_column == last_column and _is_cut_name(sheet, last_column)
    *earlier, last = (sheet.cell(last_column, row) for row in range(max(0, rows - 20), rows))
    if not last:
        return all(earlier)
    decimals = [
        len(cell) - max(cell.rfind("."), cell.rfind(",")) if not cell.isdecimal() else 0
        for cell in (*earlier, last)
    ]
    if len(earlier) >= 5 and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        return True
    recent = np.abs(numbers[last_column].values[-20:])
    is_shorter = all(len(last) < len(cell) for cell in earlier)
    return is_shorter and bool((recent[-1] < recent[:-1] / 5).all())


def _is_cut_name(sheet: Sheet, column: int) -> bool:
    previous, last = (sheet.cell(column, row) for row in (-2, -1))
    return previous != last and previous.startswith(last)
