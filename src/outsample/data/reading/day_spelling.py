"""The day that a cell spells, and the order of day, month and year in a file."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outsample.data.meaning import MONTHS_NAMED, PERIODS_NAMED
from outsample.data.reading.eras import gregorian
from outsample.data.reading.vocabulary import MONTH_NUMBERS, fold
from outsample.errors import DataError

Days = NDArray[np.datetime64]

ORDERS = ("dmy", "mdy", "ymd")
# The years that pandas can hold at its finest resolution.
FIRST_YEAR, LAST_YEAR = 1678, 2261

_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d*")
_USUAL_YEAR = re.compile(r"(?:19|20)\d\d")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.‐–]|\. | )(\d{1,2})\2(\d{1,4})\.?")
_EAST_ASIAN = re.compile(r"(\d{4})\s*[年년]\s*(\d{1,2})\s*[月월]\s*(?:(\d{1,2})\s*[日일])?\D*")
_MONTH_OF_YEAR = re.compile(
    r"(?P<y>\d{4})(?:[-/]|-?[Mm])(?P<m>\d\d?)|(?P<m2>\d\d?)[-/](?P<y2>\d{4})"
)
_QUARTER = re.compile(r"(\d{4})[- ]?[Qq]([1-4])")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d)")
_SPAN = re.compile(r"\d{4}-\d\d-\d\d(?:/| to | - )(\d{4})-(\d\d)-(\d\d)")
_WEEKDAY = re.compile(r"^[^\W\d]{2,10}\.?,?\s+(?=\d)|\s+\(?[^\W\d]{1,10}\)?$")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b")
_MIN_DATES_FOR_RHYTHM = 4


class Spelling(NamedTuple):
    """Three fields in the order written. `order` is set where the spelling leaves no doubt."""

    fields: tuple[str, str, str]
    order: str | None = None
    has_month_name: bool = False
    labels: str | None = None  # what it names, if not a day
    era: str | None = None  # from which the fields were converted


def spelling_of(text: str, is_taiwanese: bool = False) -> Spelling | None:
    if len(text) > 60 or _PLAIN_NUMBER.fullmatch(text):
        return None
    if not _USUAL_YEAR.search(text) and (converted := gregorian(text, is_taiwanese)):
        year, month, day, era = converted
        return Spelling((str(year), str(month), str(day)), "ymd", era=era)
    if match := _THREE_NUMBERS.fullmatch(text):
        return Spelling((match[1], match[3], match[4]), "ymd" if len(match[1]) == 4 else None)
    if match := _EAST_ASIAN.fullmatch(text):
        return Spelling(
            (match[1], match[2], match[3] or "1"), "ymd", labels=None if match[3] else MONTHS_NAMED
        )
    if match := _MONTH_OF_YEAR.fullmatch(text):
        fields = (match["y"] or match["y2"], match["m"] or match["m2"], "1")
        return Spelling(fields, "ymd", labels=MONTHS_NAMED)
    if match := _QUARTER.fullmatch(text):
        return Spelling((match[1], str(3 * int(match[2]) - 2), "1"), "ymd", labels=PERIODS_NAMED)
    if match := _SPAN.fullmatch(text):
        return Spelling((match[1], match[2], match[3]), "ymd", labels=PERIODS_NAMED)
    if match := _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):
            sunday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 7)
            return spelling_of(f"{sunday}/{sunday}")
    if (bare := _WEEKDAY.sub("", text)) != text and _THREE_NUMBERS.fullmatch(bare):
        return spelling_of(bare)
    return _with_month_name(text)


def _with_month_name(text: str) -> Spelling | None:
    tokens = re.findall(r"\d+|[^\W\d_]+", _ORDINAL.sub("", fold(text)))
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and token not in ("de", "of", "г")]
    # A weekday may come first, and "mar" is both Tuesday and March, so the month is the last word.
    if not 0 < len(words) <= 2 or words[-1] not in MONTH_NUMBERS or not 0 < len(numbers) <= 2:
        return None
    if len(words) == 2 and (len(numbers) == 1 or tokens[0] != words[0]):
        return None
    month = str(MONTH_NUMBERS[words[-1]])
    if len(numbers) == 1:
        order = "ymd" if len(numbers[0]) == 4 else "month"
        return Spelling((numbers[0], month, "1"), order, True, MONTHS_NAMED)
    if len(numbers[0]) == 4:
        return Spelling((numbers[0], month, numbers[1]), "ymd", True)
    is_certain = len(numbers[1]) == 4 or tokens.index(words[-1]) < tokens.index(numbers[0])
    return Spelling((numbers[0], month, numbers[1]), "dmy" if is_certain else None, True)


def day_of(spelling: Spelling, order: str, first_year: int) -> datetime.date | None:
    order = "ymd" if spelling.order == "month" else spelling.order or order
    if spelling.has_month_name and order == "mdy":
        order = "dmy"
    field = dict(zip(order, spelling.fields, strict=True))
    if len(field["y"]) not in (2, 4) or len(field["d"]) > 2:
        return None
    year = int(field["y"])
    if len(field["y"]) == 2:
        year = first_year + (year - first_year) % 100
    try:
        day = datetime.date(year, int(field["m"]), int(field["d"]))
    except ValueError:
        return None
    return day if FIRST_YEAR <= year <= LAST_YEAR else None


def spells_a_day(spelling: Spelling | None) -> bool:
    return spelling is not None and any(day_of(spelling, order, 2000) for order in ORDERS)


def days_in_order(spellings: Sequence[Spelling | None], order: str, first_year: int) -> Days:
    days = [spelling and day_of(spelling, order, first_year) for spelling in spellings]
    return np.array(days, dtype="datetime64[D]")


def decide_order(
    texts: Sequence[str], spellings: Sequence[Spelling | None], first_year: int
) -> str:
    """The order that the distinct dates of a file, as they first appear in it, bear out."""
    readings = {order: days_in_order(spellings, order, first_year) for order in ORDERS}
    valid = {order: ~np.isnat(days) for order, days in readings.items()}
    day_first, month_first = valid["dmy"] & ~valid["mdy"], valid["mdy"] & ~valid["dmy"]
    most = max(mask.sum() for mask in valid.values())
    orders = [order for order in ORDERS if valid[order].sum() == most]
    if day_first.any() and month_first.any() and "ymd" not in orders:
        one, other = (texts[int(mask.argmax())] for mask in (day_first, month_first))
        raise DataError(
            f"{one} has the day first and {other} the month, as when a spreadsheet has rewritten "
            "some dates. Export the file afresh."
        )
    rhythm = {order: _rhythm(readings[order][valid[order]]) for order in orders}
    best, *rivals = sorted(orders, key=lambda order: -rhythm[order])
    for rival in rivals:
        differs = valid[best] & (readings[best] != readings[rival])
        is_settled = rhythm[best] == 1 > rhythm[rival] or rhythm[best] > rhythm[rival] + 0.5
        by_custom = best == "dmy" and all(s is None or s.has_month_name for s in spellings)
        if differs.any() and not is_settled and not by_custom:
            at = int(differs.argmax())
            raise DataError(
                f"{texts[at]} is {readings[best][at]} or {readings[rival][at]}, and nothing in the "
                f"file says which. Set data.date_order={best} or data.date_order={rival}."
            )
    return best


def _rhythm(days: Days) -> float:
    """The share of neighbouring dates that are one bar apart, at the frequency that fits best."""
    if len(days) < _MIN_DATES_FOR_RHYTHM:
        return 0
    gaps = np.abs(np.diff(days).astype(np.int64))
    spans = ((1, 1), (5, 9), (25, 35), (85, 97))
    fits = [(gaps >= least) & (gaps <= most) for least, most in spans]
    on_weekdays = np.is_busday(days[1:]) & np.is_busday(days[:-1])
    fits.append(on_weekdays & (np.abs(np.busday_count(days[:-1], days[1:])) <= 2))
    # Days read as years step a year at a time too, until the month changes.
    is_yearly = bool(((gaps >= 360) & (gaps <= 371)).all())
    return max(float(is_yearly), *(float(fit.mean()) for fit in fits))


def refuse_misleading(spellings: Sequence[Spelling | None], days: Days) -> None:
    """Refuse valid-looking dates that lack a year, or whose day and month were swapped."""
    known = [spelling for spelling in spellings if spelling is not None]
    days_read = days[~np.isnat(days)]
    if any(spelling.order == "month" for spelling in known):
        gaps = np.abs(np.diff(days_read).astype(np.int64))
        if len(gaps) == 0 or np.median(gaps) > 100:
            raise DataError(
                "its dates have a month name and one number, and so seem to lack a year."
            )
    # Excel in the wrong locale turns the dates up to the 12th, and leaves the others as text.
    turned = [
        s._replace(fields=(s.fields[0], *s.fields[:0:-1])) if s and s.order == "ymd" else None
        for s in spellings
    ]
    if any(turned) and any(spelling.order is None for spelling in known):
        turned_days = days_in_order(turned, "ymd", FIRST_YEAR)
        mended = np.where(np.isnat(turned_days), days, turned_days)[~np.isnat(days)]
        if _is_monotonic(mended) and not _is_monotonic(days_read):
            raise DataError(
                "a spreadsheet has swapped day and month in some of its dates. Export it afresh."
            )


def _is_monotonic(days: Days) -> bool:
    steps = np.diff(days).astype(np.int64)
    return bool((steps >= 0).all() or (steps <= 0).all())
