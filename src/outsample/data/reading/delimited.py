"""From UTF-8 text to a sheet: the separator, the quoting and the lines."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from outsample.config.reading import ReadOptions
from outsample.data.arrow import csv_table
from outsample.data.reading.across import dates_across, turned
from outsample.data.reading.grid import matrix_sheet, sheet_of_rows
from outsample.data.reading.limits import check_shape
from outsample.data.reading.log import ReadLog
from outsample.data.reading.matrix import is_matrix
from outsample.data.reading.numbers import Column, clean
from outsample.data.reading.sheet import (
    HEAD_ROWS,
    NumberedRow,
    Sheet,
    collect_columns,
    edge_columns,
    head_of,
    kind_of,
    outline,
    split_head,
)
from outsample.errors import DataError

# In order of preference, where two split the rows equally well.
_SEPARATORS = {
    "tab": "\t",
    "semicolon": ";",
    "comma": ",",
    "pipe": "|",
    "spaces": "  ",
    "space": " ",
}
_BLANKS = {"  ": re.compile(r"\s{2,}|\t"), " ": re.compile(r"(?<!(?i:\badj))\s+")}
_LINE_LIMIT, _PROBED_CELLS = 2**22, 30
_ONE_DATE = re.compile(r"(\w+day, )?[A-Za-z]{3,9}\.? \d\d?\w{0,2}, \d{4}")  # with a comma in it
_AFTER_A_TICKER = re.compile(r"[A-Z.]+[,;|\t ]+(\d{4}|\d\d?\D+\d)")
_DIGIT_LINE = re.compile(r"\n\W?\d")


def read_delimited(text: bytes, options: ReadOptions, log: ReadLog) -> Sheet:
    if re.match(rb"\s*<(!doctype|html|\?xml|table|head|body)", text[:200], re.I):
        raise DataError(f"it is a web page or XML, not a table. It starts: {_start(text)}")
    first_lines = _first_lines(text, options)
    if _is_wrapped(first_lines):
        log.choices["quoting"] = "each line was one quoted cell"
        text = re.sub(rb'(?m)^"(.*)";*\r?$', lambda line: line[1].replace(b'""', b'"'), text)
        first_lines = _first_lines(text, options)
    separator = _separator(first_lines, options)
    log.choices["separator"] = {v: k for k, v in _SEPARATORS.items()}.get(separator, separator)

    rows = _rows(text, separator, options.skip_rows or 0)
    taken, filled = split_head(rows)
    if is_matrix(row for _, row in filled):
        return matrix_sheet(itertools.chain(taken, rows), log)
    if (across := dates_across(filled, options)) is not None:
        return sheet_of_rows(turned(itertools.chain(taken, rows), across, log), options, log)
    found = outline([row for _, row in filled], options)
    first_line = filled[found.start][0]
    head = head_of(filled, found, options, log)
    columns, widths = _regular_columns(text, separator, first_line, found.width), None
    if columns is None:
        body: Iterator[NumberedRow] = itertools.chain(
            (row for row in taken if row[0] >= first_line), rows
        )
        if separator == "\t" and not options.separator:
            body = _with_spaces_for_tabs(body, found.width)
        columns, lines, widths = collect_columns(body, found.width)
    else:
        lines = np.arange(first_line, first_line + len(columns[0]))
    is_bare = not any('"' in line for line in first_lines[found.start :])
    return Sheet(
        head=head,
        columns=columns,
        lines=lines,
        date_column=found.date_column,
        widths=widths,
        bare_commas=is_bare if separator == "," else None,
        ends_abruptly=text[-1:] not in b'\r\n"',
    )


def _with_spaces_for_tabs(rows: Iterator[NumberedRow], width: int) -> Iterator[NumberedRow]:
    """Part a short row at its spaces too, where that gives it the width of the others."""
    for line, row in rows:
        words = " ".join(row).split() if len(row) < width else row
        yield line, words if len(words) == width else row


def _start(text: bytes) -> str:
    return " ".join(text[:80].decode(errors="replace").split())


def _lines(text: bytes, skip: int) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline=None)
    for line in itertools.islice(iter(lambda: stream.readline(_LINE_LIMIT), ""), skip, None):
        if len(line) == _LINE_LIMIT:
            check_shape(max(map(line.count, ",;\t|")))
            raise DataError(f"it has a line of more than {_LINE_LIMIT:,} characters.")
        yield line


def _first_lines(text: bytes, options: ReadOptions) -> list[str]:
    filled = filter(str.strip, _lines(text, options.skip_rows or 0))
    return [line.rstrip("\n") for line in itertools.islice(filled, HEAD_ROWS)]


def _is_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    wrapped = [m for line in lines if (m := re.fullmatch(r'"((?:[^"]|"")*)";*', line))]
    return 2 * sum(bool(re.search(r"\d[-/.]\d.*[,;\t]", m[1])) for m in wrapped) > len(lines)


def _split(line: str, separator: str) -> list[str]:
    if separator in _BLANKS and '"' not in line:
        return _BLANKS[separator].split(line.strip())
    try:
        return next(csv.reader([line], delimiter=separator[0], skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(lines: list[str], options: ReadOptions) -> str:
    """The one under which most lines hold a date and a number, and most cells are either."""
    if options.separator:
        return _SEPARATORS.get(options.separator, options.separator)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.I)):
        return declared[1]

    if (
        not options.holds_prices
        and 2 * sum(map(bool, map(_ONE_DATE.fullmatch, lines))) > len(lines) - 2
    ):
        return ";"

    def score(separator: str) -> tuple[int, float]:
        dated, typed, total = 0, 0, 1
        for row in (_split(line, separator) for line in lines[:5] + lines[5:][-40:]):
            kinds = [kind_of(clean(row[n]), options) for n in edge_columns(len(row))]
            if not options.holds_prices and len(row) == 1 and _AFTER_A_TICKER.match(row[0]):
                kinds = ["text"]  # though a word before a date may be its weekday
            dated += "date" in kinds and ("number" in kinds or not options.holds_prices)
            typed += len(kinds) - kinds.count("text") - kinds.count("missing")
            total += len(kinds) - kinds.count("missing")
        return dated, round(typed / total, 1)

    present = [s for s in _SEPARATORS.values() if any(s in line.strip(" ") for line in lines)]
    # These never stand inside a date or a number, as blanks and commas can.
    firm = [s for s in "\t;|" if sum(s in line.strip() for line in lines) > 0.8 * len(lines)]
    if firm == ["\t"] and _is_aligned_by_both(lines, options):
        return " "
    present = [s for s in present if not (firm and s in _BLANKS)]
    if "  " in present and _is_regular(lines, " ") and not _is_regular(lines, "  "):
        present.remove("  ")  # aligned columns, whose gaps narrow to one blank as numbers widen
    for separator in present:
        if is_matrix(_split(line, separator) for line in lines):
            return separator
    # One column has no separator, though its numbers or dates may hold commas. Its label will not.
    has_labels = "," in present and all(word[:1].isalpha() for word in lines[0].split(","))
    is_table = has_labels and "," in lines[0] and _is_regular(lines, ",") and "," in lines[-1]
    return max(present if is_table else [*present, ";"], key=score)


def _is_aligned_by_both(lines: list[str], options: ReadOptions) -> bool:
    """Tell whether spaces part some of the columns that tabs do not."""

    def is_plain(cell: str) -> bool:
        return kind_of(clean(cell), options) != "text" or " " not in cell.strip()

    def is_several(cell: str) -> bool:
        kinds = [kind_of(word, options) for word in cell.split()]
        return (
            not is_plain(cell)
            and kinds.count("text") <= 1
            and ("date" in kinds or "text" not in kinds)
        )

    cells = [cell for line in lines[-40:] for cell in line.split("\t")[:_PROBED_CELLS]]
    is_mixed = any(map(is_several, cells)) or not _is_regular(lines, "\t")
    return is_mixed and _is_regular(lines, " ")


def _is_regular(lines: list[str], separator: str) -> bool:
    widths = Counter(len(_split(line, separator)) for line in lines[1:] or lines)
    return max(widths.values()) > 0.9 * widths.total()


def _rows(text: bytes, separator: str, skip: int) -> Iterator[NumberedRow]:
    if separator in _BLANKS:
        for number, line in enumerate(_lines(text, skip), start=skip + 1):
            yield number, _split(line.rstrip(), separator)
        return
    reader = csv.reader(_lines(text, skip), delimiter=separator, skipinitialspace=True)
    number = skip + 1
    try:
        for row in reader:
            # A cell may span lines, but a stray quote must not swallow rows of prices.
            if skip + reader.line_num > number and any(map(_DIGIT_LINE.search, row)):
                raise csv.Error
            yield number, row
            number = skip + reader.line_num + 1
    except csv.Error:
        raise DataError(f"a quote opens on line {number} and is not closed there.") from None


def _regular_columns(
    text: bytes, separator: str, first_line: int, width: int
) -> list[Column] | None:
    """The fast way, for a body in which each line is one row of `width` fields."""
    if len(separator.encode()) > 1 or separator in _BLANKS:
        return None
    has_quotes = b'"' in text
    names = list(map(str, range(width)))
    try:
        table = csv_table(
            text,
            pyarrow.csv.ReadOptions(
                skip_rows=first_line - 1, column_names=names, block_size=2 * _LINE_LIMIT
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            # The text has been through the decoder already.
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    line_count = text.count(b"\n") + (not text.endswith(b"\n")) if has_quotes else None
    if line_count is not None and table.num_rows != line_count - first_line + 1:
        return None
    return list(table.columns)
