"""The artifacts of the prices that can make a position win."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from outsample.features.transforms import Floats
from outsample.tasks.artifacts import AVERAGED, BOUNCE
from outsample.tasks.parts import Caveat
from outsample.tasks.ranking_caveats import DELISTINGS
from outsample.tasks.scoring.market import Market
from outsample.tasks.scoring.performance import sharpe_scores

_STANDARD_ERRORS = 2
_OF_STALE_PRICES, _OF_DELISTINGS = 1 / 4, 1 / 2  # the share of a gain from which each is a caveat


def stale_prices(market: Market, weights: Floats, label: str) -> Caveat | None:
    """Take out of each return what the one before foretells, and see what is left of the gain."""
    returns = market.returns[: market.periods]
    centred = returns - returns.mean(axis=0)
    # Each series counts alike, however wild it is.
    scores = (centred / np.where((sizes := centred.std(axis=0)) > 0, sizes, np.inf)).T
    products = np.atleast_2d(scores[..., 1:] * scores[..., :-1]).sum(axis=0) / np.sum(scores**2)
    correlation = float(products.sum())
    if not abs(correlation) > _STANDARD_ERRORS * math.sqrt(products @ products):
        return None
    fresh = market.returns.copy()
    fresh[1 : market.periods] -= correlation * centred[:-1]
    whole, rest = _gain(market, weights), _gain(replace(market, returns=fresh), weights)
    if not (whole > 0 and rest < (1 - _OF_STALE_PRICES) * whole):
        return None
    name, cause = (AVERAGED, "stale or averaged prices")
    if correlation < 0:
        name, cause = BOUNCE, "bid-ask bounce"
    return Caveat(
        name,
        f"each return has a correlation of {correlation:+.2f} with the one before, as with "
        f"{cause}, at which nobody can trade. Without that, the Sharpe gain of {label} goes from "
        f"{whole:+.2f} to {rest:+.2f}",
    )


def delistings(
    market: Market, weights: Floats, is_last: NDArray[np.bool_], label: str
) -> Caveat | None:
    """Let each series that ends lose everything, for the trial and for equal weights alike."""
    if not is_last[: market.periods].any():
        return None
    at_worst = replace(market, returns=np.where(is_last, -1 + 0 * market.returns, market.returns))
    whole, rest = _gain(market, weights), _gain(at_worst, weights)
    if not (whole > 0 and rest < (1 - _OF_DELISTINGS) * whole):
        return None
    return Caveat(
        DELISTINGS,
        f"{label} holds series that are then delisted, and sells them at their last price. If each "
        f"was a total loss, its Sharpe gain would go from {whole:+.2f} to {rest:+.2f}. Add the "
        "delisting returns, if the data lacks them",
    )


def _gain(market: Market, weights: Floats) -> float:
    return sharpe_scores(market, market.statement(weights))["sharpe_gain"]
