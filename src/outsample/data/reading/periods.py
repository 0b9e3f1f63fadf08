"""Files that each hold a month, or another period, of one symbol."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

from outsample.data.reading.log import Reading, ReadLog
from outsample.errors import listing

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = (
    rf"(?:{_MONTH}[-_ ]?)?(?<!\d)(?:19|20)\d\d"
    rf"(?:[-_. ]?(?:[01]?\d(?:[-_.]?[0-3]\d)?|[QH][1-4]|{_MONTH}))?(?!\d)"
)
_AT_AN_END = re.compile(rf"(?:[-_. ]*{_PERIOD})+$|^(?:{_PERIOD}[-_. ]+)+")


def with_periods_joined(readings: list[Reading], source: str, log: ReadLog) -> list[Reading]:
    """Give one name to the series whose names differ by a period, unless their dates overlap."""
    by_stem = defaultdict(list)
    for number, reading in enumerate(readings if len(readings) > 1 else ()):
        name = reading.table["series"].iloc[0]
        is_of_file = len(reading.clues) == 1 and name in reading.logs[0].source
        if is_of_file and (stem := _AT_AN_END.sub("", name)) != name:
            by_stem[stem or PurePath(source).stem.strip("*") or "series"].append(number)
    readings, joined = list(readings), []
    for stem, numbers in by_stem.items():
        dates = [readings[number].table["date"] for number in numbers]
        spans = sorted((own.iloc[0], own.iloc[-1]) for own in dates)
        if len(spans) > 1 and all(last <= first for (_, last), (first, _) in pairwise(spans)):
            joined.append(stem)
            for number in numbers:
                (clues,) = readings[number].clues.values()
                readings[number] = replace(readings[number].renamed(stem), clues={stem: clues})
    if joined:
        log.doubts.append(
            f"files whose names differ only by a period were joined, as {listing(joined)}."
        )
    return readings
