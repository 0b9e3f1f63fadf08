"""A matrix with a column for each month, and a row for each day or year."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from outsample.data.reading.log import ReadLog
from outsample.data.reading.numbers import clean
from outsample.data.reading.sheet import NumberedRow, Row
from outsample.data.reading.vocabulary import MISSING_MARKS, MONTH_NUMBERS, date_parts_of, fold
from outsample.errors import DataError, listing

_LEAST_MONTHS = 6
_HEADER_WITHIN = 30
# A year that stands alone, unlike that in the date of an export.
_YEAR = re.compile(r"(?<!\d)(?<!\d[-/.])(?:1[89]|20)\d\d(?![-/.]?\d)")
_ONE_ROW_PER_DATE = "Save it with one row for each date."


def is_matrix(rows: Iterable[Row]) -> bool:
    for labels, below in pairwise(islice(rows, _HEADER_WITHIN)):
        if len(labels) <= _LEAST_MONTHS or not below:
            continue
        if (months := _month_columns(labels)) and any(_day_and_year(below[: min(months)])):
            return True
        has_days = list(map(str, range(1, 29))) == [cell.lstrip("0") for cell in labels[1:29]]
        if has_days and _month(below[0]):
            raise DataError(f"it is a month-by-day matrix. {_ONE_ROW_PER_DATE}")
        if (
            date_parts_of(labels)
            and len(set(map(_month, labels[:20])) - {None}) == 12
            and not months
        ):
            raise DataError(f"it is a matrix of months that are out of order. {_ONE_ROW_PER_DATE}")
    return False


def unpivoted(
    rows: Iterable[NumberedRow], log: ReadLog
) -> tuple[list[NumberedRow], list[NumberedRow]]:
    """A head, and a date and a value for each filled cell. Each year may have its own matrix."""
    months: dict[int, int] = {}
    head: list[NumberedRow] = []
    titles: list[str] = []  # that hold a year, since the last values
    values, others, has_values = [], [], False
    for line, row in rows:
        cells = list(map(clean, row))
        day, year = _day_and_year(cells[: min(months, default=0)])
        if found := _month_columns(cells):
            if not months:
                name = _YEAR.sub("", titles[0] if titles else "").strip(" -–:,()")
                if name and not date_parts_of([name]):
                    head = [(n, ["Name", name] if row[0] == titles[0] else row) for n, row in head]
                head.append((line, ["Date", "Close"]))
            months = found
        elif day or (year and any(cells[min(months) :])):
            if not day and list(months.values()) != sorted(months.values()):
                raise DataError(
                    f"it is a matrix of years that start after January. {_ONE_ROW_PER_DATE}"
                )
            year, has_values = year or _year_of(titles), True
            values += [
                (line, [f"{year}-{month:02}" + f"-{day:0>2}" * bool(day), cells[column]])
                for column, month in months.items()
                if column < len(cells) and cells[column] not in MISSING_MARKS
            ]
        elif words := [cell for cell in cells if cell]:
            text = " ".join(words)
            if len(words) <= 3 and _YEAR.search(text):
                titles, has_values = [text] if has_values else [*titles, text], False
            if months:
                others.append(line)
            else:
                head.append((line, [text, ""]))
    log.choices["layout"] = "a matrix with a column for each month"
    log.skip("a title or summary in the matrix", others)
    return head, values


def _year_of(titles: list[str]) -> str:
    years = {year for title in titles for year in _YEAR.findall(title)}
    if len(years) > 1:
        raise DataError(
            f"it is a day-by-month matrix under the years {listing(sorted(years))}. Leave only its "
            "own in the titles."
        )
    if not years:
        raise DataError(
            "it is a day-by-month matrix, and no title gives its year. Add a first line that does."
        )
    return str(years.pop())


def _month(cell: str) -> int | None:
    return MONTH_NUMBERS.get(fold(cell).rstrip(".")) if cell[:3].isalpha() else None


def _month_columns(row: Row) -> dict[int, int]:
    """The month of each column, if the row names some in their order."""
    if row[1:13] == list(map(str, range(1, 13))) and date_parts_of(row[:1]) and len(row) < 16:
        return {month: month for month in range(1, 13)}
    months = {column: month for column, cell in enumerate(row[:20]) if (month := _month(cell))}
    order = list(months.values())
    is_in_order = all(after == before % 12 + 1 for before, after in pairwise(order))
    return months if _LEAST_MONTHS <= len(months) <= 12 and is_in_order else {}


def _day_and_year(cells: Row) -> tuple[str, str]:
    days = (cell for cell in cells if re.fullmatch(r"\d\d?", cell) and 1 <= int(cell) <= 31)
    return next(days, ""), next(filter(_YEAR.fullmatch, cells), "")
