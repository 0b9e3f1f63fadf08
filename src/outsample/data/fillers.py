"""Bars on which nothing traded: a vendor's fillers for closed days, and halts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outsample.data.table import Floats

MOST_FLAT_ROWS = 5  # a price that stays unchanged for longer is taken for a halt, and not for calm


def find_fillers(bars: pd.DataFrame) -> NDArray[np.bool_]:
    """Flat bars with no volume, in a series whose other bars show trading."""
    high, low, close, volume = (
        bars[name].to_numpy() for name in ("high", "low", "close", "volume")
    )
    is_idle = ~(volume > 0) & ~(high > low)
    if is_idle.all():
        return ~is_idle
    # Where the close moves, there was a market, and only its range and volume are not recorded.
    return np.asarray(is_idle & np.append(False, close[1:] == close[:-1]))


def flat_rows(price: Floats) -> NDArray[np.intp]:
    """Per row, how many rows ago the price last changed."""
    rows = np.arange(len(price))
    return np.asarray(rows - np.maximum.accumulate(rows * (np.diff(price, prepend=0) != 0)))
