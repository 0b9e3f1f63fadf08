"""Dates whose years count from another era, as Gregorian ones."""

import datetime
import re
import unicodedata

TAIWAN = "the Republic of China"

_JAPANESE_ERAS = {"明治M": 1867, "大正T": 1911, "昭和S": 1925, "平成H": 1988, "令和R": 2018}
_YEAR_BEFORE = {name: year for both, year in _JAPANESE_ERAS.items() for name in (both[:2], both[2])}
_YEAR_BEFORE |= {"民國": 1911, "民国": 1911}
_DATE = re.compile(
    rf"({'|'.join(_YEAR_BEFORE)})?\s*(\d{{1,4}}|元)\s*[-/.年]\s*(\d\d?)\s*[-/.月]\s*(\d\d?)\s*日?\*?"
)
_DAY_FIRST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](2[45]\d\d)")
# No two of these overlap, and none holds a Gregorian year that a market has had.
_TAIWANESE, _PERSIAN, _BUDDHIST = range(100, 131), range(1340, 1420), range(2480, 2600)
_PERSIAN_1400 = datetime.date(2021, 3, 21)


def gregorian(text: str, is_taiwanese: bool = False) -> tuple[int, int, int, str] | None:
    """The year, month and day, and the era's name. `is_taiwanese` admits years below 100."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if match := _DAY_FIRST.fullmatch(text):
        text = f"{match[3]}-{match[2]}-{match[1]}"
    if not (match := _DATE.fullmatch(text)):
        return None
    year, month, day = (1 if field == "元" else int(field) for field in match.groups()[1:])
    if match[1]:
        return _YEAR_BEFORE[match[1]] + year, month, day, TAIWAN if "民" in match[1] else "Japan"
    if year in _TAIWANESE or (is_taiwanese and year < 100):
        return 1911 + year, month, day, TAIWAN
    if year in _BUDDHIST:
        return year - 543, month, day, "the Buddhist calendar"
    if year in _PERSIAN and 1 <= month <= 12 and 1 <= day <= 30 + (month <= 6):
        found = _from_persian(year, month, day)
        return found.year, found.month, found.day, "the Persian calendar"
    return None


def _from_persian(year: int, month: int, day: int) -> datetime.date:
    """Eight years in 33 have a leap day. Six months of 31 days come before those of 30."""

    def days_before(year: int) -> int:
        return 365 * year + (8 * year + 21) // 33

    into_year = 30 * (month - 1) + min(month - 1, 6) + day - 1
    return _PERSIAN_1400 + datetime.timedelta(days_before(year) - days_before(1400) + into_year)
