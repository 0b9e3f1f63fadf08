"""What can be checked of forecasts that cannot be audited."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from outsample.external.placing import Board
from outsample.features.transforms import Floats
from outsample.forecasts.reading import Rows
from outsample.forecasts.schema import has_own_units
from outsample.models.base import Gives
from outsample.tasks.base import Caveat
from outsample.tasks.scoring.ranks import mean, standard_error
from outsample.verdict.comparison import LEVEL

TOO_GOOD = "too good"

_SAMPLE = 20_000
_COPIES, _TOO_GOOD = 0.9, 0.3  # rank correlations of a forecast's lead with what then happened
_BEYOND_PERSISTENCE = 0.15  # the moves' own autocorrelation is there for any model to find
_SURE = 4  # standard errors
_WORST_LEAD = 0.95  # the quantile of a model's leads that it is taken to have had in a hole


class Leads(NamedTuple):
    """How far a forecast is from the naive one, and how far the outcome was, on one scale."""

    naive: Floats
    unit: Floats | float
    forecast: Floats
    outcome: Floats


def leads_of(board: Board, gives: Gives, values: Floats) -> Leads:
    last, actual = board["last"], board["actual"]
    unit = np.ones(len(last)) if has_own_units(board.usual) else np.abs(last)
    move = (actual - board.reference) / unit
    if gives is Gives.POINT:
        return Leads(board.reference, unit, (values - board.reference) / unit, move)
    if gives is Gives.VARIANCE:
        naive = board["ewma_sigma"]
        size = np.sqrt(np.where(np.isnan(board["proxy"]), move**2, board["proxy"]))
        return Leads(naive, naive, values / naive - 1, size / naive - 1)
    if gives is Gives.PROBABILITY:
        naive = np.full(len(last), 0.5)
        return Leads(naive, 1, values - naive, np.sign(move))
    origins = board.forecast_origins
    naive, market = (_means_by(origins, one)[origins] for one in (values, move))
    return Leads(naive, 1, values - naive, move - market)


def _means_by(groups: Rows, values: Floats) -> Floats:
    is_known = ~np.isnan(values)
    return np.asarray(
        np.bincount(groups, np.where(is_known, values, 0)) / np.bincount(groups, is_known)
    )


def screen(board: Board, gives: Gives, values: Floats) -> tuple[str, Caveat | None, str]:
    """Return why a model's forecasts cannot be judged, any caveat on them, and any note."""
    leads, first = leads_of(board, gives, values), slice(None, None, board.width)
    lead, outcome = leads.forecast[first], leads.outcome[first]
    known = np.flatnonzero(np.isfinite(lead + outcome))
    known = known[:: 1 + len(known) // _SAMPLE]
    earlier, later = _neighbours(board, known)
    lead, (now, before, after) = (
        lead[known],
        (np.append(outcome, np.nan)[rows] for rows in (known, earlier, later)),
    )
    fit, persistence = _correlation(lead, now), abs(_correlation(before, now, 0))
    is_exact = len(known) > 2 and now.any() and np.abs(lead - now).sum() < 0.01 * np.abs(now).sum()
    is_trend = persistence > _COPIES - _BEYOND_PERSISTENCE
    if (abs(fit) > _COPIES and not is_trend) or (is_exact and not is_trend):
        return (
            "it copies the outcome, or is shifted by a row so that it was made after it",
            None,
            "",
        )
    ahead = max(
        abs(_correlation(one, after))
        for one in (lead, lead - now if gives is Gives.POINT else lead)
    )
    if ahead > _COPIES and not is_trend and _correlation(lead, now, 0) > -_TOO_GOOD:
        return "it is shifted by a row, and holds the outcome of the next one", None, ""
    if is_exact:
        return "it copies the outcome", None, ""
    if (
        abs(fit) > max(_TOO_GOOD, persistence + _BEYOND_PERSISTENCE)
        and not board.usual.get("is_variance", pd.Series([False])).any()
    ):
        explanation = (
            f"{{model}} has a rank correlation of {fit:+.2f} with the moves that it forecasts, "
            "which is too good to be true in a market. Look for a leak of later data"
        )
        return "", Caveat(TOO_GOOD, explanation), ""
    is_stale = gives is Gives.POINT and np.nansum(np.abs(lead + before)) < 0.5 * np.nansum(
        np.abs(before)
    )
    if is_stale and _correlation(lead, before) < -_COPIES:
        return "", None, "looks shifted by a row: it follows the price before the last"
    return "", None, ""


def _neighbours(board: Board, forecasts: Rows) -> tuple[Rows, Rows]:
    """Return the forecast of the same series from the origin before, and the one after, or −1."""
    origins = board.forecast_origins - board.forecast_origins[0]
    series = series_codes(board)
    lookup = np.full((origins[-1] + 2, series.max() + 1), -1)
    lookup[origins, series] = np.arange(len(origins))
    at = origins[forecasts], series[forecasts]
    return lookup[at[0] - 1, at[1]], lookup[at[0] + 1, at[1]]


def series_codes(board: Board) -> Rows:
    return pd.factorize(board.usual["series"][:: board.width])[0]


def _correlation(first: Floats, second: Floats, standard_errors: float = _SURE) -> float:
    """Return the rank correlation, or zero if it is within so many standard errors of that."""
    pair = pd.DataFrame({"first": first, "second": second}).dropna()
    if len(pair) < 5 or (pair.nunique() < 2).any():
        return 0
    value = float(np.corrcoef(pair.rank().to_numpy().T)[0, 1])
    if pair["second"].nunique() <= 3:  # ranks cannot follow rises and falls any closer than this
        value /= math.sqrt(3) / 2
    return (
        float(np.clip(value, -1, 1))
        if abs(value) * math.sqrt(len(pair) - 1) > standard_errors
        else 0
    )


def holes_among(board: Board, is_shared: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the forecasts that are missing from the regular run of each series' shared ones."""
    origins, series = board.forecast_origins, series_codes(board)
    spacing = np.diff(np.unique(origins[is_shared]))
    usual, is_due = (
        int(np.quantile(spacing.astype(np.float64), 0.1)) if len(spacing) else 1,
        np.ones(origins[-1] + 1, dtype=bool),
    )
    if usual > 1:
        is_due[:] = False
        for start, gap in zip(
            np.unique(origins[is_shared]).tolist(), [*spacing.tolist(), usual], strict=True
        ):
            is_due[start : start + max(1, gap - usual // 2) : usual] = True
    firsts, lasts = np.full(series.max() + 1, len(is_due)), np.full(series.max() + 1, -1)
    np.minimum.at(firsts, series[is_shared], origins[is_shared])
    np.maximum.at(lasts, series[is_shared], origins[is_shared])
    return np.asarray(
        ~is_shared & is_due[origins] & (origins > firsts[series]) & (origins < lasts[series])
    )


def at_its_worst(board: Board, gives: Gives, values: Floats) -> Floats:
    """Fill each missing forecast with one that leads the naive one far, and the wrong way."""
    leads = leads_of(board, gives, values)
    lead = np.nanquantile(np.abs(leads.forecast), _WORST_LEAD)
    naive = np.where(np.isnan(leads.naive), np.nanmean(leads.naive), leads.naive)
    wrong = -np.sign(np.nan_to_num(leads.outcome)) * (
        min(lead, 0.9) if gives is Gives.VARIANCE else lead
    )
    return np.where(np.isnan(values), naive + wrong * leads.unit, values)


def survives(gains: Floats, unseen: int, horizon: int, models: int) -> bool:
    """Test the gains by origin, with the best of them reversed for so many `unseen` origins."""
    gains = gains[np.isfinite(gains)]
    gains = np.append(gains, np.resize(-np.sort(gains)[::-1], unseen))
    return bool(mean(gains) > -special.ndtri(LEVEL / models) * standard_error(gains, horizon))
