"""The outcomes of a champion's forecasts, as they arrive and as the source corrects them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from outsample.data.meaning import PRICE
from outsample.data.series import PriceSeries
from outsample.data.universe import Universe
from outsample.features.transforms import smoothed

# Of the ratio between an old price and its revision, from one row to the next.
_SAME_FACTOR, _NO_FACTOR = 2e-4, 1e-9
_UNREVISED = 2e-6
_SAME_RETURN = 4e-4  # as far as the rounding of adjusted prices can move one
_WRONG_ORIGIN = 0.3  # in logs


def outcomes(
    forecasts: pd.DataFrame, series: PriceSeries, smooth: int | None, held: Collection[Any] = ()
) -> pd.DataFrame:
    """Return the outcomes that differ from the ledger's, counted in rows from their origins.

    `is_correction` marks one that supersedes another. Its `actual` is NaN if the forecast was made
    from a price that has proved wrong. A bar whose date is in `held` is no outcome yet.

    A split or a dividend rescales an adjusted history. Where the origin and the row before it have
    both moved by one factor, the outcome is put back on the scale that the forecast was made on.
    """
    is_held = np.isin(series.dates, np.array(list(held), series.dates.dtype))
    level = np.where(is_held, np.nan, smoothed(np.where(is_held, np.nan, series.price), smooth))
    origins = np.searchsorted(series.dates, forecasts["origin"].to_numpy(), side="right") - 1
    rows = origins + forecasts["step"].to_numpy()
    has_arrived = (origins >= 0) & (rows < len(series))
    arrived, origins, rows = forecasts[has_arrived], origins[has_arrived], rows[has_arrived]
    known = arrived["actual"].to_numpy() if "actual" in arrived else np.full(len(rows), np.nan)
    was_scored = arrived["is_scored"].to_numpy() if "is_scored" in arrived else ~np.isnan(known)
    with np.errstate(all="ignore"):
        factor = arrived["last"].to_numpy() / level[origins]
        earlier = arrived["before"].to_numpy() / level[origins - 1]
        slack = np.minimum(_SAME_FACTOR, np.abs(factor - 1) / 2)
        is_rescaled = (np.abs(factor - 1) > _NO_FACTOR) & (np.abs(earlier / factor - 1) < slack)
        actual = level[rows] * np.where(is_rescaled, factor, 1)
        # After a split, one of the two rows may have been corrected too. The other has its factor.
        fits_origin, fits_earlier = (
            np.abs(level[rows] * one / known - 1)
            < np.where(np.abs(one - 1) > _SAME_FACTOR, 2 * _SAME_FACTOR, 0)
            for one in (factor, earlier)
        )
        is_void = (np.abs(np.log(factor)) > _WRONG_ORIGIN) & ~fits_origin
        is_void &= (np.abs(np.log(earlier / factor)) > _WRONG_ORIGIN) & (series.kind == PRICE)
    is_same = np.isclose(actual, known, rtol=_UNREVISED, atol=0) | fits_origin | fits_earlier
    is_sure = ~was_scored | (series.dates[origins] == arrived["origin"].to_numpy())
    is_news = np.where(is_void, ~(was_scored & np.isnan(known)), ~is_same & ~np.isnan(actual))
    found = arrived[["series", "origin", "step"]].assign(
        date=series.dates[rows], actual=np.where(is_void, np.nan, actual), is_correction=was_scored
    )
    return pd.DataFrame(found[is_news & is_sure])


def ranking_outcomes(pending: pd.DataFrame, universe: Universe) -> pd.DataFrame:
    """Return the returns that have arrived, or that the source has since corrected.

    Both prices are of today's reading, so a split changes no return.
    """
    dates = pd.Index(universe.dates).get_indexer(pd.Index(pending["origin"]))
    series = pd.Index(universe.names).get_indexer(pd.Index(pending["present_name"]))
    later = dates + pending["step"].to_numpy()
    has_arrived = (dates >= 0) & (series >= 0) & (later < len(universe))
    dates, later, series = (values[has_arrived] for values in (dates, later, series))
    returns = universe.price[later, series] / universe.price[dates, series] - 1
    found = pd.DataFrame(pending.loc[has_arrived, ["universe", "origin", "series"]])
    known = pending["actual_return"].to_numpy()[has_arrived]
    found = found.assign(actual_return=returns, is_correction=~np.isnan(known))
    return pd.DataFrame(found[~np.isnan(returns) & ~(np.abs(returns - known) < _SAME_RETURN)])
