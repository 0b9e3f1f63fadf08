"""Matching the tickers of a table to the names of the series."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.reading.vocabulary import roles_of

_MORE_LABELS = ("instrument", "constituent", "member", "id", "stkcd", "con_code", "gvkey", "cusip")


@lru_cache(maxsize=2**16)
def plain_ticker(name: str) -> str:
    """Vendors write BRK.B, BRK-B or BRK/B, and a spreadsheet drops the zeros of 000651."""
    name = re.sub(r"[-/]", ".", unicodedata.normalize("NFKC", name).strip().upper())
    return str(int(name)) if name.isascii() and name.isdecimal() else name


def plain_tickers(column: "pd.Series[Any]") -> NDArray[Any]:
    positions, cells = pd.factorize(column)
    texts = [f"{cell:.0f}" if isinstance(cell, float) else str(cell) for cell in cells]
    return np.array([*map(plain_ticker, texts), ""], dtype=object)[positions]


def ticker_column(records: pd.DataFrame, names: Collection[str]) -> str | None:
    """Find the column that names most of these series, or else the one that is labelled so."""
    wanted, ranks = set(map(plain_ticker, names)), {}
    for label, column in records.items():
        is_labelled = roles_of(str(label)).get("series") == 0 or str(label).lower() in _MORE_LABELS
        is_key = column.dtype.kind != "f" or (is_labelled or label == records.columns[0])
        if column.dtype.kind != "M" and is_key:
            ranks[str(label)] = len(wanted.intersection(plain_tickers(column))), is_labelled
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and any(ranks[best]) else None
