"""Reading one file's bytes, or one frame. The format is told by the content, not the name."""

import gzip
import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

import pandas as pd
import pyarrow

from outsample.config.reading import Columns, ReadOptions
from outsample.data.meaning import meanings_of, with_meanings
from outsample.data.reading.across import dates_across, is_date_label
from outsample.data.reading.bars import CLOCK, Rows, merge_tables, price_table
from outsample.data.reading.delimited import read_delimited
from outsample.data.reading.encoding import to_utf8
from outsample.data.reading.finishing import finished
from outsample.data.reading.frames import frame_sheet
from outsample.data.reading.grid import sheet_of_rows, text_rows
from outsample.data.reading.interpret import interpret
from outsample.data.reading.intraday import as_sessions
from outsample.data.reading.json_tables import is_json, read_json
from outsample.data.reading.limits import check_unpacked_size
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.reading.other_columns import keyed_like
from outsample.data.reading.periods import with_periods_joined
from outsample.data.reading.realized import may_be_realized
from outsample.data.reading.sheet import Sheet
from outsample.data.reading.typed_files import typed_format, typed_frame
from outsample.data.reading.workbook import read_workbook
from outsample.data.table import VALUE_COLUMNS
from outsample.errors import DataError, one_line

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"),
    *(".parquet", ".pq", ".feather", ".arrow", ".dta", ".json", ".jsonl", ".gz", ".zip"),
)

_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CHUNK = 2**24


class UnreadableError(DataError):
    """An error whose message already names its file."""


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name before the reader's errors, which speak of "it"."""
    try:
        yield
    except UnreadableError:
        raise
    except DataError as error:
        raise UnreadableError(f"Cannot read {source}: {error}") from error.__cause__


