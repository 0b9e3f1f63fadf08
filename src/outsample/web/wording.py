"""The library's messages name settings. On the page, they name the form's fields instead."""

import re
from dataclasses import replace
from functools import cache

from outsample.config.sweep import single_trial
from outsample.report.page import Block, Page, Text
from outsample.web.form import FILE_FIELDS, LABELS, OPTIONS, SERIES_FIELDS

_FIELDS = (
    {f"data.{name}": name for name in ("start", "end", *SERIES_FIELDS, *FILE_FIELDS)}
    | {f"model.{name}": name for name in ("method", "trend", "variance", "distribution", "form")}
    | {"data.returns": "kind", "data.columns": "columns.close", "target.transform": "transform"}
    | {"model": "model"}
)
# Remedies that do not carry over word for word.
_PHRASES = {
    "Leave it out with data.symbols": "Choose another series",
    ", or leave the series out with data.symbols": "",
    ", or raise data.timeout": "",
    "Choose another data.price": "Set data.price otherwise",
    "Set data.columns.date=null": "Clear data.columns.date",
    ", or the list of columns,": "",
    "set q = 0 in model.order": f"set “{LABELS['q']}: 0”",
}
# A key that is part of a longer name, such as the file data.sheet.csv, is the user's text.
_SETTING = re.compile(
    r"(?<![\w./\\-])(?P<key>model(?==)|[a-z]+(?:\.[a-z_]+)+)(?![\w-]|\.\w)"
    r"(?:=(?P<value>[^\s,;]*[^\s,;.:)]))?"
)


def for_the_form(message: str) -> str:
    return _SETTING.sub(_as_field, _rephrased(message))


def page_for_the_form(page: Page) -> Page:
    """Reword every text but the commands, which are for the shell."""

    def reworded(block: Block) -> Block:
        if isinstance(block, Text) and block.style != "command":
            return replace(block, text=for_the_form(block.text))
        return block

    sections = [replace(part, blocks=list(map(reworded, part.blocks))) for part in page.sections]
    return replace(page, sections=sections)


def fields_in(message: str) -> list[str]:
    keys = (match["key"] for match in _SETTING.finditer(_rephrased(message)))
    return [_FIELDS[key] for key in keys if key in _FIELDS]


def _rephrased(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def _as_field(match: re.Match[str]) -> str:
    key, value = match["key"], match["value"]
    if key not in _FIELDS:
        return f"{match[0]} (on the command line)" if key in _all_settings() else match[0]
    name = _FIELDS[key]
    if value is None:
        return f"“{LABELS[name]}”"
    choice = OPTIONS.get(name, {}).get(value, value)
    return choice if name == "model" else f"“{LABELS[name]}: {choice}”"


@cache
def _all_settings() -> frozenset[str]:
    return frozenset(single_trial([]).flat())
