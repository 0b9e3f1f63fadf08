"""Reading one file's bytes, or one frame. The format is told by the content, not the name."""

import gzip
import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath

import pandas as pd
import pyarrow

from outsample.config.reading import ReadOptions
from outsample.data.arrow import parquet_file
from outsample.data.reading.bars import Rows, merge_tables, price_table
from outsample.data.reading.delimited import read_delimited
from outsample.data.reading.encoding import to_utf8
from outsample.data.reading.frames import frame_sheet
from outsample.data.reading.interpret import interpret
from outsample.data.reading.limits import check_shape, check_unpacked_size
from outsample.data.reading.log import Reading, ReadLog
from outsample.data.reading.workbook import Values, read_worksheet, xls_sheets, xlsx_sheets
from outsample.errors import DataError, listing, one_line

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".prn",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".parquet",
    ".pq",
    ".gz",
    ".zip",
)

_GZIP, _ZIP, _XLS, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_CHUNK = 2**24


class UnreadableError(DataError):
    """Says already which file it is about."""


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


def series_name(file_name: str) -> str:
    path = PurePath(file_name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name.encode(errors="replace").decode()


def combine(readings: list[Reading], source: str) -> Reading:
    log, logs = ReadLog(source), [log for reading in readings for log in reading.logs]
    with naming(source):
        table = merge_tables([r.table for r in readings], [r.logs[0].source for r in readings], log)
    log.rows_read = 0  # the files' own logs count them
    return Reading(table, [*logs, log] if log.skips else logs)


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
    log = ReadLog(source, unit="row")
    with naming(source):
        return _reading(interpret(frame_sheet(prices, options), name, options, log), log)


def read_content(
    content: bytes, source: str, name: str, options: ReadOptions, may_unpack: bool = True
) -> Reading:
    """`source` is what messages call the content, and `name` is for a series it does not name."""
    with naming(source):
        if content.startswith(_GZIP) and may_unpack:
            return read_content(_gunzip(content), source, name, options, may_unpack=False)
        if content.startswith(_ZIP):
            return _read_zip(content, source, name, options, may_unpack)
        if content.startswith(_XLS):
            with _damage_in("Excel"):
                return _read_workbook(xls_sheets(content), source, name, options)
        if content.startswith(_PARQUET):
            return read_frame(_checked_parquet(content), options, name, source)
        log = ReadLog(source)
        sheet = read_delimited(to_utf8(content, options.encoding, log), options, log)
        # Each form of a large file is let go of as soon as the next one exists.
        del content
        rows = interpret(sheet, name, options, log)
        del sheet
        pyarrow.default_memory_pool().release_unused()
        return _reading(rows, log)


def _reading(rows: Rows, log: ReadLog) -> Reading:
    return Reading(price_table(rows, log), [log])


def _gunzip(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with _damage_in("gzip"), gzip.open(io.BytesIO(content)) as stream:
        while chunk := stream.read(_CHUNK):
            unpacked.write(chunk)
            check_unpacked_size(unpacked.tell(), len(content))
    return unpacked.getvalue()


def _read_zip(
    content: bytes, source: str, name: str, options: ReadOptions, may_unpack: bool
) -> Reading:
    with _damage_in("zip or Excel"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), len(content))
        if "xl/workbook.xml" in archive.namelist():
            return _read_workbook(xlsx_sheets(content), source, name, options)
        members = {
            m: archive.read(m)
            for m in sorted(archive.namelist())
            if may_unpack and is_price_file(m)
        }
    if not members:
        raise DataError("it is an archive with no CSV, text, Excel or Parquet file in it.")
    return combine(
        [
            read_content(data, f"{source}/{member}", series_name(member), options, False)
            for member, data in members.items()
        ],
        source,
    )


def _read_workbook(
    sheets: Mapping[str, Values], source: str, name: str, options: ReadOptions
) -> Reading:
    """The sheet asked for, or else the first that holds prices."""
    titles = list(sheets)
    if options.sheet is not None:
        titles = [t for n, t in enumerate(titles, start=1) if options.sheet in (t, str(n))][:1]
        titles = [options.sheet] if options.sheet in sheets else titles
        if not titles:
            raise DataError(
                f"it has no sheet {options.sheet} for data.sheet, only: {listing(sheets)}."
            )
    refusals = []
    for title in titles:
        others = listing(other for other in sheets if other != title)
        log = ReadLog(source, choices={"sheet": title + f"; not read: {others}" * bool(others)})
        try:
            sheet = read_worksheet(sheets[title], options, log)
        except DataError as error:
            refusals.append(f"sheet {title}: {error}")
            continue
        if (sheet.date_column is None or len(sheet.lines) < 2) and title != titles[-1]:
            refusals.append(f"sheet {title}: it has no dated rows. Choose one with data.sheet.")
            continue
        return _reading(interpret(sheet, name, options, log), log)
    raise DataError(refusals[0] if refusals else "it has no sheets.")


def _checked_parquet(content: bytes) -> pd.DataFrame:
    with _damage_in("Parquet"):
        file = parquet_file(content)
        metadata = file.metadata
        check_shape(metadata.num_columns, metadata.num_rows)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacked_size(sum(group.total_byte_size for group in groups), len(content))
        frame: pd.DataFrame = file.read().to_pandas()
    return frame
