"""The form's fields, checked and typed. No free text from a visitor becomes a setting."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from outsample.analysis.description import MOST_DIFFERENCES

MOST_ORDER = 5

# The first option of each is its default.
OPTIONS: dict[str, dict[str, str]] = {
    "transform": {
        "auto": "What suits the model",
        "log_return": "Log returns",
        "diff": "Price changes",
        "log": "Log price",
        "none": "Price",
    },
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
DEFAULTS = (
    {"series": "bundled:nasdaq", "ticker": "", "start": "", "end": ""}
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
    for name in ("transform", *own):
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
            messages[name] = "Write a date as 2015-06-30."
    if len(dates) == 2 and dates["start"] > dates["end"]:
        messages["end"] = "The end is before the start."
    if messages:
        raise Problems(messages)
    return Choices(task, dates.get("start"), dates.get("end"), tuple(options.items()))


def parse_ticker(text: str) -> str:
    if not _TICKER.fullmatch(symbol := text.strip().upper()):
        raise Problems({"ticker": "Write a ticker as Yahoo does, such as SPY, ^GSPC or SAP.DE."})
    return symbol
