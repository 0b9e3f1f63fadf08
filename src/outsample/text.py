"""Keeping users' text as text, and writing numbers for people."""

import csv
import hashlib
import io
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import pandas as pd
from numpy.typing import NDArray

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MARKUP = re.compile(r"[\\`*_\[\]<>#|~$&@]|:(?=//)|(?<=www)\.|^[-+](?=[- ]|$)")
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")
_BY_NUMBER = re.compile(r"&#(\d+);")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_lines(message: str) -> str:
    """Make a message printable, but keep its line breaks."""
    return "\n".join(map(printable, message.split("\n")))


def markdown_text(text: str) -> str:
    """The text with its markup escaped: by number, as MLflow's Markdown knows few backslashes."""
    text = _MARKUP.sub(lambda found: f"&#{ord(found[0])};", printable(text).lstrip())
    return _LIST_NUMBER.sub(lambda found: f"{found[1]}&#{ord(found[2])};", text)


def with_backslashes(markdown: str) -> str:
    """Rewrite the escapes of `markdown_text` for Prefect, whose first UI knows none by number."""
    return _BY_NUMBER.sub(lambda found: f"\\{chr(int(found[1]))}", markdown)


def local_path(file_uri: str) -> Path:
    return Path(url2pathname(urlparse(file_uri).path))


def spreadsheet_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text cell for a formula."""
    table = table.copy()
    for name in table.select_dtypes(include=["object", "str"]):
        table[name] = table[name].map(_as_text)
    table.columns = pd.Index(map(_as_text, table.columns))
    return table.to_csv(index=False, lineterminator="\n")


def csv_of_columns(columns: Mapping[str, NDArray[Any]]) -> str:
    """Write CSV as `spreadsheet_csv` does, but faster, with eight digits and dates as days."""
    content = io.StringIO()
    rows = zip(*map(_cells, columns.values()), strict=True)
    csv.writer(content, lineterminator="\n").writerows([list(map(_as_text, columns)), *rows])
    return content.getvalue()


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "M":
        return list(values.astype("datetime64[D]").astype(str).tolist())
    if values.dtype.kind == "f":
        return ("%.8g," * len(values) % tuple(values.tolist())).replace("nan", "").split(",")[:-1]
    return list(map(_as_text, values.tolist()))


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def from_spreadsheet(text: str) -> str:
    """A text cell of `spreadsheet_csv`, as it was."""
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_STARTS) else text


def figure(value: float, style: str) -> str:
    """A number in a format style; a dash where it is undefined; exponents where it is huge."""
    if math.isnan(value):
        return "-"
    text = format(value, style)
    return text if len(text) <= 10 else format(value, ".2e")


def digest(value: object) -> str:
    """Hash a value by its JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]
