"""The form's fields, checked and typed. No text from a visitor is read as an override."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl

from outsample.analysis.description import MOST_DIFFERENCES
from outsample.config.reading import ReadOptions
from outsample.config.section import validated
from outsample.data.returns import UNITS
from outsample.errors import ConfigError

MOST_ORDER = 5

LABELS = {
    "series": "Series",
    "ticker": "Or a Yahoo ticker",
    "file": "Or a file",
    "start": "From",
    "end": "To",
    "transform": "Work on",
    "kind": "Kind of values",
    "price": "Column",
    "fillers": "Flat bars",
    "sheet": "Sheet",
    "skip_rows": "Lines to skip",
    "columns.date": "Date column",
    "columns.close": "Price column",
    "columns.series": "Symbol column",
    "layout": "Layout",
    "separator": "Separator",
    "decimal": "Decimal mark",
    "date_order": "Date order",
    "date_format": "Date format",
    "timezone": "Time zone",
    "encoding": "Encoding",
    "differences": "Further differences",
    "model": "Model",
    "p": "AR order (p)",
    "d": "Differences (d)",
    "q": "MA order (q)",
    "mean": "Mean",
    "method": "Method",
    "trend": "Trend",
    "variance": "Variance",
    "distribution": "Errors",
    "form": "Variance in",
}
_INFERRED = {"": "As inferred"}
# The first option of each is its default.
OPTIONS: dict[str, dict[str, str]] = {
    "transform": {
        "auto": "What suits the model",
        "log_return": "Log returns",
        "diff": "Changes",
        "log": "Logs of the values",
        "none": "The values themselves",
    },
    "kind": _INFERRED
    | {"price": "Prices", "rate": "Rates or yields", "variance": "Variances", "return": "Returns"}
    | {unit: words.capitalize() for unit, words in UNITS.items()},
    "price": {"": "Adjusted close, or else close", "close": "Close", "adj_close": "Adjusted close"},
    "fillers": {"": "Keep", "drop": "Drop"},
    "layout": _INFERRED | {"long": "A symbol column", "wide": "A series per column"},
    "separator": _INFERRED
    | {name: name.capitalize() for name in ("comma", "semicolon", "tab", "pipe", "spaces")},
    "decimal": _INFERRED | {"point": "Point", "comma": "Comma"},
    "date_order": _INFERRED | {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
    "model": {
        "arima": "ARIMA",
        "auto_arima": "Automatic ARIMA",
        "ets": "Exponential smoothing (ETS)",
        "arma_garch": "ARMA-GARCH",
        "har": "HAR of the variance",
    },
    "mean": {"yes": "With a mean", "no": "Without"},
    "method": {
        "css-ml": "Least squares, then ML",
        "ml": "Maximum likelihood (ML)",
        "css": "Least squares",
    },
    "trend": {"auto": "Chosen by AICc", "none": "None", "additive": "Linear", "damped": "Damped"},
    "variance": {"garch": "GARCH(1,1)", "gjr": "GJR(1,1)", "egarch": "EGARCH(1,1)"},
    "form": {"levels": "Levels", "log": "Logs"},
    "distribution": {"t": "Student's t", "normal": "Normal"},
}
NUMBERS = {  # each field's default and maximum
    "differences": (0, MOST_DIFFERENCES),
    "p": (1, MOST_ORDER),
    "d": (0, MOST_DIFFERENCES),
    "q": (0, MOST_ORDER),
}
# These fields are named after their data settings. A result's URL has those that are filled in.
SERIES_FIELDS = ("kind", "price", "fillers")
# These too, and they apply to an upload alone.
FILE_FIELDS = (
    *("sheet", "skip_rows", "columns.date", "columns.close", "columns.series", "layout"),
    *("separator", "decimal", "date_order", "date_format", "timezone", "encoding"),
)
DEFAULTS = (
    {"series": "bundled:nasdaq"}
    | dict.fromkeys(["ticker", "start", "end", *FILE_FIELDS], "")
    | {name: next(iter(options)) for name, options in OPTIONS.items()}
    | {name: str(default) for name, (default, _) in NUMBERS.items()}
)
_OF_MODELS = {
    "arima": ("p", "d", "q", "mean", "method"),
    "auto_arima": (),
    "ets": ("trend",),
    "arma_garch": ("p", "d", "q", "mean", "variance", "distribution"),
    "har": ("form",),
}
_FIT_FIELDS = frozenset({"model"}.union(*_OF_MODELS.values()))
_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=^-]{0,19}")
_LONGEST = 500


class Problems(Exception):
    """What to say beside each field."""

    def __init__(self, messages: Mapping[str, str]) -> None:
        super().__init__(messages)
        self.messages = messages


@dataclass(frozen=True)
class Choices:
    task: str
    start: datetime.date | None
    end: datetime.date | None
    options: tuple[tuple[str, str | int], ...]  # only those that the task and the model read

    def __getitem__(self, name: str) -> Any:
        return dict(self.options)[name]

    def query(self) -> dict[str, str]:
        dates = {"start": self.start, "end": self.end}
        return {k: str(v) for k, v in {**dates, **dict(self.options)}.items() if v is not None}


def filled(given: Mapping[str, Any]) -> dict[str, str]:
    """Every field's text, to be checked and to be shown again."""
    texts = {name: value for name, value in given.items() if isinstance(value, str)}
    return {name: texts.get(name, default)[:_LONGEST] for name, default in DEFAULTS.items()}


