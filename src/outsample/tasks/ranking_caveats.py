"""The artifacts of a universe's data that can make a ranking win."""

import math

import numpy as np
from numpy.typing import NDArray

from outsample.features.cross_section import ranks as centred_ranks
from outsample.forecasts.grid import PanelGrid, row_means
from outsample.tasks.artifacts import AVERAGED, BOUNCE, PAYOUTS
from outsample.tasks.parts import Caveat
from outsample.tasks.scoring import ranks
from outsample.verdict.dependence import NORMAL_QUANTILE

DELISTINGS = "delistings"
SURVIVORS = Caveat(
    "survivors",
    "Hardly any series ends early, or most members that left are missing, so these may be "
    "survivors only, among which the small and the beaten down are sure to have done well.",
)

# Correlations of a ranking with the last return: from which it leans on that, and follows it.
_LEANS, _FOLLOWS = 0.05, 0.2


def last_return(grid: PanelGrid, label: str) -> Caveat | None:
    """Bounce is gone a bar later. A smoother's lag can last for many, so following will do."""
    reliance = ranks.mean(ranks.correlations(grid["score"], grid["last_return"]))
    prompt, delayed = map(ranks.mean, ranks.rank_ic_by_delay(grid, 1).values())
    if not grid.has_every_row:
        delayed = ranks.mean(ranks.correlations(grid["score"], grid["delayed_return"]))
    if not (reliance > _FOLLOWS or (abs(reliance) > _LEANS and delayed < prompt / 2)):
        return None
    name, verb, cause = AVERAGED, "follows", "averaged or stale prices"
    if reliance < 0:
        name, verb, cause = BOUNCE, "reverses", "bid-ask bounce"
    return Caveat(
        name,
        f"{label} {verb} the last return, and its rank IC goes from {prompt:.4f} to {delayed:.4f} "
        f"if it is traded a bar later, as it would with {cause}",
    )


def levels(grid: PanelGrid, label: str) -> Caveat | None:
    whole = ranks.mean(grid.derived(ranks.residual_rank_ic))
    rest = ranks.mean(ranks.residual_rank_ic(grid, "adjusted_level"))
    if not (whole > 0 and rest < whole / 2):
        return None
    return Caveat(
        "levels",
        f"{label} ranks by the level of the adjusted price, without which its residual rank IC "
        f"goes from {whole:.4f} to {rest:.4f}. That level is low where splits are to come. Give "
        "each day's close as it was quoted, beside the adjusted one",
    )


def delistings(grid: PanelGrid, label: str) -> Caveat | None:
    """Hold each series by its rank, and let one that ends before its outcome lose everything.

    The rank IC would hardly notice, since a series that seldom fails can still rise on most days.
    """
    if not (is_lost := lost_to_delisting(grid) & ~np.isnan(grid["score"])).any():
        return None
    weights = centred_ranks(grid["score"])
    shown = row_means(weights * grid.outcomes)
    at_worst = row_means(weights * np.where(is_lost, -1, grid.outcomes))
    gain = max(ranks.mean(shown), NORMAL_QUANTILE * ranks.standard_error(shown, grid.overlap))
    if not (share := ranks.mean(shown - at_worst) / gain if gain else math.nan) > 1 / 2:
        return None
    return Caveat(
        DELISTINGS,
        f"{label} favours series that are then delisted, whose last return the data lacks. If "
        f"each such outcome ({is_lost.sum():,} in all) was a total loss, that would take "
        f"{'all' if share >= 1 else f'{share:.0%}'} of what it earns. Add the delisting returns",
    )


def payouts(grid: PanelGrid, label: str) -> Caveat | None:
    return PAYOUTS if (grid["has_payouts"] == 1).any() else None


def lost_to_delisting(grid: PanelGrid) -> NDArray[np.bool_]:
    """Mark the forecasts that have no outcome, of series that never have one again."""
    has_outcome = ~np.isnan(grid["actual"])
    return ~np.isnan(grid["last"]) & ~np.maximum.accumulate(has_outcome[::-1])[::-1]


CHECKS = (last_return, levels, delistings, payouts)
