"""From a workbook to the sheet that holds its data."""

import io
import itertools
from typing import TYPE_CHECKING

from outsample.config.reading import ReadOptions
from outsample.data.reading.delimited import read_delimited
from outsample.data.reading.grid import sheet_of_rows, text_rows
from outsample.data.reading.log import ReadLog
from outsample.data.reading.sheet import HEAD_ROWS, Sheet, kind_of, split_head
from outsample.errors import DataError, listing

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_FEW_ROWS = 20  # as a contents sheet may have, with its dates of release


def read_workbook(content: bytes, options: ReadOptions, log: ReadLog) -> Sheet:
    """The sheet asked for, or else the first with dated rows, unless it has far the fewest."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, log.unit = CalamineWorkbook.from_filelike(io.BytesIO(content)), "row"
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    if not titles:
        raise DataError("it has no sheets.")
    if options.sheet is not None or len(titles) == 1:
        title = titles[0] if options.sheet is None else _named(titles, options.sheet)
    else:
        sizes = {title: _dated_rows(book, title, options) for title in titles}
        shown = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible and sizes[s.name]]
        title = _likeliest({title: sizes[title] for title in shown or titles}, log)
    others = listing(other for other in titles if other != title)
    log.choices["sheet"] = title + f"; not read: {others}" * bool(others)
    return _read_sheet(book, title, options, log)


def _named(titles: list[str], wanted: str) -> str:
    """Find a sheet by its exact name, its number, or its name less case and blanks."""
    numbered = [title for number, title in enumerate(titles, start=1) if str(number) == wanted]
    alike = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
    for title in [wanted] * (wanted in titles) + numbered + alike:
        return title
    raise DataError(f"it has no sheet {wanted} for data.sheet, only: {listing(titles)}.")


def _likeliest(sizes: dict[str, int], log: ReadLog) -> str:
    most = max(sizes.values())
    if not most:
        return list(sizes)[-1]  # no sheet has dates: take the last, since notes come first
    title = next(t for t, size in sizes.items() if size >= _FEW_ROWS or 4 * size > most)
    if rivals := [other for other, size in sizes.items() if size >= _FEW_ROWS and other != title]:
        log.doubts.append(
            f"the sheet {title} was read, and others have dated rows too: {listing(rivals)}. "
            "Choose one with data.sheet."
        )
    return title


def _dated_rows(book: "CalamineWorkbook", title: str, options: ReadOptions) -> int:
    """Among the sheet's first rows, those that have a number beside their date."""
    try:
        sheet = _read_sheet(book, title, options, ReadLog(title), HEAD_ROWS)
    except DataError:
        return 0
    if sheet.date_column is None:
        return 0
    numeric = [
        n for n in range(len(sheet.columns)) if n != sheet.date_column and sheet.is_numeric(n)
    ]
    dates = (sheet.cell(sheet.date_column, row) for row in range(len(sheet.lines)))
    if options.holds_prices and not numeric:
        return 0
    return sum(kind_of(cell, options) in ("date", "number") for cell in dates)


def _read_sheet(
    book: "CalamineWorkbook",
    title: str,
    options: ReadOptions,
    log: ReadLog,
    most: int | None = None,
) -> Sheet:
    skipped = options.skip_rows or 0
    values = book.get_sheet_by_name(title).to_python(False, most and most + skipped)
    rows = itertools.islice(text_rows(values), skipped, None)
    taken, filled = split_head(rows)
    if filled and all(len(row) == 1 for _, row in filled):
        # Delimited text that was opened or pasted into one column.
        lines = ["".join(row) for _, row in itertools.chain(taken, rows)]
        return read_delimited(("\n" * skipped + "\n".join(lines) + "\n").encode(), options, log)
    return sheet_of_rows(itertools.chain(taken, rows), options, log)
