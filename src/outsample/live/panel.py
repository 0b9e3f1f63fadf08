"""A panel's champion at work: its rankings from the latest dates, and how they turn out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from outsample.data.ingest import Sources
from outsample.data.universe import Universe, build_universe
from outsample.evaluation.panel.grid import correlations
from outsample.evaluation.panel.table import backtest_panel
from outsample.evaluation.panel.trial import PanelTrial
from outsample.evaluation.trial import effective
from outsample.features.panel_history import Others
from outsample.live.champion import Champion, own_modules
from outsample.live.issuing import closed_bars
from outsample.live.screening import Screen

_SAME_RETURN = 4e-4  # as far as the rounding of adjusted prices can move one


def universe_of(
    champion: Champion,
    sources: Sources,
    now: pd.Timestamp | None = None,
    screen: Screen | None = None,
) -> tuple[Universe, Others]:
    """With `now`, only the dates that have closed by then. A bar that is held back is a hole."""
    universe = sources.universe(champion.settings)
    if now is not None and (closed := len(closed_bars(universe.index, now))) < len(universe):
        universe = universe.until(closed)
    if screen is not None:
        kept = list(map(screen.without_held, universe.series))
        universe = build_universe(kept, champion.settings.panel) if screen.held else universe
    return universe, sources.others_of(champion.settings, universe)


def issue_ranking(
    champion: Champion, universe: Universe, others: Others, origins: int = 1
) -> pd.DataFrame:
    """From each of the last `origins` dates, by a fit of its own, as its own night would have."""
    with own_modules(champion.sources):
        settings = effective(champion.settings)
        daily = settings.evaluation.model_copy(update={"refit": 1})
        settings = settings.model_copy(update={"evaluation": daily})
        trial = PanelTrial(universe.index, settings, 1, 0, universe=universe, others=others)
        trial.check_length(history := trial.history())
        return backtest_panel(replace(trial, n_origins=origins), history)


def ranking_outcomes(pending: pd.DataFrame, universe: Universe) -> pd.DataFrame:
    """Those that have arrived, or that the source has since corrected.

    Both prices are of today's reading, so a split changes no return.
    """
    dates = pd.Index(universe.dates).get_indexer(pd.Index(pending["origin"]))
    series = pd.Index(universe.names).get_indexer(pd.Index(pending["series"]))
    later = dates + pending["step"].to_numpy()
    has_arrived = (dates >= 0) & (series >= 0) & (later < len(universe))
    dates, later, series = (values[has_arrived] for values in (dates, later, series))
    returns = universe.price[later, series] / universe.price[dates, series] - 1
    found = pd.DataFrame(pending.loc[has_arrived, ["universe", "origin", "series"]])
    known = pending["actual_return"].to_numpy()[has_arrived]
    found = found.assign(actual_return=returns, is_correction=~np.isnan(known))
    return pd.DataFrame(found[~np.isnan(returns) & ~(np.abs(returns - known) < _SAME_RETURN)])


def live_rank_ics(rows: pd.DataFrame) -> "pd.Series[float]":
    """By origin, of the ledger's rows, where the outcomes have arrived."""
    if rows.empty:
        return pd.Series(dtype=float)
    score, outcomes = (
        rows.pivot(index="origin", columns="series", values=name)
        for name in ("score", "actual_return")
    )
    found = correlations(score.to_numpy(np.float64), outcomes.to_numpy(np.float64))
    return pd.Series(found, score.index).dropna()
