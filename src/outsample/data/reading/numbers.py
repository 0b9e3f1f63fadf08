"""Numbers as people write them, and the decimal mark of a file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from outsample.data.reading.vocabulary import MISSING_MARKS, is_missing
from outsample.errors import DataError

Column = Any  # a pyarrow ChunkedArray of text, or of floats where the source had types

_CODES = "USD|EUR|GBP|GBX|GBp|JPY|CNY|RMB|HKD|CHF|CAD|AUD|NZD|INR|BRL|KRW|SEK|NOK|DKK|PLN|RUB|TRY"
_CURRENCY = (
    rf"(?:(?:[A-Z]{{0,2}}[$€£¥￥₹₩₽₺₪₫฿₿]|{_CODES}|Rs\.?|kr\.?|zł|Kč|TL|руб\.?|元|円|원)\s*)?"
)
_POWERS = {"": 0, "%": 0, "k": 3, "tsd": 3, "万": 4, "m": 6, "mn": 6, "mio": 6, "亿": 8, "億": 8}
_POWERS |= {"b": 9, "bn": 9, "md": 9, "mrd": 9, "t": 12}
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–]?)\s*{_CURRENCY}(?P<inner>[-−–(]?)"
    r"(?P<digits>\d(?:[\d.,]|[\s'’](?=\d))*|[.,]\d+)(?:[eE](?P<exponent>[-+]?\d{1,3}))?\s*"
    rf"(?P<suffix>(?i:{'|'.join(sorted(_POWERS, key=len, reverse=True))}))\s*{_CURRENCY}"
    r"(?P<end>[-)]?)"
)
# Groups of three, or of two before the last three as in India.
_SPELLINGS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, groups in ((".", r",\s'’"), (",", r".\s'’"))
}
_POINTED = re.compile(
    r"[0-9]{1,20}\.(?:[0-9]{1,2}|[0-9]{4,20})"
)  # the quick case: no group of three
_MISSING = pa.array(sorted(MISSING_MARKS))
_EVIDENCE_ROWS = 300


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN where missing or unreadable
    is_unreadable: NDArray[np.bool_]


def clean(cell: str) -> str:
    """A cell without the padding and quoting that spreadsheets add to keep it as text."""
    cell = cell.strip().lstrip("\ufeff")
    if len(cell) > 1 and cell[-1] in "\"'" and cell.removeprefix("=")[0] == cell[-1]:
        return cell.removeprefix("=")[1:-1].strip()
    return cell[1:] if cell[:1] == "'" and cell[1:2].isdigit() else cell


def read_number(cell: str, decimal: str) -> float | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)  # full-width digits and signs
    match = _NUMBER.fullmatch(cell) if len(cell) < 80 else None
    if match is None or ("(" in (match["open"], match["inner"])) != (match["end"] == ")"):
        return None
    digits = match["digits"]
    if match["exponent"]:  # such a number has no grouping, so either mark is the decimal one
        digits, decimal = digits.replace(",", "."), "."
    spelled = _SPELLINGS[decimal].fullmatch(digits)
    if spelled is None:
        return None
    whole = "".join(filter(str.isdigit, spelled[1]))
    power = int(match["exponent"] or 0) + _POWERS[match["suffix"].lower()]
    value = float(f"{whole or 0}.{spelled[2] or 0}e{power}")
    is_negative = match["sign"] not in ("", "+") or bool(match["inner"] or match["end"])
    return None if value == np.inf else -value if is_negative else value


def is_number(cell: str) -> bool:
    if len(cell) < 80 and cell.isascii() and cell.replace(".", "", 1).isdecimal():
        return True
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def read_numbers(column: Column, decimal: str) -> Numbers:
    values, is_unreadable = np.empty(len(column)), np.zeros(len(column), dtype=bool)
    start = 0
    # Chunk by chunk, so that a large file needs no second copy and one odd cell slows little else.
    for chunk in column.chunks:
        rows = slice(start, start := start + len(chunk))
        plain = _plain_numbers(chunk, decimal) if pa.types.is_string(chunk.type) else chunk
        if plain is not None:
            values[rows] = plain.to_numpy(zero_copy_only=False)
            is_unreadable[rows] = np.isinf(values[rows])
        else:
            cells, positions = distinct_cells(pa.chunked_array([chunk]))
            found = [np.nan if is_missing(c) else read_number(c, decimal) for c in cells]
            values[rows] = np.array(found, dtype=np.float64)[positions]
            is_unreadable[rows] = np.array([value is None for value in found])[positions]
    values[is_unreadable] = np.nan
    return Numbers(values, is_unreadable)


def _plain_numbers(cells: Any, decimal: str) -> Any:
    """The fast way, for cells of nothing but digits, the decimal mark and missing marks."""
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    with suppress(pa.ArrowInvalid):
        return pc.cast(cells, pa.float64())
    is_mark = pc.is_in(cells, value_set=_MISSING)
    with suppress(pa.ArrowInvalid):
        return pc.cast(pc.if_else(is_mark, pa.scalar(None, pa.string()), cells), pa.float64())
    return None


def distinct_cells(column: Column) -> tuple[list[str], NDArray[np.int32]]:
    """The column's distinct cells, cleaned, in order of appearance, and each row's among them."""
    chunks = pc.dictionary_encode(column, null_encoding="encode").chunks
    positions = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    return [cell_text(value) for value in chunks[-1].dictionary.to_pylist()], positions


def cell_text(value: str | float | None) -> str:
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return clean(value or "")


def spread_cells(column: Column, count: int) -> list[str]:
    """Up to `count` cells that are not missing, from all along the column."""
    if len(column) > count:  # not by `take`, which would first join all the column's chunks
        values = [column[row].as_py() for row in np.linspace(0, len(column) - 1, count).astype(int)]
    else:
        values = column.to_pylist()
    return [cell for cell in map(cell_text, values) if not is_missing(cell)]


def decide_decimal(
    prices: Sequence[Column],
    volumes: Sequence[Column],
    others: Sequence[Column],
    bare_commas: bool | None,
) -> str:
    """The file's decimal mark. `bare_commas` is None unless commas separate the fields, and
    then says whether no field is quoted."""
    prices, volumes, others = (
        [column for column in group if pa.types.is_string(column.type)]
        for group in (prices, volumes, others)
    )
    used = [*prices, *volumes]
    # Only a cell such as 1,234 reads both ways, so one decisive cell is mostly found at once.
    for columns, whole in ((used[:50], False), (used, True), (others, False), (others, True)):
        samples = [
            distinct_cells(c)[0] if whole else spread_cells(c, _EVIDENCE_ROWS) for c in columns
        ]
        votes, doubtful = _votes(cell for sample in samples for cell in sample)
        if votes:
            return votes.most_common(1)[0][0]
        if whole and columns is used:
            if doubtful is None:
                return "."
            example, cells = doubtful, samples
    mark = "," if "," in example else "."
    grouping = "," if mark == "." else "."
    if by_jumps := _smoother_mark(cells[: len(prices)]):
        return by_jumps
    if bare_commas:
        return "."
    if mark == "," and bare_commas is not None:
        if any("," in cell for sample in cells[len(prices) :] for cell in sample):
            return grouping  # a volume is a whole number
    elif any(len(cell) > 3 and cell.isdigit() for sample in cells for cell in sample):
        return mark  # other thousands are not grouped
    raise DataError(
        f"{example} is {read_number(example, mark):g} or {read_number(example, grouping):g}, and "
        "nothing in the file says which. Set data.decimal=point or data.decimal=comma."
    )


def _votes(cells: Iterable[str]) -> tuple[Counter[str], str | None]:
    """How many cells need each mark, and a cell that means two things."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if _POINTED.fullmatch(cell):
            votes["."] += 1
        elif "." in cell or "," in cell:
            with_point, with_comma = read_number(cell, "."), read_number(cell, ",")
            if (with_point is None) != (with_comma is None):
                votes["," if with_point is None else "."] += 1
            elif with_point != with_comma:
                doubtful = doubtful or cell
    return votes, doubtful


def _smoother_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """The mark under which no price is a hundred times its neighbour, if that is only one."""

    def jumps(cells: Sequence[str], mark: str) -> bool:
        values = np.abs([value for cell in cells if (value := read_number(cell, mark))])
        return bool((np.abs(np.diff(np.log10(values))) > 2).any())

    smooth = [mark for mark in ".," if not any(jumps(cells, mark) for cells in columns)]
    return smooth[0] if len(smooth) == 1 else None
