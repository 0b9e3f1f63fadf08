"""Keeping users' text as text, and writing numbers for people."""

import math

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text cell for a formula."""
    table = table.copy()
    for name in table.select_dtypes(include=["object", "str"]):
        is_formula = table[name].str.startswith(_FORMULA_STARTS, na=False)
        table[name] = table[name].mask(is_formula, "'" + table[name])
    return table.to_csv(index=False, lineterminator="\n")


def figure(value: float, style: str) -> str:
    """A number in a format style; a dash where it is undefined; exponents where it is huge."""
    if math.isnan(value):
        return "-"
    text = format(value, style)
    return text if len(text) <= 10 else format(value, ".2e")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 or noun.endswith('s') else 's'}"
