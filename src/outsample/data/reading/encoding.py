"""From a file's bytes to UTF-8."""

import codecs
import re

from outsample.data.reading.log import ReadLog
from outsample.data.reading.vocabulary import roles_of
from outsample.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp1250", "cp1251", "cp1254", "cp932", "cp949", "cp950"),
    *("cp850", "cp866", "mac_roman"),
)
_HEAD = 8192
GUESSED = " (a guess)"


def to_utf8(content: bytes, encoding: str | None, log: ReadLog) -> bytes:
    suffix, is_ascii = "", content.isascii()
    if encoding is None:
        encoding = _marked(content) or ("utf-8" if is_ascii or _decodes(content, "utf-8") else None)
    if encoding is None:
        encoding, is_known = _code_page(content)
        suffix = "" if is_known else GUESSED
    log.choices["encoding"] = encoding + suffix
    if codecs.lookup(encoding).name != "utf-8" or not is_ascii:
        try:
            # Not final, so that a file cut within a character loses that row alone.
            text = codecs.getincrementaldecoder(encoding)().decode(content, final=False)
        except UnicodeError as error:
            raise DataError(f"it is not {encoding} text ({error}). Set data.encoding.") from None
        content = text.lstrip("\ufeff").encode(errors="replace")
    content = content.rstrip(b"\0\x1a") if content[-1:] in (b"\0", b"\x1a") else content
    if b"\0" in content:
        raise DataError("it holds binary data, in no format that is read. Save it as CSV.")
    return content


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = content[:_HEAD]
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > len(head) / 4 > 10 * head[others::2].count(0):
            return encoding
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return content.isascii() or bool(codecs.getincrementaldecoder(encoding)().decode(content))
    except UnicodeError:
        return False


def _code_page(content: bytes) -> tuple[str, bool]:
    """The code page in which most column names make sense, and whether any did."""

    def known_names(encoding: str) -> int:
        cells = re.split(r'[,;|\t\r\n"]', content[:_HEAD].decode(encoding, errors="replace"))
        return sum(not c.isascii() and "\ufffd" not in c and _names_a_column(c) for c in cells)

    scores = {encoding: known_names(encoding) for encoding in _CODE_PAGES}
    if not any(scores.values()) and re.search(rb"[\xa1-\xfe]{4}", content[:_HEAD]):
        # Accented letters stand alone among ASCII bytes, whereas Chinese characters come in runs.
        scores["gb18030"] = 0 if _decodes(content, "gb2312") else -1
        scores["cp1252"] = -1
    for encoding in sorted(scores, key=lambda encoding: -scores[encoding]):
        if _decodes(content, encoding):
            return encoding, scores[encoding] > 0
    raise DataError("its encoding is not recognised. Set data.encoding.")


def _names_a_column(cell: str) -> bool:
    """Only letters count: the vocabulary ignores symbols, such as a wrong code page yields."""
    return bool(roles_of(cell)) and any(c.isalpha() and not c.isascii() for c in cell)
