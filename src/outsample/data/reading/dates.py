"""A column of dates, in any spelling, as local days and times."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from outsample.config.reading import ReadOptions
from outsample.data.meaning import MONTHS_NAMED
from outsample.data.reading.day_spelling import (
    FIRST_YEAR,
    LAST_YEAR,
    Spelling,
    days_in_order,
    decide_order,
    refuse_misleading,
    spelling_of,
    spells_a_day,
)
from outsample.data.reading.eras import TAIWAN
from outsample.data.reading.log import ReadLog
from outsample.data.reading.midnights import Moments, local_days
from outsample.data.reading.numbers import Column, distinct_cells

_TIME = re.compile(
    r"(?:^|[T\s,_]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?i:([ap])\.?m\b\.?)?\s*"
    r"(?:(Z|UTC|GMT)|[A-Z]{2,5})?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?:\s+\w+/\w+)?$"
)
# As in `20200102 170000` and `2020-01-02 08-PM`.
_SHORT_TIME = re.compile(r"(\d{8})[ T_](\d\d)(\d\d)(\d\d)|(\S+) (\d\d?)[- ]?([AP]M)")
_ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?$"
_ISO_ZONE = r"Z|[-+]\d\d:\d\d"
_ISO_STAMP = re.compile(rf"\d{{4}}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{{1,6}})?)?({_ISO_ZONE})?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+(?:e0)?)?")
_UNIX = re.compile(r"-?\d{6,19}(?:[.,]\d+)?")
_DAY = 86_400
_EXCEL_EPOCH_DAYS = 25_569  # from 1899-12-30 to 1970-01-01


@dataclass(frozen=True)
class Dates:
    """Per row: the local day (NaT if unreadable), and a number that orders the rows of one day.

    Where the rows are numbered, `days` holds the numbers, and NaT is `NO_NUMBER`.
    """

    days: NDArray[Any]
    instants: NDArray[np.int64]
    labels: str | None = None  # what the cells name, if not days
    clock: NDArray[np.float64] | None = None  # the local time in seconds, if any is given

    @property
    def is_valid(self) -> NDArray[np.bool_]:
        return np.asarray(self.days.view(np.int64) != NO_NUMBER)


NO_NUMBER = np.iinfo(np.int64).min  # the integer behind NaT


def is_date(cell: str, options: ReadOptions) -> bool:
    """Whether the cell can only be a date."""
    if options.date_format:
        return _by_format(cell, options.date_format) is not None
    text = _clock(cell)[0]
    return spells_a_day(spelling_of(text) or (_packed(text, "yyyymmdd") if text != cell else None))


def is_time(cell: str) -> bool:
    return len(cell) < 80 and _TIME.fullmatch(cell) is not None


def numeric_style(cells: Sequence[str]) -> str | None:
    """How nearly all of these cells spell dates as plain numbers, if they do."""
    cells = [cell.removesuffix(".0") for cell in cells if cell.lstrip("-")[:1].isdecimal()]

    def mostly(matches: Sequence[object]) -> bool:
        return bool(cells) and sum(map(bool, matches)) >= 0.9 * len(cells)

    for style in ("yyyymmdd", "yyyymm", "six or eight digits", "Taiwanese yyymmdd"):
        if mostly([spells_a_day(_packed(cell, style)) for cell in cells]):
            return style
    if mostly([_SERIAL.fullmatch(cell) for cell in cells]):
        return "Excel serial"
    if mostly([_UNIX.fullmatch(cell) for cell in cells]) and max(map(len, cells)) >= 9:
        return "Unix time"
    return None


def _packed(cell: str, style: str) -> Spelling | None:
    if not cell.isdecimal():
        return None
    if style == "yyyymmdd":
        is_year = len(cell) == 8 and "18" <= cell[:2] <= "20"
        return Spelling((cell[:4], cell[4:6], cell[6:]), "ymd") if is_year else None
    if style == "yyyymm":
        is_year = len(cell) == 6 and "18" <= cell[:2] <= "20"
        return Spelling((cell[:4], cell[4:], "1"), "ymd", labels=MONTHS_NAMED) if is_year else None
    if style == "Taiwanese yyymmdd":
        return spelling_of(f"{cell[:3]}/{cell[3:5]}/{cell[5:]}") if len(cell) == 7 else None
    return Spelling((cell[:2], cell[2:4], cell[4:])) if len(cell) in (6, 8) else None


def read_dates(
    column: Column,
    time_column: Column | None,
    options: ReadOptions,
    log: ReadLog,
    numbers_are_dates: bool,
) -> Dates:
    if time_column is None and not options.date_format and (stamps := _iso_stamps(column)):
        written, offsets = stamps
        log.choices["date_format"] = f"as in {column[0].as_py()}"
        local = _local(written, offsets, options.timezone, log)
        instants, clock = (written - _seconds(np.nan_to_num(offsets))).view(np.int64), _times(local)
        return Dates(local.astype("datetime64[D]"), instants, None, clock if clock.any() else None)
    cells, positions = distinct_cells(column)
    probe = cells[:: max(1, len(cells) // 500)]
    style = None
    if not any(is_date(cell, options) for cell in probe) and not options.date_format:
        style = numeric_style(probe)
        if style is None or (
            style != "yyyymmdd" and style != "Unix time" and not numbers_are_dates
        ):
            log.choices["date_format"] = "none: the rows are numbered"
            numbers = [int(c) if re.fullmatch(r"-?\d{1,18}", c) else NO_NUMBER for c in cells]
            days = np.array(numbers, dtype=np.int64)[positions]
            return Dates(days, np.zeros_like(days))
    if options.date_format:
        written, offsets = _formatted(cells, options.date_format)
    elif style in ("Excel serial", "Unix time"):
        written, offsets = _counted(cells, style)
    elif (iso := _iso(cells)) is not None:
        written, offsets = iso, np.full(len(cells), np.nan)
    else:
        written, offsets = _spelled(cells, style, options, log)
    log.choices["date_format"] = options.date_format or style or f"as in {_example(cells, written)}"
    local = _local(written, offsets, options.timezone, log)
    instants = (written - _seconds(np.nan_to_num(offsets))).view(np.int64)[positions]
    of_day = clock[positions] if (clock := _times(local)).any() else None
    if (
        time_column is not None
        and (written == written.astype("datetime64[D]"))[~np.isnat(written)].all()
    ):
        times, time_positions = distinct_cells(time_column)
        seconds = np.array([_clock(_with_colons(time))[1] for time in times])
        instants = instants + _seconds(seconds).view(np.int64)[time_positions]
        of_day = seconds.astype(np.float64)[time_positions]
    example = _example(cells, written)
    spelling = _packed(example.removesuffix(".0"), style) if style else spelling_of(example)
    if spelling and spelling.era:
        log.choices["date_format"] += f", in the years of {spelling.era}"
    days = local.astype("datetime64[D]")[positions]
    return Dates(days, instants, spelling and spelling.labels, of_day)


def _times(moments: Moments) -> NDArray[np.float64]:
    seconds = (moments - moments.astype("datetime64[D]")) / np.timedelta64(1, "s")
    return np.asarray(np.nan_to_num(seconds))


def _example(cells: Sequence[str], written: Moments) -> str:
    return cells[int(np.isnat(written).argmin())]


def _seconds(values: NDArray[np.float64]) -> NDArray[np.timedelta64]:
    return np.round(values * 1e6).astype("timedelta64[us]")


def _with_colons(time: str) -> str:
    """93000 is 09:30:00."""
    return (
        ":".join(re.findall("..", time.zfill(6))) if time.isdecimal() and len(time) <= 6 else time
    )


def _clock(cell: str) -> tuple[str, float, float]:
    """The cell without its time; the time in seconds; the UTC offset in seconds, or NaN."""
    if short := _SHORT_TIME.fullmatch(cell):
        cell = short.expand(r"\1 \2:\3:\4" if short[1] else r"\5 \6:00 \7")
    match = _TIME.search(cell) if ":" in cell and len(cell) < 80 else None
    if match is None:
        return cell, 0, np.nan
    hours, minutes, seconds, half, utc, sign, offset_hours, offset_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    if hour > 24 or int(minutes) > 59:
        return "", 0, np.nan
    time = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    offset = 0 if utc else np.nan
    if sign:
        offset = int(f"{sign}1") * (3600 * int(offset_hours) + 60 * int(offset_minutes or 0))
    return cell[: match.start()], min(time, _DAY - 1e-6), offset


def _iso(cells: Sequence[str]) -> Moments | None:
    """The fast way, where every cell is a valid ISO date with no offset."""
    texts = pa.array(cells, pa.string())
    return _as_moments(texts) if pc.all(pc.match_substring_regex(texts, _ISO)).as_py() else None


def _iso_stamps(column: Column) -> tuple[Moments, NDArray[np.float64]] | None:
    """The times and UTC offsets, where every cell is an ISO time. Those of intraday bars are too
    many to be read one by one."""
    if not pa.types.is_string(column.type) or column.null_count or not len(column):
        return None
    if not (match := _ISO_STAMP.fullmatch(first := column[0].as_py())):
        return None
    lengths, offsets = pc.min_max(pc.binary_length(column)).as_py(), np.full(len(column), np.nan)
    if set(lengths.values()) != {len(first)}:
        return None
    if match[1]:
        zones, positions = distinct_cells(pc.utf8_slice_codeunits(column, match.start(1)))
        if not all(re.fullmatch(_ISO_ZONE, zone) for zone in zones):
            return None
        offsets = np.array([_clock(f"00:00{zone}")[2] for zone in zones], dtype=float)[positions]
        column = pc.utf8_slice_codeunits(column, 0, match.start(1))
    moments = _as_moments(column)
    return None if moments is None else (moments, offsets)


def _as_moments(texts: Any) -> Moments | None:
    try:
        moments: Moments = pc.cast(texts, pa.timestamp("us")).to_numpy()
    except pa.ArrowInvalid:
        return None
    first, last = (pd.Timestamp(moment).year for moment in (moments.min(), moments.max()))
    return moments if first >= FIRST_YEAR and last <= LAST_YEAR else None


def _spelled(
    cells: Sequence[str], style: str | None, options: ReadOptions, log: ReadLog
) -> tuple[Moments, NDArray[np.float64]]:
    day_texts, seconds, offsets = zip(*map(_clock, cells), strict=True)
    positions, distinct = pd.factorize(np.array(day_texts, dtype=object))
    texts = distinct.tolist()
    spellings = [
        _packed(t.removesuffix(".0"), style) if style else spelling_of(t) or _packed(t, "yyyymmdd")
        for t in texts
    ]
    if not style and any(spelling and spelling.era == TAIWAN for spelling in spellings):
        spellings = [spelling_of(text, is_taiwanese=True) for text in texts]
    first_year = options.first_year or datetime.date.today().year - 98
    order = "ymd"
    if any(spelling and spelling.order is None for spelling in spellings):
        order = log.choices["date_order"] = options.date_order or decide_order(
            texts, spellings, first_year
        )
    if any(spelling and max(map(len, spelling.fields)) == 2 for spelling in spellings):
        log.choices["first_year"] = f"two-digit years run from {first_year} to {first_year + 99}"
    days = days_in_order(spellings, order, first_year)
    refuse_misleading(spellings, days)
    return days[positions] + _seconds(np.array(seconds, dtype=float)), np.array(
        offsets, dtype=float
    )


def _by_format(cell: str, date_format: str) -> datetime.datetime | None:
    try:
        moment = datetime.datetime.strptime(cell, date_format)
    except (ValueError, re.error):
        return None
    return moment if FIRST_YEAR <= moment.year <= LAST_YEAR else None


def _formatted(cells: Sequence[str], date_format: str) -> tuple[Moments, NDArray[np.float64]]:
    moments = [_by_format(cell, date_format) for cell in cells]
    written = np.array([m and m.replace(tzinfo=None) for m in moments], dtype="datetime64[us]")
    offsets = [moment.utcoffset() if moment else None for moment in moments]
    return written, np.array([np.nan if o is None else o.total_seconds() for o in offsets])


def _counted(cells: Sequence[str], style: str) -> tuple[Moments, NDArray[np.float64]]:
    pattern = _SERIAL if style == "Excel serial" else re.compile(rf"0|{_UNIX.pattern}")
    counts = np.array(
        [float(c.replace(",", ".")) if pattern.fullmatch(c) else np.nan for c in cells]
    )
    if style == "Excel serial":
        seconds, offset = np.round((counts - _EXCEL_EPOCH_DAYS) * _DAY), np.nan
    else:
        # A column may mix seconds with milliseconds, so each value takes the unit that its size
        # suggests. Milliseconds from before 1973 are as small as seconds, so any value between
        # 1e10 and 1e11, which would be centuries ahead in seconds, rules seconds out.
        size = np.abs(counts)
        unit = np.select([size >= 1e17, size >= 1e14, size >= 1e10], [1e9, 1e6, 1e3], 1)
        if ((size >= 1e10) & (size < 1e11)).any():
            unit = np.maximum(unit, 1e3)
        seconds, offset = counts / unit, 0
    seconds = np.where(np.abs(seconds) < 9e9, seconds, np.nan)
    return np.datetime64(0, "us") + _seconds(seconds), np.full(len(cells), offset, dtype=float)


def _local(
    written: Moments, offsets: NDArray[np.float64], zone: str | None, log: ReadLog
) -> Moments:
    """The exchange's time, which is the time as written unless that is known to be another's."""
    is_absolute = ~np.isnan(offsets)
    if zone is not None and is_absolute.any():
        log.choices["timezone"] = zone
        utc = pd.DatetimeIndex(written - _seconds(np.nan_to_num(offsets)), tz="UTC")
        return np.where(is_absolute, utc.tz_convert(zone).tz_localize(None).to_numpy(), written)
    is_utc = bool((offsets[is_absolute] == 0).all())
    if is_absolute.any():
        log.choices["timezone"] = "UTC" if is_utc else "the date as written, before its UTC offset"
    if is_utc and zone is None and (days := local_days(written, is_absolute.any())) is not None:
        log.choices["timezone"] = "east of UTC"
        log.doubts.append(
            "its times fall late in the day in UTC, and were read as the start of the next day "
            "further east. Set data.timezone=UTC to keep the dates as they are written."
        )
        return days
    return written