def parse(task: str, texts: Mapping[str, str]) -> Choices:
    messages: dict[str, str] = {}
    own = ("differences",) if task == "analyze" else ("model", *_OF_MODELS.get(texts["model"], ()))
    options: dict[str, str | int] = {}
    for name in (*filter(texts.get, SERIES_FIELDS), "transform", *own):
        text = texts[name].strip()
        if name in OPTIONS and text in OPTIONS[name]:
            options[name] = text
        elif name in OPTIONS:
            messages[name] = "Choose one from the list."
        elif re.fullmatch("[0-9]", text) and int(text) <= NUMBERS[name][1]:
            options[name] = int(text)
        else:
            messages[name] = f"Give a whole number from 0 to {NUMBERS[name][1]}."
    dates: dict[str, datetime.date] = {}
    for name in filter(lambda name: texts[name].strip(), ("start", "end")):
        try:
            dates[name] = datetime.date.fromisoformat(texts[name].strip())
        except ValueError:
            is_well_written = re.fullmatch(r"\d{4}-\d\d-\d\d", texts[name].strip())
            fault = "There is no such day. " if is_well_written else ""
            messages[name] = f"{fault}Write a date as 2015-06-30."
    if len(dates) == 2 and dates["start"] > dates["end"]:
        messages["end"] = "The end is before the start."
    if messages:
        raise Problems(messages)
    return Choices(task, dates.get("start"), dates.get("end"), tuple(options.items()))


def parse_reading(texts: Mapping[str, str]) -> ReadOptions:
    """Check each field on how to read a file by itself, so that a fault is shown beside it."""
    values: dict[str, Any] = {"columns": {}}
    for name in FILE_FIELDS:
        if not (text := texts[name].strip()):
            continue
        section, _, key = name.rpartition(".")
        is_number = text.isdecimal() and (section or key == "skip_rows")
        (values[section] if section else values)[key] = int(text) if is_number else text
        try:
            validated(ReadOptions, values, "data.")
        except ConfigError as error:
            raise Problems({name: str(error)}) from None
    return validated(ReadOptions, values)


def task_for_enter(texts: Mapping[str, str], shown: str, last_task: str, was_refused: bool) -> str:
    """Tell from the fields that were changed what Enter asks for.

    Without script, Enter presses the same button in every field. `shown` has the texts that the
    form was sent out with, as a query string.
    """
    before = filled(dict(parse_qsl(shown, keep_blank_values=True)))
    changed = {name for name in texts if texts[name] != before[name]}
    if changed & _FIT_FIELDS:
        return "fit"
    if "differences" in changed:
        return "analyze"
    return last_task if changed or was_refused else "fit"


def parse_ticker(text: str) -> str:
    if not _TICKER.fullmatch(symbol := text.strip().upper()):
        raise Problems({"ticker": "Write a ticker as Yahoo does, such as SPY, ^GSPC or SAP.DE."})
    return symbol