@contextmanager
def _damage_in(kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # each format's library has its own ways to fail
        raise DataError(
            f"it is a damaged or unsupported {kind} file ({one_line(error)})."
        ) from error


def is_price_file(name: str) -> bool:
    """Whether a file found in a folder or archive is one to read."""
    path = PurePath(name.lower())
    is_aside = path.name.startswith((".", "~$", "readme", "license", "licence"))
    return path.suffix in SUFFIXES and not is_aside


def price_files(names: Iterable[str]) -> list[str]:
    """Choose which files of a folder to read. Beside other tables, JSON is their description."""
    found = list(filter(is_price_file, names))
    return [name for name in found if not name.lower().endswith(".json")] or found


def series_name(file_name: str) -> str:
    path = PurePath(file_name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name.encode(errors="replace").decode()


def combine(readings: list[Reading], source: str, options: ReadOptions | None = None) -> Reading:
    """Join the readings of several files. With `options`, they are yet to be finished."""
    log, logs = ReadLog(source), [log for reading in readings for log in reading.logs]
    if options is not None:
        readings = with_periods_joined(readings, source, log)
        intraday = [one for one in readings if CLOCK in one.table]
        if 0 < len(intraday) < len(readings):
            readings = [one for one in readings if CLOCK not in one.table]
            readings.append(as_sessions(combine(intraday, source), options))
    with naming(source):
        table = merge_tables([r.table for r in readings], [r.logs[0].source for r in readings], log)
    log.rows_read = 0  # the files' own logs count them
    meanings = {name: m for one in readings for name, m in meanings_of(one.table).items()}
    clues = {name: found for reading in readings for name, found in reading.clues.items()}
    return Reading(
        with_meanings(table, meanings), [*logs, log] if log.skips or log.doubts else logs, clues
    )


def read_frame(
    prices: object, options: ReadOptions, name: str = "series", source: str = "the prices"
) -> Reading:
    if isinstance(prices, pd.Series):
        name, prices = name if prices.name is None else str(prices.name), prices.to_frame("close")
    if not isinstance(prices, pd.DataFrame):
        raise DataError(
            f"The prices must be a pandas Series or DataFrame, not {type(prices).__name__}. "
            "outsample.read_prices reads a file into one."
        )
    with naming(source):
        return finished(_parse_frame(prices, source, name, options), options)


def read_content(content: bytes, source: str, name: str, options: ReadOptions) -> Reading:
    """`source` is what messages call the content, and `name` is for a series it does not name."""
    return finished(parse_content(content, source, name, options), options)


def parse_content(
    content: bytes, source: str, name: str, options: ReadOptions, may_unpack: bool = True
) -> Reading:
    """A reading that is yet to be finished, as it may be one of several files."""
    with naming(source):
        if content.startswith(_GZIP) and may_unpack:
            return parse_content(_gunzip(content), source, name, options, may_unpack=False)
        if content.startswith(_ZIP):
            return _parse_zip(content, source, name, options, may_unpack)
        if content.startswith(_XLS):
            return _parse_workbook(content, source, name, options)
        if kind := typed_format(content):
            with _damage_in(kind):
                frame = typed_frame(content, kind)
            return _parse_frame(frame, source, name, options)
        log = ReadLog(source)
        content = to_utf8(content, options.encoding, log)
        if is_json(content):
            return _parse_json(content, name, options, log)
        sheet = read_delimited(content, options, log)
        # Each form of a large file is let go of as soon as the next one exists.
        del content
        rows = interpret(sheet, name, options, log)
        del sheet
        pyarrow.default_memory_pool().release_unused()
        return _reading(rows, log)


def read_sheet(content: bytes, options: ReadOptions, log: ReadLog) -> Sheet:
    """Return the cells of a file in any format, for a table that holds no prices."""
    content = _gunzip(content) if content.startswith(_GZIP) else content
    if content.startswith((_ZIP, _XLS)):
        with _damage_in("Excel"):
            return read_workbook(content, options, log)
    if kind := typed_format(content):
        log.unit = "row"
        with _damage_in(kind):
            return frame_sheet(typed_frame(content, kind), options)
    if is_json(content := to_utf8(content, options.encoding, log)):
        return _json_sheet(content, options, log)[0]
    return read_delimited(content, options, log)


def _reading(rows: Rows, log: ReadLog) -> Reading:
    return Reading(price_table(rows, log), [log], rows.clues)


def _parse_frame(frame: pd.DataFrame, source: str, name: str, options: ReadOptions) -> Reading:
    log = ReadLog(source, unit="row")
    sheet, others = _turned_frame(frame, options, log), _beside_a_price_table(frame)
    if others and options.columns.close in others:
        sheet = frame_sheet(frame[["series", "date", options.columns.close]], options)
    elif others and options.columns == Columns():
        return _with_other_columns(frame, others, source, options)
    reading = _reading(interpret(sheet or frame_sheet(frame, options), name, options, log), log)
    # pandas hands `attrs` on to whatever is worked out from a table, such as its changes.
    is_price_table = {"series", "date", "close"} <= set(frame.columns)
    if is_price_table and options.columns.close is None:
        return replace(reading, table=with_meanings(reading.table, meanings_of(frame)))
    return reading


def _turned_frame(frame: pd.DataFrame, options: ReadOptions, log: ReadLog) -> Sheet | None:
    """Return the sheet of a frame that has a column per date."""
    if frame.columns.nlevels > 1 or frame.index.dtype.kind == "M" or frame.empty:
        return None
    if not is_date_label(next(text_rows([frame.columns[-1:]]))[1], options):
        return None
    if frame.index.name or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    rows = list(
        text_rows([frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()])
    )
    is_across = dates_across([row for row in rows[:20] if row[1]], options)
    return sheet_of_rows(rows, options, log) if is_across else None


def _beside_a_price_table(frame: pd.DataFrame) -> list[Any]:
    """List the columns that follow those of the price table, if the frame starts with those."""
    own = ["series", "date", *VALUE_COLUMNS]
    if list(frame.columns[: len(own)]) != own or not frame.columns.is_unique:
        return []
    return [label for label in frame.columns[len(own) :] if not may_be_realized(str(label))]


def _with_other_columns(
    frame: pd.DataFrame, others: list[Any], source: str, options: ReadOptions
) -> Reading:
    """Read a price table without its other columns, whose labels may be those of a price."""
    reading = _parse_frame(frame.drop(columns=others), source, "series", options)
    (log,), keys = reading.logs, reading.table[["series", "date"]]
    log.other_columns = [*log.other_columns, *map(str, others)]
    if "day_ends" not in log.choices and CLOCK not in reading.table:
        cells = frame[["series", "date", *others]].rename(columns=str)
        log.other_cells.append(partial(keyed_like, cells, keys.dtypes))
    return reading


def _json_sheet(text: bytes, options: ReadOptions, log: ReadLog) -> tuple[Sheet, str | None]:
    table, symbol = read_json(text)
    log.unit, values = "row", [table.labels, *table.rows] if table.labels else table.rows
    return sheet_of_rows(text_rows(values), options, log), symbol


def _parse_json(text: bytes, name: str, options: ReadOptions, log: ReadLog) -> Reading:
    sheet, symbol = _json_sheet(text, options, log)
    return _reading(interpret(sheet, symbol or name, options, log), log)


def _parse_workbook(content: bytes, source: str, name: str, options: ReadOptions) -> Reading:
    log = ReadLog(source)
    try:
        with _damage_in("Excel"):
            sheet = read_workbook(content, options, log)
        return _reading(interpret(sheet, name, options, log), log)
    except DataError as error:
        title, _, others = log.choices.get("sheet", "").partition("; not read: ")
        if not others:
            raise
        raise DataError(
            f"sheet {title}: {error} Or choose another with data.sheet: {others}."
        ) from error.__cause__


def _gunzip(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with _damage_in("gzip"), gzip.open(io.BytesIO(content)) as stream:
        while chunk := stream.read(_CHUNK):
            unpacked.write(chunk)
            check_unpacked_size(unpacked.tell(), len(content))
    return unpacked.getvalue()


def _parse_zip(
    content: bytes, source: str, name: str, options: ReadOptions, may_unpack: bool
) -> Reading:
    with _damage_in("zip or Excel"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(content))
        names = sorted(archive.namelist())
        is_workbook = not _WORKBOOK_PARTS.isdisjoint(names)
        wanted = price_files(names) if may_unpack and not is_workbook else []
        members = {member: archive.read(member) for member in wanted}
    if is_workbook:
        return _parse_workbook(content, source, name, options)
    if not members:
        raise DataError("it is an archive with no file of prices in it.")
    return combine(
        [
            parse_content(data, f"{source}/{member}", series_name(member), options, False)
            for member, data in members.items()
        ],
        source,
        options,
    )
