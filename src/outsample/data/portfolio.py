"""A portfolio of fixed weights as one series."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from outsample.config.section import spell
from outsample.data.meaning import PRICE, RETURN
from outsample.data.table import VALUE_COLUMNS, day
from outsample.errors import DataError, listing

_MOST_NAMED = 3
_BASE = 100.0


def portfolio_name(names: Sequence[str], weights: Sequence[float]) -> str:
    if len(names) > _MOST_NAMED:
        return f"portfolio of {len(names)}"
    terms = (
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{spell(abs(weight))} '}{name}"
        for name, weight in zip(names, weights, strict=True)
    )
    return " ".join(terms).removeprefix("+ ")


def portfolio_bars(
    name: str, prices: Sequence[pd.Series], kinds: Sequence[str], weights: Sequence[float]
) -> pd.DataFrame:
    """Return the worth of 100 that is rebalanced on each date that all the series have."""
    for own, kind in zip(prices, kinds, strict=True):
        if kind not in (PRICE, RETURN):
            raise DataError(f"data.weights holds assets, and {own.name} is taken for a {kind}.")
        if (own <= 0).any():
            raise DataError(f"{own.name} is not above zero on {day(own.index[own <= 0][0])}.")
    dates = reduce(pd.Index.intersection, (own.dropna().index for own in prices))
    if len(dates) < 2:
        names = listing(str(own.name) for own in prices)
        raise DataError(f"{names} share fewer than two dates, so they make no portfolio.")
    values = np.column_stack([own[dates] for own in prices])
    growth = 1 + (values[1:] / values[:-1] - 1) @ np.array(weights)
    if (growth <= 0).any():
        raise DataError(
            f"{name} loses everything on {day(dates[1:][growth <= 0][0])}. Lower data.weights, "
            "which are shares of the capital, such as [0.6,0.4]."
        )
    columns = dict.fromkeys(VALUE_COLUMNS, np.nan) | {"close": _BASE * np.cumprod([1, *growth])}
    return pd.DataFrame({"series": name, "date": dates, **columns})
