"""What a day's bar would lose of the bars within it: their realized measures."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.table import Floats, day, series_rows
from outsample.errors import count, listing

_SHORT = 0.9  # of the usual number of bars


def realized_measures(
    close: Floats, opens: Floats, firsts: NDArray[np.intp]
) -> dict[str, NDArray[Any]]:
    """Per day, from the log returns of its bars. `firsts` are the rows on which days begin.

    The first return runs from the day's open, so the overnight move is in none of them.
    """
    before = np.append(np.nan, close[:-1])
    before[firsts] = np.where(opens[firsts] > 0, opens[firsts], close[firsts])
    with np.errstate(all="ignore"):
        returns = np.where((close > 0) & (before > 0), np.log(close / before), np.nan)
    squares, sizes = returns**2, np.diff(firsts, append=len(close))
    products = np.abs(returns * np.append(0, returns[:-1]))
    products[firsts] = 0
    return {
        "realized_variance": np.add.reduceat(squares, firsts),
        "upside_variance": np.add.reduceat(squares * (returns > 0), firsts),
        "downside_variance": np.add.reduceat(squares * (returns < 0), firsts),
        "bipower_variation": np.pi / 2 * np.add.reduceat(products, firsts),
        "quarticity": sizes / 3 * np.add.reduceat(squares**2, firsts),
    }


def short_sessions(days: pd.DataFrame, sizes: NDArray[np.intp]) -> list[str]:
    """A sentence on the days that have fewer bars than is usual for their series, if any do."""
    usual = np.empty(len(sizes))
    for rows in series_rows(days).values():
        usual[rows] = np.median(sizes[rows])
    if not (is_short := sizes < _SHORT * usual).any():
        return []
    first = listing(dict.fromkeys(map(day, days["date"].to_numpy()[is_short][:3])))
    return [
        f"{count(int(is_short.sum()), 'session')} had fewer bars than usual, first on {first}. "
        "Their realized variance is of the bars that are there, and what moved outside them "
        "counts as overnight."
    ]
