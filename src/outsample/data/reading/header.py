"""Telling a sheet's labels and series names from its title lines."""

from dataclasses import dataclass

from outsample.config.reading import ReadOptions
from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import is_number
from outsample.data.reading.sheet import Row, Sheet, edge_columns
from outsample.data.reading.vocabulary import roles_of
from outsample.data.table import CLOSES, VALUE_COLUMNS
from outsample.errors import DataError


@dataclass(frozen=True)
class Header:
    labels: Row  # per column; empty where there is none
    names: Row | None  # per column, where a second row names the series

    @property
    def rows(self) -> list[Row]:
        return [self.labels] if self.names is None else [self.labels, self.names]

    def describe(self, column: int) -> str:
        return self.labels[column] or f"column {column + 1}"


def find_header(sheet: Sheet, options: ReadOptions, log: ReadLog) -> Header:
    width, date = len(sheet.columns), sheet.date_column
    numeric = [n for n in edge_columns(width) if n != date and sheet.is_numeric(n)]
    rows = [row for _, row in sheet.head]

    def fitness(position: int) -> tuple[int, bool, int, bool, int]:
        row = rows[position]
        roles = {role for n in edge_columns(width) if n != date for role in roles_of(row[n])}
        prices = len(roles & set(VALUE_COLUMNS)) if roles & CLOSES else 0
        if prices == 1 and not _names_the_date(row, date) and len({row[n] for n in numeric}) > 2:
            prices = 0  # tickers, one of which happens to be C or NAV
        has_no_key = date is not None and not row[date]  # unlike a note such as `Unit,USD`
        return (
            prices,
            _names_the_date(row, date),
            len({row[n] for n in numeric}),
            has_no_key,
            position,
        )

    is_given = sheet.is_typed or options.header_rows is not None
    fit = [
        position
        for position, row in enumerate(rows)
        if (_covers(row, numeric) or fitness(position)[0])
        and (is_given or _is_words(row, numeric, date))
    ]
    position = max(fit, key=fitness, default=None)
    labels = [""] * width if position is None else list(rows[position])
    names_at = None if position is None else _names_row(sheet, position)
    used = {position, names_at} | {
        p for p, row in enumerate(rows) if _only_names_the_date(row, date)
    }
    names = None
    if names_at is not None and position is not None:
        labels, names = _spanned(rows, position, names_at, date)
    if date is not None:
        labels[date] = next(
            (row[date] for row in reversed(rows) if _names_the_date(row, date)), labels[date]
        )
    if position is not None and not sheet.is_typed:
        _refuse_unlabelled_fields(sheet, labels, numeric)
    if not sheet.is_typed:
        _log(sheet, used, numeric, log)
    return Header(labels, names)


def _names_the_date(row: Row, date: int | None) -> bool:
    return date is not None and "date" in roles_of(row[date])


def _only_names_the_date(row: Row, date: int | None) -> bool:
    return _names_the_date(row, date) and sum(map(bool, row)) == 1


def _covers(row: Row, numeric: list[int]) -> bool:
    return 2 * sum(bool(row[n]) for n in numeric) >= max(1, len(numeric)) or (
        not numeric and any(row)
    )


def _is_words(row: Row, numeric: list[int], date: int | None) -> bool:
    """Not a row of data whose date is damaged. Tickers may be numbers, but never fractions."""
    numbers = [row[n] for n in numeric if is_number(row[n]) and not row[n][-1].isalpha()]
    is_labelled = date is not None and (not row[date] or _names_the_date(row, date))
    return (
        not numbers
        or (is_labelled and all(map(str.isdecimal, numbers)))
        or _names_the_date(row, date)
    )


def _names_row(sheet: Sheet, position: int) -> int | None:
    """The row near the labels that gives each of their prices a series' name, and is not units."""
    rows, date = [row for _, row in sheet.head], sheet.date_column
    nearest = sorted(range(len(rows)), key=lambda p: (abs(p - position), -p))[1:4]
    for other in nearest:
        labels, names = _spanned(rows, position, other, date)
        prices = [
            (label, name)
            for number, (label, name) in enumerate(zip(labels, names, strict=True))
            if number != date and roles_of(label).keys() & CLOSES
        ]
        tells_apart = len(set(prices)) == len(prices) > len(dict(prices))
        is_called_so = date is not None and "series" in roles_of(rows[other][date])
        is_named = prices and all(name for _, name in prices)
        if is_named and (tells_apart or is_called_so or sheet.is_typed):
            return other
    return None


def _spanned(rows: list[Row], labels_at: int, names_at: int, date: int | None) -> tuple[Row, Row]:
    """A merged cell is written once, in the upper row, at the left of the columns it spans."""
    if labels_at < names_at:
        return _fill_right(rows[labels_at], date), rows[names_at]
    return list(rows[labels_at]), _fill_right(rows[names_at], date)


def _fill_right(row: Row, date: int | None) -> Row:
    filled = ["" if n == date else cell for n, cell in enumerate(row)]
    for number in range(1, len(filled)):
        filled[number] = filled[number] or filled[number - 1]
    return filled


def _refuse_unlabelled_fields(sheet: Sheet, labels: Row, numeric: list[int]) -> None:
    """`2020-01-02,25,56` under `Date,Close` is not a close of 25."""
    last = max(number for number, label in enumerate(labels) if label)
    if sheet.bare_commas is not None and any(number > last for number in numeric):
        raise DataError(
            f"its rows have {max(numeric) + 1} fields and its header {last + 1}. Numbers that hold "
            "commas must be in quotes; or name every column in the header."
        )


def _log(sheet: Sheet, used: set[int | None], numeric: list[int], log: ReadLog) -> None:
    header: list[int] = []
    titles: list[int] = []
    undated: list[int] = []
    for position, (line, row) in enumerate(sheet.head):
        is_data = bool(numeric) and all(is_number(row[n]) for n in numeric)
        is_below_labels = all(position > p for p in used if p is not None)
        (header if position in used else undated if is_data and is_below_labels else titles).append(
            line
        )
    log.choices["header_rows"] = log.where(header) if header else "none"
    log.skip("a title or note above the data", titles)
    log.skip("no readable date", undated, loses_data=True)
